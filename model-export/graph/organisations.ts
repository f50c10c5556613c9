import { parseAsn } from '../../proto/asn.js';
import type { AsRecord } from '../../proto/bundle/topology.js';
import { BeamwatchError, malformed } from '../../proto/errors.js';
import { quoted, shortened } from '../../proto/text/printable.js';
import { readTextFile } from './input-file.js';

const NAME_CHARACTERS = 40;

/** An AS if it has a number, otherwise an organisation. */
interface Entry {
  asn: number | undefined;
  organisation: string;
  name: string;
}

/** CAIDA's AS-to-organisation data, as `|`-separated text or as JSON lines. */
export async function readOrganisations(path: string): Promise<Map<number, AsRecord>> {
  const organisationNames = new Map<string, string>();
  const records = new Map<number, AsRecord>();
  let columns: string[] | undefined;
  await readTextFile(path, (line) => {
    if (line.startsWith('#')) {
      columns =
        /^#\s*format:\s*(.*)/i
          .exec(line)?.[1]
          .split('|')
          .map((name) => name.trim().toLowerCase()) ?? columns;
      return;
    }
    const { asn, organisation, name } = line.startsWith('{')
      ? jsonEntry(line)
      : textEntry(line, columns);
    if (asn === undefined) organisationNames.set(organisation, name);
    else records.set(asn, { organisation, name });
  });
  if (records.size === 0)
    throw new BeamwatchError('E_INPUT', `${path}: maps no AS to an organisation`);
  for (const record of records.values()) {
    const names = [organisationNames.get(record.organisation), record.name];
    record.name = shortened(names.find(Boolean) ?? '', NAME_CHARACTERS);
  }
  return records;
}

function jsonEntry(line: string): Entry {
  const { asn, organizationId, name } = JSON.parse(line) as Record<string, unknown>;
  if (typeof organizationId !== 'string') throw malformed('organizationId is missing');
  return {
    asn: typeof asn === 'string' || typeof asn === 'number' ? parseAsn(String(asn)) : undefined,
    organisation: organizationId,
    name: typeof name === 'string' ? name : '',
  };
}

function textEntry(line: string, columns: string[] | undefined): Entry {
  const fields = line.split('|').map((field) => field.trim());
  if (!columns?.includes('org_id'))
    throw malformed('no "# format:" line with org_id comes before this one');
  if (fields.length <= Math.max(2, columns.indexOf('org_id')))
    throw malformed(`expected ${columns.join('|')}, found ${quoted(line)}`);
  const field = (name: string): string =>
    columns.includes(name) ? (fields.at(columns.indexOf(name)) ?? '') : '';
  const isAs = columns.includes('aut');
  return {
    asn: isAs ? parseAsn(field('aut')) : undefined,
    organisation: field('org_id'),
    name: field(isAs ? 'aut_name' : 'org_name'),
  };
}
