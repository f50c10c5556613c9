import type { View } from '../../proto/feed/peer.js';
import { Prefix, wordMask } from '../../proto/prefix.js';
import { isoTime } from '../../proto/text/time.js';
import type { Connection } from './database.js';

/** Each group has an allowance of its own, so that none can push out another. */
const SESSION_TYPES = ['session-up', 'session-down', 'router-up', 'router-down'] as const;
const COUNT_TYPES = ['route-count'] as const;
const ROUTE_TYPES = ['announce', 'withdraw', 'accept', 'reject', 'mass-change'] as const;
export const HISTORY_TYPES = [...SESSION_TYPES, ...COUNT_TYPES, ...ROUTE_TYPES];
export type HistoryType = (typeof HISTORY_TYPES)[number];

/** docs/api.md describes each field. */
export interface HistoryEntry {
  time: string;
  type: HistoryType;
  router: string | null;
  address: string | null;
  as: number | null;
  prefix: string | null;
  path: string | null;
  view?: View | 'outside';
  reason?: string;
  /** How many changes it stands for, if more than one. It shows the last. */
  count?: number;
  announced?: number;
  withdrawn?: number;
  example?: string;
  received?: number | null;
  accepted?: number | null;
}

export interface HistoryFilter {
  since?: number;
  until?: number;
  /** Matches this prefix, its parts and its covers. */
  prefix?: Prefix;
  as?: number;
  type?: HistoryType[];
  limit?: number;
  offset?: number;
}

const MOST_PER_SUBJECT = 1000;
const PRUNE_BATCH = 1000;

export class HistoryStore {
  constructor(private readonly database: Connection) {}

  add(entries: HistoryEntry[]): void {
    const insert = this.database.prepare(
      'INSERT INTO history (time, type, asn, subject, first_address, last_address, record) VALUES (?, ?, ?, ?, ?, ?, ?)',
    );
    this.database.transaction(() => {
      for (const entry of entries) {
        const range = entry.prefix === null ? [null, null] : rangeOf(Prefix.parse(entry.prefix));
        insert.run(
          entry.time,
          entry.type,
          entry.as,
          subjectOf(entry),
          ...range,
          JSON.stringify(entry),
        );
      }
    })();
  }

  /** The newest matches, oldest first. */
  list({
    since = 0,
    until,
    prefix,
    as,
    type,
    limit = -1,
    offset = 0,
  }: HistoryFilter): HistoryEntry[] {
    const [first, last] = prefix ? rangeOf(prefix) : [null, null];
    const query = `SELECT record FROM history WHERE time BETWEEN @since AND @until
      AND (@as IS NULL OR asn = @as)
      AND (@first IS NULL OR (first_address <= @last AND last_address >= @first))
      AND type IN (SELECT value FROM json_each(@types))
      ORDER BY time DESC, id DESC LIMIT @limit OFFSET @offset`;
    return this.database
      .prepare<object, string>(query)
      .pluck()
      .all({
        since: isoTime(Math.max(0, since)),
        until: until === undefined ? '9999' : isoTime(until),
        as: as ?? null,
        types: JSON.stringify(type ?? HISTORY_TYPES),
        ...{ first, last, limit, offset },
      })
      .map((record) => JSON.parse(record) as HistoryEntry)
      .reverse();
  }

  /** Drops what is too old. While a group has too many, it takes from the subjects that have the most. */
  *prune(before: number, most: number): Generator<void> {
    const { database } = this;
    const deleteOld = database.prepare('DELETE FROM history WHERE time < ? LIMIT ?');
    while (deleteOld.run(isoTime(before), PRUNE_BATCH).changes > 0) yield;
    const trim = database.prepare('DELETE FROM history WHERE subject = ? ORDER BY id LIMIT ?');
    const subjectsIn = database.prepare<[string, string], { subject: string; rows: number }>(
      'SELECT subject, count(*) AS rows FROM history WHERE subject >= ? AND subject < ? GROUP BY 1 ORDER BY min(id)',
    );
    for (const [group, share] of [0.2, 0.4, 0.4].entries()) {
      const subjects = subjectsIn.all(String(group), String(group + 1));
      const keptUnder = (cap: number): number =>
        subjects.reduce((sum, { rows }) => sum + Math.min(rows, cap), 0);
      let cap = MOST_PER_SUBJECT;
      while (cap > 1 && keptUnder(cap) > share * most) cap = Math.floor(0.9 * cap);
      let surplus = keptUnder(cap) - share * most;
      for (const { subject, rows } of subjects) {
        const kept = surplus-- > 0 ? 0 : cap;
        if (rows <= kept) continue;
        trim.run(subject, rows - kept);
        yield;
      }
    }
  }
}

/** Its group's number, and the prefix or else the session that it is about. */
function subjectOf({ type, prefix, router, address }: HistoryEntry): string {
  const groups: (readonly HistoryType[])[] = [SESSION_TYPES, COUNT_TYPES, ROUTE_TYPES];
  const group = groups.findIndex((types) => types.includes(type));
  return `${group} ${prefix ?? `${String(router)} ${String(address)}`}`;
}

/** Its first and last address, as texts that sort as the addresses do. */
function rangeOf({ family, words, length }: Prefix): string[] {
  const hex = (word: number): string => (word >>> 0).toString(16).padStart(8, '0');
  const first = [...words.subarray(0, family === 4 ? 1 : 4)];
  const last = first.map((word, i) => word | ~wordMask(length, i));
  return [first, last].map((address) => `${family}${address.map(hex).join('')}`);
}
