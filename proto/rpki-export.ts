import { JSONParser } from '@streamparser/json';
import { parseAsn } from './asn.js';
import { type ByteStream, peek } from './byte-stream.js';
import { BeamwatchError, located, malformed, overLimit } from './errors.js';
import { describeForeignFile } from './foreign-file.js';
import { LIMITS } from './limits.js';
import { addressBits, Prefix } from './prefix.js';
import type { Aspa, Vrp } from './rtr.js';
import { decodeText, forEachLine, transcoderFor } from './text/lines.js';
import { quoted } from './text/printable.js';
import { unixTime } from './text/time.js';

/** Times are Unix seconds, and infinite where the validator gives none. */
export interface Lifetime {
  /** When the validator must have fetched anew. */
  expires: number;
  /** Of the certificate that ends first: the ROA's own, or one above it. */
  notBefore: number;
  notAfter: number;
}

export interface ExportVisitor {
  vrp(vrp: Vrp, lifetime: Lifetime): void;
  aspa(aspa: Aspa, expires: number): void;
  /** Called once for each column or field that is not understood. */
  unknown?(name: string): void;
}

type Fields = Record<string, unknown>;
type Meaning =
  'asn' | 'prefix' | 'maxLength' | 'expires' | 'notBefore' | 'notAfter' | 'source' | 'idle';
type Entry = Partial<Record<Meaning, unknown>>;

/** What validators call each column or field, in lower case and with letters alone. */
const NAMES: Record<Meaning, RegExp> = {
  asn: /^(origin)?(as|asn|asnumber|asid)$|^origin$/,
  prefix: /^(ip)?prefix$/,
  maxLength: /^max(imum|imal)?(prefix)?(length|len)$/,
  expires: /^expires$/,
  notBefore: /^notbefore$/,
  notAfter: /^notafter$/,
  source: /^source$/,
  idle: /^(ta|tal|trustanchor|uri|comment|)$/,
};
const MOST_NAMES = 100;

function meaningOf(name: string): Meaning | undefined {
  const plain = name.toLowerCase().replace(/[^a-z]/g, '');
  return (Object.keys(NAMES) as Meaning[]).find((meaning) => NAMES[meaning].test(plain));
}

/** Reads a CSV row and a JSON object alike. */
class EntryReader {
  private readonly meanings = new Map<string, Meaning | undefined>();

  constructor(private readonly visitor: ExportVisitor) {}

  read(names: string[], values: unknown[]): void {
    const entry: Entry = {};
    let unknown: string | undefined;
    names.forEach((name, i) => {
      const meaning = this.meaningOf(name);
      if (meaning) entry[meaning] = values[i];
      else unknown = name;
    });
    // Taking the prefix's own length instead would make good routes invalid.
    if (unknown !== undefined && !('maxLength' in entry))
      throw malformed(`there is no maximum length, and ${quoted(unknown)} is not understood`);
    this.visitor.vrp(toVrp(entry.asn, entry.prefix, entry.maxLength), lifetimeOf(entry));
  }

  private meaningOf(name: string): Meaning | undefined {
    if (!this.meanings.has(name)) {
      if (this.meanings.size === MOST_NAMES) throw overLimit('names of fields', MOST_NAMES);
      this.meanings.set(name, meaningOf(name));
      if (!meaningOf(name)) this.visitor.unknown?.(name);
    }
    return this.meanings.get(name);
  }
}

/**
 * Reads rpki-client's or Routinator's JSON or CSV as a stream, so that memory does not follow the
 * size of the file. Returns when it was made, if it says.
 */
export async function readRpkiExport(
  source: ByteStream,
  visitor: ExportVisitor,
): Promise<number | undefined> {
  const { head, stream } = await peek(source, 1024);
  const foreign = describeForeignFile(head);
  if (foreign) throw new BeamwatchError('E_INPUT', `not an RPKI export: this is ${foreign}`);
  if (decodeText(head.subarray(0, 1024)).trimStart().startsWith('{'))
    return readJson(head, stream, visitor);
  await readCsv(stream, visitor);
  return undefined;
}

async function readJson(
  head: Buffer,
  stream: ByteStream,
  visitor: ExportVisitor,
): Promise<number | undefined> {
  const document = { metadata: {} as Fields, hasRoas: false };
  const aspas = new Map<number, Aspa & { expires: number }>();
  // Debian 12's rpki-client lists ASPAs once for each family.
  const parser = new JSONParser({
    paths: ['$.metadata', '$.roas.*', '$.aspas.*', '$.provider_authorizations.*.*'],
    keepStack: false,
  });
  const entries = new EntryReader(visitor);
  let lastText: unknown;
  parser.onToken = ({ value }) => {
    if (value === '[' && lastText === 'roas') document.hasRoas = true;
    if (value !== ':') lastText = value;
  };
  parser.onValue = ({ value, key, stack }) => {
    const list = String(stack.at(1)?.key ?? key);
    try {
      if (typeof value !== 'object' || value === null) throw malformed('not an object');
      const entry = value as Fields;
      if (list === 'metadata') document.metadata = entry;
      else if (list === 'roas') entries.read(Object.keys(entry), Object.values(entry));
      else addAspa(aspas, entry);
    } catch (error) {
      throw located(typeof key === 'number' ? `entry ${key + 1} of "${list}"` : `"${list}"`, error);
    }
  };
  const parse = (step: () => void): void => {
    try {
      step();
    } catch (error) {
      throw error instanceof BeamwatchError
        ? error
        : located('the JSON is cut short or broken', error);
    }
  };
  const transcode = transcoderFor(head);
  for await (const chunk of stream)
    parse(() => {
      parser.write(transcode(chunk));
    });
  if (!parser.isEnded)
    parse(() => {
      parser.end();
    });
  if (!document.hasRoas) throw malformed('the JSON has no "roas" list');
  for (const aspa of aspas.values()) visitor.aspa(aspa, aspa.expires);
  const madeAt = unixTime(String(document.metadata.buildtime ?? document.metadata.generatedTime));
  return Number.isNaN(madeAt) ? undefined : madeAt;
}

