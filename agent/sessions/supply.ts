import { type Family, Prefix } from '../../proto/prefix.js';
import { DAY } from '../../proto/text/time.js';
import { NO_PATH, type PathId } from '../tables/path-store.js';
import type { PrefixIndex } from '../tables/prefix-index.js';
import type { RouteTable } from '../tables/route-table.js';

/** A smaller table is a default route and a few more, whose halving means nothing. */
export const LEAST_TABLE = 100;

/** The ways of writing a default route: whole, in halves, or as all of IPv6's global unicast. */
const DEFAULTS = {
  4: [['0.0.0.0/0'], ['0.0.0.0/1', '128.0.0.0/1']].map(parseAll),
  6: [['::/0'], ['::/1'], ['2000::/3']].map(parseAll),
};

function parseAll(texts: string[]): Prefix[] {
  return texts.map((text) => Prefix.parse(text));
}

export function defaultPathIn(table: RouteTable, family: Family, prefixes: PrefixIndex): PathId {
  for (const parts of DEFAULTS[family]) {
    const paths = parts.map((part) => table.anyPath(prefixes.find(part), false));
    if (!paths.includes(NO_PATH)) return paths[0];
  }
  return NO_PATH;
}

/** What a router takes from one session in one family, now and at best. */
export class Supply {
  routes = 0;
  hasDefault = false;
  mostRoutes = 0;
  hadDefault = false;
  /** Its first table has shown that it is no transit session. */
  isPeering = false;
  private lastAtBest = 0;

  note(routes: number, hasDefault: boolean, now: number): void {
    [this.routes, this.hasDefault] = [routes, hasDefault];
    const isAtBest = 2 * routes >= this.mostRoutes && (hasDefault || !this.hadDefault);
    // What has worked for a day is the new arrangement, as after a change to default only.
    if (now > this.lastAtBest + DAY && (hasDefault || routes >= LEAST_TABLE))
      [this.mostRoutes, this.hadDefault, this.lastAtBest] = [routes, hasDefault, now];
    if (isAtBest) this.lastAtBest = now;
    this.mostRoutes = Math.max(this.mostRoutes, routes);
    this.hadDefault ||= hasDefault;
  }

  /** Whether it has been a way to everywhere, beside the largest table that there has been. */
  wasTransit(largest: number): boolean {
    return this.hadDefault || this.mostRoutes >= Math.max(LEAST_TABLE, largest / 2);
  }
}
