/** Keeps route changes to few rows: a flood becomes one row a minute, and a flapping prefix one in ten. */
import { MINUTE } from '../../proto/text/time.js';
import type { HistoryEntry } from '../store/history-store.js';

const WINDOW = 10 * MINUTE;
/** Within a window, each further change of a route only replaces the one that waits. */
const ROWS_PER_ROUTE = 10;
/** A source is flooding if it brings more than this at once, or within a window. */
const MOST_AT_ONCE = 50;
const MOST_PER_WINDOW = 200;

interface Flood {
  entry: HistoryEntry & { announced: number; withdrawn: number };
  dueAt: number;
}

interface Source {
  fresh: HistoryEntry[];
  rows: number;
  flood: Flood | undefined;
}

export class RouteLog {
  private readonly sources = new Map<unknown, Source>();
  private readonly routes = new Map<string, { rows: number; waiting?: HistoryEntry }>();
  private spared: HistoryEntry[] = [];
  private windowEnd = 0;

  /** Counts changes if their source is flooding, and returns whether it is. Nothing is allocated. */
  absorbs(key: unknown, isWithdrawal: boolean, count: number): boolean {
    const entry = this.sources.get(key)?.flood?.entry;
    if (entry) entry[isWithdrawal ? 'withdrawn' : 'announced'] += count;
    return entry !== undefined;
  }

  /** Without a source's key, the change is never folded into a flood. */
  add(entry: HistoryEntry, route: string, key: unknown, now: number): void {
    const seen = this.routes.get(route) ?? { rows: 0 };
    this.routes.set(route, seen);
    if (++seen.rows > ROWS_PER_ROUTE) {
      seen.waiting = { ...entry, count: seen.rows - ROWS_PER_ROUTE };
      return;
    }
    if (key === undefined) {
      this.spared.push(entry);
      return;
    }
    const source = this.sources.get(key) ?? { fresh: [], rows: 0, flood: undefined };
    this.sources.set(key, source);
    if (source.fresh.push(entry) <= MOST_AT_ONCE && ++source.rows <= MOST_PER_WINDOW) return;
    const folded = source.fresh.splice(0);
    const withdrawn = folded.filter(({ type }) => type === 'withdraw').length;
    const [first] = folded;
    source.flood = {
      dueAt: now + 5,
      entry: {
        ...first,
        type: 'mass-change',
        prefix: null,
        example: first.prefix ?? undefined,
        announced: folded.length - withdrawn,
        withdrawn,
      },
    };
  }

  /** The rows that are due; with `isFinal`, all. */
  take(now: number, iso: string, isFinal: boolean): HistoryEntry[] {
    const rows = this.spared;
    this.spared = [];
    const isOver = isFinal || now >= this.windowEnd;
    for (const [key, source] of this.sources) {
      const { flood } = source;
      rows.push(...source.fresh.splice(0));
      if (isOver) source.rows = 0;
      if (flood && (isFinal || now >= flood.dueAt)) {
        const { entry } = flood;
        const goesOn = entry.announced + entry.withdrawn > 0;
        if (goesOn) rows.push(entry);
        source.flood = goesOn
          ? { entry: { ...entry, time: iso, announced: 0, withdrawn: 0 }, dueAt: now + MINUTE }
          : undefined;
      }
      if (isOver && !source.flood) this.sources.delete(key);
    }
    if (!isOver) return rows;
    for (const { waiting } of this.routes.values()) if (waiting) rows.push(waiting);
    this.routes.clear();
    this.windowEnd = now + WINDOW;
    return rows;
  }
}
