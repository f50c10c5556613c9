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

/** Times are Unix seconds, and Infinity where the validator gives none. */
export interface ExportVisitor {
  /** `expires` is when the validator must have fetched anew; `notAfter`, when a certificate ends. */
  vrp(vrp: Vrp, expires: number, notAfter: number): void;
  aspa(aspa: Aspa, expires: number): void;
}

type Fields = Record<string, unknown>;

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
      else if (list === 'roas')
        visitor.vrp(
          toVrp(entry.asn, entry.prefix, entry.maxLength),
          expiry(entry.expires),
          notAfter(entry.source),
        );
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

/** Routinator's jsonext lists each ROA that a payload comes from. */
function notAfter(sources: unknown): number {
  if (!Array.isArray(sources) || sources.length === 0) return Infinity;
  return Math.max(
    ...sources.map((source: { validity?: Fields } | null) =>
      expiry(unixTime(String(source?.validity?.notAfter))),
    ),
  );
}

async function readCsv(stream: ByteStream, visitor: ExportVisitor): Promise<void> {
  const table: { columns?: string[] } = {};
  await forEachLine(stream, (line) => {
    const cells = line.split(/[,;\t]/).map((cell) => cell.replaceAll('"', '').trim());
    if (cells[0].startsWith('#') || cells.every((cell) => cell === '')) return;
    const names = cells.map((cell) => cell.toLowerCase().replace(/^ip|[^a-z]/g, ''));
    if (names.includes('asn') && names.includes('prefix')) table.columns = names;
    // Without a header the columns are in the validators' order; before one, text is a title.
    else if (table.columns || /\/\d/.test(cells.at(1) ?? '')) {
      const columns = (table.columns ??= ['asn', 'prefix', 'maxlength']);
      const cell = (name: string): string | undefined => cells[columns.indexOf(name)];
      visitor.vrp(
        toVrp(cell('asn'), cell('prefix'), cell('maxlength')),
        expiry(cell('expires')),
        Infinity,
      );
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
  return Number(value) || Infinity;
}
