/** The questions that can be asked, and their filters: a command's flags, and the API's parameters. */
import { parseAsn } from '../../proto/asn.js';
import { describeError } from '../../proto/errors.js';
import { Prefix } from '../../proto/prefix.js';
import { numberIn, usageError } from '../../proto/program/command-line.js';
import { quoted } from '../../proto/text/printable.js';
import { wallClock } from '../../proto/text/time.js';
import { SCOPES, SEVERITIES } from '../alarms/alarm.js';
import { oneOf } from '../config/section.js';
import { parseDuration, parseTime } from '../config/values.js';
import { HISTORY_TYPES } from '../store/history-store.js';

export const AUDIT_CHECKS = [
  'bogon-prefix',
  'bogon-as',
  'too-short',
  'too-long',
  'rpki-invalid',
  'unreachable-if-dropped',
  'aspa-invalid',
  'unregistered',
  'filtered',
  'object-missing',
  'as-set-incomplete',
  'roa-missing',
  'roa-loose',
] as const;

function pastTime(text: string): number {
  return /^\d[\d.]* ?[a-z]*$/i.test(text) ? wallClock() - parseDuration(text) : parseTime(text);
}

function listOf<T extends string>(choices: readonly T[]): (text: string) => T[] {
  return (text) => text.split(',').map(oneOf(choices));
}

const common = { limit: numberIn(1, 1e9), offset: numberIn(0, 1e9) };
const prefix = (text: string): Prefix => Prefix.parse(text);
const period = { since: pastTime, until: pastTime };

export const FILTERS = {
  status: {},
  alarms: {
    ...{ id: String, prefix, as: parseAsn, ...period, ...common },
    ...{ severity: oneOf(SEVERITIES), scope: listOf(SCOPES), state: oneOf(['open', 'cleared']) },
  },
  sessions: { as: parseAsn, router: String, state: oneOf(['up', 'down', 'unknown']), ...common },
  history: { prefix, as: parseAsn, type: listOf(HISTORY_TYPES), ...period, ...common },
  routes: {
    ...{ prefix, as: parseAsn, ...common },
    rejected: (text: string) =>
      !['false', '0'].includes(oneOf(['', 'true', '1', 'false', '0'])(text)),
  },
  audit: { as: parseAsn, check: listOf(AUDIT_CHECKS), ...common },
};

export type QueryName = keyof typeof FILTERS;
export type Parameters = Record<string, string | undefined>;
export type Query<Name extends QueryName> = {
  [Key in keyof (typeof FILTERS)[Name]]?: (typeof FILTERS)[Name][Key] extends (
    text: string,
  ) => infer T
    ? T
    : never;
};

export function isQueryName(name: string): name is QueryName {
  return Object.hasOwn(FILTERS, name);
}

/** A misspelt filter is refused, since it would silently give everything. */
export function readQuery<Name extends QueryName>(name: Name, parameters: Parameters): Query<Name> {
  const readers = new Map<string, (text: string) => unknown>(Object.entries(FILTERS[name]));
  const values = Object.entries(parameters).map(([key, text]) => {
    const read = readers.get(key);
    if (!read)
      throw usageError(
        `${name} has no filter ${quoted(key)}; it has ${[...readers.keys()].join(', ') || 'none'}`,
      );
    try {
      return [key, text === undefined ? undefined : read(text)];
    } catch (error) {
      throw usageError(`${key}: ${describeError(error)}`);
    }
  });
  return Object.fromEntries(values) as Query<Name>;
}

export function readPage({ limit, offset }: Parameters): { limit: number; offset: number } {
  const page = readQuery('audit', { limit, offset });
  return { limit: page.limit ?? 1e9, offset: page.offset ?? 0 };
}
