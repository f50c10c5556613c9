import { parseAsn } from './asn.js';
import { BeamwatchError, located, malformed } from './errors.js';
import { describeForeignFile } from './foreign-file.js';
import { addressBits, Prefix } from './prefix.js';
import type { Aspa, Vrp } from './rtr.js';
import { decodeText, LineSplitter } from './text/lines.js';
import { quoted } from './text/printable.js';

/** Times are Unix seconds; `expires` is Infinity where the validator gives none. */
export interface ExportVisitor {
  vrp(vrp: Vrp, expires: number): void;
  aspa(aspa: Aspa, expires: number): void;
}

type Fields = Record<string, unknown>;

/** Reads rpki-client's or Routinator's JSON or CSV. Returns when it was made, if it says. */
export function readRpkiExport(bytes: Buffer, visitor: ExportVisitor): number | undefined {
  const foreign = describeForeignFile(bytes);
  if (foreign) throw new BeamwatchError('E_INPUT', `not an RPKI export: this is ${foreign}`);
  if (decodeText(bytes.subarray(0, 256)).trimStart().startsWith('{'))
    return readJson(parseJson(decodeText(bytes)), visitor);
  readCsv(bytes, visitor);
  return undefined;
}

function parseJson(text: string): Fields {
  try {
    return JSON.parse(text) as Fields;
  } catch (error) {
    throw located('the JSON is cut short or broken', error);
  }
}

function readJson(document: Fields, visitor: ExportVisitor): number | undefined {
  if (!Array.isArray(document.roas)) throw malformed('the JSON has no "roas" list');
  forEachEntry('roas', document.roas, (roa) => {
    visitor.vrp(toVrp(roa.asn, roa.prefix, roa.maxLength), expiry(roa.expires));
  });
  forEachEntry('aspas', document.aspas, (aspa) => {
    if (!Array.isArray(aspa.providers)) throw malformed('"providers" is not a list');
    const customer = parseAsn(String(aspa.customer_asid ?? aspa.customer));
    visitor.aspa(
      { customer, providers: aspa.providers.map((provider) => parseAsn(String(provider))) },
      expiry(aspa.expires),
    );
  });
  const metadata = (document.metadata ?? {}) as Fields;
  const madeAt = Date.parse(String(metadata.buildtime ?? metadata.generatedTime)) / 1000;
  return Number.isNaN(madeAt) ? undefined : madeAt;
}

function forEachEntry(name: string, list: unknown, visit: (entry: Fields) => void): void {
  if (!Array.isArray(list)) return;
  list.forEach((entry: unknown, i) => {
    try {
      if (typeof entry !== 'object' || entry === null) throw malformed('not an object');
      visit(entry as Fields);
    } catch (error) {
      throw located(`entry ${i + 1} of "${name}"`, error);
    }
  });
}

function readCsv(bytes: Buffer, visitor: ExportVisitor): void {
  const table: { columns?: string[] } = {};
  const lines = new LineSplitter(bytes, (line) => {
    const cells = line.split(/[,;\t]/).map((cell) => cell.replaceAll('"', '').trim());
    if (cells[0].startsWith('#') || cells.every((cell) => cell === '')) return;
    const names = cells.map((cell) => cell.toLowerCase().replace(/^ip|[^a-z]/g, ''));
    if (names.includes('asn') && names.includes('prefix')) table.columns = names;
    // Without a header the columns are in the validators' order; before one, text is a title.
    else if (table.columns || /\/\d/.test(cells.at(1) ?? '')) {
      const columns = (table.columns ??= ['asn', 'prefix', 'maxlength']);
      const cell = (name: string): string | undefined => cells[columns.indexOf(name)];
      visitor.vrp(toVrp(cell('asn'), cell('prefix'), cell('maxlength')), expiry(cell('expires')));
    }
  });
  for (let at = 0; at < bytes.length; at += 65_536) lines.push(bytes.subarray(at, at + 65_536));
  lines.end();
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
