/** The child process that turns a validator's export into RTR PDUs; its JSON is large. */
import { createReadStream, statSync } from 'node:fs';
import { bounded } from '../../proto/byte-stream.js';
import { decompressed } from '../../proto/compression.js';
import { overLimit } from '../../proto/errors.js';
import { LIMITS } from '../../proto/limits.js';
import { Prefix } from '../../proto/prefix.js';
import { readRpkiExport } from '../../proto/rpki-export.js';
import { encodeAspa, encodeVrp } from '../../proto/rtr.js';
import { serveParent } from '../runtime/child-task.js';
import type { RoaLifetime } from './rpki-set.js';

export interface ExportRequest {
  path: string;
  /** Payloads that expire before this are left out. */
  validAt: number;
  /** The prefixes for whose ROAs the summary gives the expiry. */
  ownPrefixes?: string[];
}

export interface ExportSummary {
  madeAt: number;
  expired: number;
  lifetimes: RoaLifetime[];
  /** The columns or fields that were not understood. */
  unknown: string[];
}

const PDUS_PER_CHUNK = 2048;

await serveParent<ExportRequest>(async ({ path, validAt, ownPrefixes = [] }) => {
  if (statSync(path).size > LIMITS.rpkiFileBytes) throw overLimit('bytes', LIMITS.rpkiFileBytes);
  const bytes = bounded(decompressed(createReadStream(path)), LIMITS.rpkiFileBytes);
  const own = ownPrefixes.map((text) => Prefix.parse(text));
  const lifetimes: RoaLifetime[] = [];
  const body: Buffer[] = [];
  const pdus: Buffer[] = [];
  const unknown: string[] = [];
  let expired = 0;
  const add = (pdu: Buffer, expires: number): void => {
    if (expires < validAt) expired++;
    else if (pdus.push(pdu) === PDUS_PER_CHUNK) body.push(Buffer.concat(pdus.splice(0)));
  };
  const madeAt = await readRpkiExport(bytes, {
    vrp: (vrp, { expires, notBefore, notAfter }) => {
      // JSON has no infinity.
      if (expires >= validAt && own.some((prefix) => vrp.prefix.covers(prefix)))
        lifetimes.push({
          ...vrp,
          prefix: vrp.prefix.toString(),
          expires: Math.min(expires, Number.MAX_VALUE),
          notBefore: Math.max(notBefore, 0),
          notAfter: Math.min(notAfter, Number.MAX_VALUE),
        });
      add(encodeVrp(vrp), expires);
    },
    aspa: (aspa, expires) => {
      add(encodeAspa(aspa), expires);
    },
    unknown: (name) => unknown.push(name),
  });
  const header: ExportSummary = {
    madeAt: madeAt ?? statSync(path).mtimeMs / 1000,
    expired,
    lifetimes,
    unknown,
  };
  return { header, body: [...body, Buffer.concat(pdus)] };
});
