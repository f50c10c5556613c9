/**
 * The last good answers, on disk. Each registration is a file: a line of JSON, its ASes, its routes.
 * The looks at single prefixes share one file of JSON.
 */
import { createHash } from 'node:crypto';
import { readdir, readFile, rm } from 'node:fs/promises';
import { join } from 'node:path';
import { requireFormat } from '../../proto/bundle/signing.js';
import { describeError, hasCode, malformed } from '../../proto/errors.js';
import { Prefix } from '../../proto/prefix.js';
import { writeAtomically } from '../../proto/program/atomic-file.js';
import type { Log } from '../runtime/log.js';
import type { Lookup, Registration, Registry } from './registry.js';

const FORMAT = 1;
const LOOKUPS = 'lookups.json';

interface Head extends Omit<Registration, 'ases' | 'routes'> {
  format: number;
  name: string;
  asCount: number;
  checksum: string;
}

interface StoredLookups {
  format: number;
  lookups: [prefix: string, answeredAt: number, objects: [string, number, string][]][];
}

function bytesOf({ buffer, byteOffset, byteLength }: ArrayBufferView): Uint8Array {
  return new Uint8Array(buffer, byteOffset, byteLength);
}

function digestOf(...parts: Uint8Array[]): string {
  const hash = createHash('sha256');
  for (const part of parts) hash.update(part);
  return hash.digest('hex').slice(0, 24);
}

export class Archive {
  private readonly folder: string;

  constructor(
    stateDir: string,
    private readonly log: Log,
  ) {
    this.folder = join(stateDir, 'irr');
  }

  /** What cannot be read is asked for anew. */
  async load({ registrations, lookups }: Registry): Promise<void> {
    for (const file of await readdir(this.folder).catch(() => [])) {
      try {
        if (file === LOOKUPS)
          for (const [prefix, lookup] of await this.readLookups()) lookups.set(prefix, lookup);
        else if (file.endsWith('.bin')) registrations.set(...(await this.read(file)));
      } catch (error) {
        if (hasCode(error, 'E_NEWER_FORMAT')) throw error;
        this.log('warning', `IRR: cannot use ${join(this.folder, file)}: ${describeError(error)}`);
      }
    }
  }

  save(name: string, { ases, routes, ...facts }: Registration): Promise<void> {
    const body = [bytesOf(ases), bytesOf(routes)];
    const head: Head = {
      format: FORMAT,
      name,
      ...facts,
      asCount: ases.length,
      checksum: digestOf(...body),
    };
    return this.write(this.fileOf(name), [Buffer.from(`${JSON.stringify(head)}\n`), ...body]);
  }

  saveLookups(lookups: Map<string, Lookup>): Promise<void> {
    const stored: StoredLookups = {
      format: FORMAT,
      lookups: [...lookups].map(([text, { answeredAt, objects }]) => [
        text,
        answeredAt,
        objects.map(({ prefix, origin, source }) => [prefix.toString(), origin, source]),
      ]),
    };
    return this.write(LOOKUPS, [Buffer.from(JSON.stringify(stored))]);
  }

  remove(name: string): Promise<void> {
    return rm(join(this.folder, this.fileOf(name)), { force: true }).catch(() => undefined);
  }

  private fileOf(name: string): string {
    return `${digestOf(Buffer.from(name))}.bin`;
  }

  /** On a full disk the answers still serve from memory. */
  private write(file: string, content: Uint8Array[]): Promise<void> {
    return writeAtomically(join(this.folder, file), content).catch((error: unknown) => {
      this.log('warning', `IRR: cannot keep an answer: ${describeError(error)}`);
    });
  }

  private async read(file: string): Promise<[string, Registration]> {
    const bytes = await readFile(join(this.folder, file));
    const start = bytes.indexOf(10) + 1;
    const { format, name, asCount, checksum, ...facts } = JSON.parse(
      bytes.toString('utf8', 0, start),
    ) as Head;
    requireFormat(join(this.folder, file), format, FORMAT);
    if (digestOf(bytes.subarray(start)) !== checksum) throw malformed('it is damaged');
    const copy = (from: number, to?: number): ArrayBuffer =>
      new Uint8Array(bytes.subarray(from, to)).buffer;
    const middle = start + 4 * asCount;
    return [
      name,
      {
        ...facts,
        ases: new Uint32Array(copy(start, middle)),
        routes: new Float64Array(copy(middle)),
      },
    ];
  }

  private async readLookups(): Promise<[string, Lookup][]> {
    const path = join(this.folder, LOOKUPS);
    const { format, lookups } = JSON.parse(await readFile(path, 'utf8')) as StoredLookups;
    requireFormat(path, format, FORMAT);
    return lookups.map(([text, answeredAt, objects]) => [
      text,
      {
        answeredAt,
        objects: objects.map(([prefix, origin, source]) => ({
          prefix: Prefix.parse(prefix),
          origin,
          source,
        })),
      },
    ]);
  }
}