/** Several records of one customer count as one with all their providers. */
function addAspa(aspas: Map<number, Aspa & { expires: number }>, entry: Fields): void {
  if (!Array.isArray(entry.providers)) throw malformed('"providers" is not a list');
  if (aspas.size === LIMITS.aspas) throw overLimit('ASPAs', LIMITS.aspas);
  const customer = parseAsn(String(entry.customer_asid ?? entry.customer));
  const earlier = aspas.get(customer);
  const providers = entry.providers.map((provider) => parseAsn(String(provider)));
  aspas.set(customer, {
    customer,
    providers: [...new Set([...(earlier?.providers ?? []), ...providers])],
    expires: Math.max(earlier?.expires ?? 0, expiry(entry.expires)),
  });
}

function lifetimeOf(entry: Entry): Lifetime {
  const { notBefore, notAfter } = Array.isArray(entry.source)
    ? lastingValidity(entry.source)
    : validityOf(entry);
  return { expires: expiry(entry.expires), notBefore, notAfter };
}

type Validity = Omit<Lifetime, 'expires'>;

/** Routinator's jsonext lists each ROA that a payload comes from, and the one that lasts counts. */
function lastingValidity(sources: unknown[]): Validity {
  const validities = sources.map((source) => {
    const { validity, chainValidity } = (source ?? {}) as Record<string, Entry | undefined>;
    const [own, chain] = [validityOf(validity ?? {}), validityOf(chainValidity ?? {})];
    return chain.notAfter < own.notAfter ? chain : own;
  });
  return validities.sort((a, b) => b.notAfter - a.notAfter || 0).at(0) ?? validityOf({});
}

function validityOf({ notBefore, notAfter }: Entry): Validity {
  return { notBefore: timeOf(notBefore) ?? -Infinity, notAfter: timeOf(notAfter) ?? Infinity };
}

async function readCsv(stream: ByteStream, visitor: ExportVisitor): Promise<void> {
  const table: { columns?: string[] } = {};
  const entries = new EntryReader(visitor);
  await forEachLine(stream, (line) => {
    const cells = line.split(/[,;\t]/).map((cell) => cell.replaceAll('"', '').trim());
    if (cells[0].startsWith('#') || cells.every((cell) => cell === '')) return;
    const meanings = /\/\d/.test(line) ? [] : cells.map(meaningOf);
    if (meanings.includes('asn') && meanings.includes('prefix')) table.columns = cells;
    // Without a header the columns are in the validators' order; before one, text is a title.
    else if (table.columns || /\/\d/.test(cells.at(1) ?? '')) {
      const columns = (table.columns ??= ['ASN', 'Prefix', 'Max Length', 'Trust Anchor']);
      const names = cells.map((cell, i) => columns.at(i) ?? (cell && `column ${i + 1}`));
      entries.read([...names, ...columns.slice(cells.length)], cells);
    }
  });

  if (!table.columns)
    throw new BeamwatchError(
      'E_INPUT',
      'not an RPKI export: neither JSON, nor CSV with the columns ASN, IP Prefix and Max Length',
    );
}

function toVrp(asn: unknown, prefixText: unknown, maxLengthText: unknown): Vrp {
  if (typeof prefixText !== 'string') throw malformed('the prefix is missing');
  const prefix = Prefix.parse(prefixText);
  const maxLength =
    maxLengthText === undefined || maxLengthText === null || maxLengthText === ''
      ? prefix.length
      : Number(maxLengthText);
  if (
    !Number.isInteger(maxLength) ||
    maxLength < prefix.length ||
    maxLength > addressBits(prefix.family)
  ) {
    throw malformed(
      `${quoted(JSON.stringify(maxLengthText).replaceAll('"', ''))} is no maximum length for ${prefix.toString()}`,
    );
  }
  return { prefix, maxLength, asn: parseAsn(String(asn)) };
}

function expiry(value: unknown): number {
  return timeOf(value) ?? Infinity;
}

/** Unix seconds, or a date, which Routinator's CSV writes in UTC without saying so. */
function timeOf(value: unknown): number | undefined {
  if (typeof value === 'number') return value || undefined;
  if (typeof value !== 'string' || value === '') return undefined;
  if (/^\d+$/.test(value)) return timeOf(Number(value));
  const time = unixTime(value.replace(/^(\S{10})[ T]([\d:.]+)( UTC)?$/, '$1T$2Z'));
  if (Number.isNaN(time)) throw malformed(`${quoted(value)} is not a time`);
  return time;
}
