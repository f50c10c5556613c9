import { parseAsn } from '../../proto/asn.js';
import {
  CUSTOMER,
  type Link,
  PEER,
  PROVIDER,
  type Relationship,
} from '../../proto/bundle/topology.js';
import { BeamwatchError, malformed, overLimit } from '../../proto/errors.js';
import { LIMITS } from '../../proto/limits.js';
import { quoted } from '../../proto/text/printable.js';
import { readTextFile } from './input-file.js';

const RELATIONSHIPS = new Map<string, Relationship>([
  ['-1', CUSTOMER],
  ['0', PEER],
  ['1', PROVIDER],
]);

/** CAIDA's serial 1 and 2: `provider|customer|-1` and `peer|peer|0`, then perhaps a source. */
export async function readAsRelationships(path: string): Promise<Link[]> {
  const links: Link[] = [];
  await readTextFile(path, (line) => {
    // Spreadsheets save these with their own separators and quotes, and empty rows.
    const fields = line
      .replaceAll('"', '')
      .split(/[|,;\t]/)
      .map((field) => field.trim());
    if (fields[0].startsWith('#') || fields.every((field) => field === '')) return;
    const relationship = RELATIONSHIPS.get(fields.at(2) ?? '');
    if (relationship === undefined)
      throw malformed(`expected AS|AS|-1 or AS|AS|0, found ${quoted(line)}`);
    if (links.length === LIMITS.modelLinks) throw overLimit('links', LIMITS.modelLinks);
    links.push([parseAsn(fields[0]), parseAsn(fields[1]), relationship]);
  });
  if (links.length === 0) throw new BeamwatchError('E_INPUT', `${path}: holds no AS relationships`);
  return links;
}
