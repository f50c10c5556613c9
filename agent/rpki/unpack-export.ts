/** The child process that turns a validator's export into RTR PDUs; its JSON is large. */
import { createReadStream, statSync } from 'node:fs';
import { collect } from '../../proto/byte-stream.js';
import { decompressed } from '../../proto/compression.js';
import { LIMITS } from '../../proto/limits.js';
import { readRpkiExport } from '../../proto/rpki-export.js';
import { encodeAspa, encodeVrp } from '../../proto/rtr.js';
import { serveParent } from '../runtime/child-task.js';

export interface ExportRequest {
  path: string;
  /** Payloads that expire before this are left out. */
  validAt: number;
}

export interface ExportSummary {
  madeAt: number;
  expired: number;
}

const PDUS_PER_CHUNK = 2048;

await serveParent<ExportRequest>(async ({ path, validAt }) => {
  const bytes = await collect(decompressed(createReadStream(path)), LIMITS.rpkiFileBytes);
  const body: Buffer[] = [];
  const pdus: Buffer[] = [];
  let expired = 0;
  const add = (pdu: Buffer, expires: number): void => {
    if (expires < validAt) expired++;
    else if (pdus.push(pdu) === PDUS_PER_CHUNK) body.push(Buffer.concat(pdus.splice(0)));
  };
  const madeAt = readRpkiExport(bytes, {
    vrp: (vrp, expires) => {
      add(encodeVrp(vrp), expires);
    },
    aspa: (aspa, expires) => {
      add(encodeAspa(aspa), expires);
    },
  });
  const header: ExportSummary = { madeAt: madeAt ?? statSync(path).mtimeMs / 1000, expired };
  return { header, body: [...body, Buffer.concat(pdus)] };
});
