import { hasTooShort, type Prefix } from '../../../proto/prefix.js';
import type { AlarmKind, Scope } from '../../alarms/alarm.js';
import type { AllowRule, NetworkConfig, OwnPrefix } from '../../config/network-config.js';
import { sendsOnlyItsCone } from '../../sessions/role.js';
import type { NeighbourRoles } from '../../sessions/roles.js';
import type { RouteEvent, RouteRun } from '../../sessions/route-event.js';
import type { Way } from '../../sessions/way.js';
import type { PathStore } from '../../tables/path-store.js';
import { PrefixMap } from '../../tables/prefix-map.js';
import type { Route } from '../route-change.js';
import type { Suspicion } from '../suspicion.js';

const MOST_QUOTED_ASES = 8;

/** What the operator has declared, in the form in which routes are held against it. */
export class DeclaredNetwork {
  private readonly own: PrefixMap<OwnPrefix>;
  private readonly watched: PrefixMap<true>;

  constructor(
    readonly config: NetworkConfig,
    readonly roles: NeighbourRoles,
  ) {
    this.own = new PrefixMap(config.prefixes.map((entry) => [entry.prefix, entry]));
    this.watched = new PrefixMap(config.watchedPrefixes.map((prefix) => [prefix, true]));
  }

  /** A quick test, made on every route, of whether a declared rule or a role could apply to it. */
  concerns({ prefix, way }: RouteEvent): boolean {
    return this.concernsWay(way) || prefix.isTooShort || this.own.match(prefix) !== undefined;
  }

  /** No rule concerns the route, and no suspicion against it could. */
  isAmongStrangers(event: RouteEvent, paths: PathStore): boolean {
    const isNear = (asn: number): boolean =>
      this.isOwnAs(asn) || this.config.watchedAses.includes(asn) || this.roles.has(asn, 'customer');
    return (
      !this.concerns(event) &&
      this.watched.match(event.prefix) === undefined &&
      !paths.hops(event.path).some(isNear)
    );
  }

  /** False if none of these routes is concerned or watched. */
  mayGuard(way: Way, origin: number, run: RouteRun): boolean {
    return (
      this.concernsWay(way) || hasTooShort(run.prefixes, run.count) || this.mayName(origin, run)
    );
  }

  /** False if none of these routes is declared or watched. */
  mayName(origin: number, { prefixes, count }: RouteRun): boolean {
    return (
      this.config.watchedAses.includes(origin) ||
      this.own.mayMatch(prefixes, count) ||
      this.watched.mayMatch(prefixes, count)
    );
  }

  /** The entries of the closest declared prefix that covers this one. */
  entriesFor(prefix: Prefix): OwnPrefix[] | undefined {
    return this.own.match(prefix);
  }

  watchesRoute(prefix: Prefix, origin: number): boolean {
    return this.watched.match(prefix) !== undefined || this.config.watchedAses.includes(origin);
  }

  isOwnAs(asn: number): boolean {
    return this.config.ases.includes(asn);
  }

  /** The customer whose declared prefix this is, if it is not the operator's own. */
  customerOf(prefix: Prefix): number | null {
    const origins = this.entriesFor(prefix)?.flatMap((entry) => entry.origins) ?? [];
    return origins.some((asn) => this.isOwnAs(asn)) || this.config.ases.length === 0
      ? null
      : (origins.at(0) ?? null);
  }

  /** Whom a suspicion concerns, if it is not strangers alone. */
  scopeOf({ prefix }: Route, { suspects, victim }: Pick<Suspicion, 'suspects' | 'victim'>): Scope {
    if (this.own.match(prefix) || this.isOwnAs(victim)) return 'own';
    if (this.watchesRoute(prefix, victim) || this.config.watchedAses.includes(suspects[0]))
      return 'watched';
    return [victim, suspects[0]].some((asn) => this.roles.has(asn, 'customer'))
      ? 'neighbour'
      : 'internet';
  }

  /** `hops` is the whole path, with the ASes inside. */
  ruleAllowing(
    { prefix, origin }: Route,
    hops: number[],
    kind: AlarmKind | undefined,
    now: number,
  ): AllowRule | undefined {
    const matches = <T>(items: T[], test: (item: T) => boolean): boolean =>
      items.length === 0 || items.some(test);
    // A rule for a stranger's or a neighbour's leak must not hide what it does to a guarded prefix.
    const needsPrefixes =
      !kind?.startsWith('own-') && (this.own.match(prefix) ?? this.watched.match(prefix));
    return this.config.allow.find(
      (rule) =>
        now < rule.until &&
        !(needsPrefixes && rule.kinds.length > 0 && rule.prefixes.length === 0) &&
        matches(rule.kinds, (allowed) => allowed === kind) &&
        matches(rule.prefixes, (cover) => cover.covers(prefix)) &&
        matches(rule.origins, (asn) => asn === origin || asn === hops.at(-1)) &&
        matches(rule.via, (asn) => hops.includes(asn)),
    );
  }

  /** The line of `[own]` that would declare this AS. */
  lineDeclaring(asn: number, key: 'upstreams' | 'customers' | 'peers' | 'services'): string {
    const others = this.config[key];
    return `${key} = [${[...(others.length > MOST_QUOTED_ASES ? ['...'] : others), asn].join(', ')}]`;
  }

  private concernsWay({ seen, role }: Way): boolean {
    if (seen === 'exported' && this.config.ases.length > 0) return true;
    return seen === 'returned' || sendsOnlyItsCone(role) || role.name === 'service';
  }
}

/** The longest prefix that this origin is declared to announce. */
export function longestFor(origin: number, entries: OwnPrefix[]): number {
  const own = entries.filter(({ origins }) => origins.includes(origin));
  return Math.max(...(own.length > 0 ? own : entries).map(({ maxLength }) => maxLength));
}
