import { readFileSync } from 'node:fs';
import { printable } from '../../proto/text/printable.js';
import { agentFile } from '../runtime/agent-file.js';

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
  prefixes: (Proposed<string> & { origins?: number[] })[];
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
  for (const key of ['upstreams', 'peers', 'customers'] as const) {
    const asns = draft[key];
    if (asns.some(({ guess }) => guess !== undefined))
      fill(key, `[\n${asns.map((asn) => `  ${asn.value},${note(asn)}\n`).join('')}]`);
    else if (asns.length > 0) fill(key, `[${asns.map(({ value }) => value).join(', ')}]`);
  }
  const tables = draft.prefixes.map(
    (prefix) =>
      `[[own.prefix]]\nprefix = "${prefix.value}"${note(prefix)}\n${prefix.origins ? `origins = [${prefix.origins.join(', ')}]\n` : ''}\n`,
  );
  return text.replace(/^#\[\[own\.prefix\]\]/m, (example) => tables.join('') + example);
}
