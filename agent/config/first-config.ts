import { readFileSync } from 'node:fs';
import { printable } from '../../proto/text/printable.js';
import { agentFile } from '../runtime/agent-file.js';
import type { DeclaredSession } from './network-config.js';

const TEMPLATE = agentFile('../../packaging/beamwatch.toml');

/** A value for `[own]`, and why it is only a guess, if it is. */
export interface Proposed<T> {
  value: T;
  guess?: string;
}

export interface OwnDraft {
  ases: number[];
  /** Where it all comes from, unless the operator typed it. */
  source?: string;
  isRouteServer?: boolean;
  upstreams: Proposed<number>[];
  peers: Proposed<number>[];
  customers: Proposed<number>[];
  services?: Proposed<number>[];
  sessions?: DeclaredSession[];
  filteredCommunities?: string[];
  asSets?: string[];
  neighbourSets?: [asn: number, sets: string[]][];
  prefixes: (Proposed<string> & { origins?: number[]; upstreams?: number[]; maxLength?: number })[];
}

function note({ guess }: Proposed<unknown>): string {
  return guess === undefined ? '' : ` # GUESS: ${printable(guess)}`;
}

/** The commented example configuration, with `[own]` filled in. */
export function firstConfig(draft: OwnDraft): string {
  const { ases, source, isRouteServer } = draft;
  let text = readFileSync(TEMPLATE, 'utf8');
  const fill = (key: string, value: string): void => {
    text = text.replace(new RegExp(`^#${key} = .*`, 'm'), () => `${key} = ${value}`);
  };
  if (source !== undefined)
    text = text.replace(
      /^\[own\]$/m,
      () => `[own]\n# Drafted from ${printable(source)}. Check each line that is marked GUESS.`,
    );
  if (ases.length > 0) fill('as', ases.length === 1 ? String(ases[0]) : `[${ases.join(', ')}]`);
  if (isRouteServer) fill('route_server', 'true');
  for (const key of ['upstreams', 'peers', 'customers', 'services'] as const) {
    const asns = draft[key] ?? [];
    if (asns.some(({ guess }) => guess !== undefined))
      fill(key, `[\n${asns.map((asn) => `  ${asn.value},${note(asn)}\n`).join('')}]`);
    else if (asns.length > 0) fill(key, `[${asns.map(({ value }) => value).join(', ')}]`);
  }
  if (draft.filteredCommunities)
    fill('filtered_communities', JSON.stringify(draft.filteredCommunities));
  if (draft.asSets?.length) fill('as_set', JSON.stringify(draft.asSets));
  const insert = (name: string, tables: string[][]): void => {
    const header = `[[own.${name}]]`;
    const written = tables.map((lines) => `${[header, ...lines.filter(Boolean)].join('\n')}\n\n`);
    text = text.replace(`#${header}`, (example) => written.join('') + example);
  };
  insert(
    'neighbour',
    (draft.neighbourSets ?? []).map(([asn, sets]) => [
      line('as', asn),
      `as_set = ${JSON.stringify(sets)}`,
    ]),
  );
  insert(
    'session',
    (draft.sessions ?? []).map(({ role, address, asn, router, family }) => [
      line('address', address),
      line('as', asn),
      line('router', router),
      line('family', family && `ipv${family}`),
      line('role', role),
    ]),
  );
  insert(
    'prefix',
    draft.prefixes.map((prefix) => [
      line('prefix', prefix.value) + note(prefix),
      line('origins', prefix.origins),
      line('upstreams', prefix.upstreams?.length ? prefix.upstreams : undefined),
      line('max_length', prefix.maxLength),
    ]),
  );
  return text;
}

function line(key: string, value: string | number | number[] | undefined): string {
  if (value === undefined) return '';
  return `${key} = ${Array.isArray(value) ? `[${value.join(', ')}]` : JSON.stringify(value)}`;
}
