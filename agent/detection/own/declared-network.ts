import type { Prefix } from '../../../proto/prefix.js';
import type { RoutingKind, Scope } from '../../alarms/alarm.js';
import type { AllowRule, NetworkConfig, OwnPrefix } from '../../config/network-config.js';
import type { PeerView } from '../../sessions/peer-view.js';
import { type NeighbourRoles, type RoleName, sendsOnlyItsCone } from '../../sessions/roles.js';
import type { RouteBatch, RouteEvent } from '../../sessions/route-event.js';
import type { PathId, PathStore } from '../../tables/path-store.js';
import { PrefixMap } from '../../tables/prefix-map.js';
import type { FindingCode } from '../findings.js';
import type { Route, RouteChange } from '../route-change.js';
import { originSignature } from '../signature.js';
import { found, type Suspicion } from '../suspicion.js';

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
  concerns({ source, prefix, path }: RouteEvent, paths: PathStore): boolean {
    return this.concernsPath(source, path, paths) || this.own.match(prefix) !== undefined;
  }

  /** False if none of these routes is concerned or watched. */
  mayGuard({ source, path, prefixes, count }: RouteBatch, paths: PathStore): boolean {
    return (
      this.concernsPath(source, path, paths) ||
      this.config.watchedAses.includes(paths.origin(path)) ||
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

  /** The neighbour that gave a route to the operator, and what it is to them. */
  senderOf({ source, hops }: RouteChange): { asn: number; role: RoleName } {
    const first = source.isOutbound ? (hops.find((asn) => !this.isOwnAs(asn)) ?? hops[0]) : hops[0];
    const { role, peer } = source.session;
    const isSession = !source.isOutbound && !source.passesOn && sendsOnlyItsCone(role.name);
    return {
      asn: isSession ? peer.asn : first,
      role: source.isOutbound ? this.roles.of(first) : this.senderRole(source, first),
    };
  }

  /** Whom a suspicion concerns, if it is not strangers alone. */
  scopeOf({ prefix }: Route, { suspects, victim }: Pick<Suspicion, 'suspects' | 'victim'>): Scope {
    if (this.own.match(prefix) || this.isOwnAs(victim)) return 'own';
    if (this.watchesRoute(prefix, victim) || this.config.watchedAses.includes(suspects[0]))
      return 'watched';
    return [victim, suspects[0]].some((asn) => this.roles.of(asn) === 'customer')
      ? 'neighbour'
      : 'internet';
  }

  ruleAllowing({ prefix, origin, hops }: Route, now: number): AllowRule | undefined {
    const matches = <T>(items: T[], test: (item: T) => boolean): boolean =>
      items.length === 0 || items.some(test);
    return this.config.allow.find(
      (rule) =>
        now < rule.until &&
        matches(rule.prefixes, (cover) => cover.covers(prefix)) &&
        matches(rule.origins, (asn) => asn === origin) &&
        matches(rule.via, (asn) => hops.includes(asn)),
    );
  }

  private concernsPath(source: PeerView, path: PathId, paths: PathStore): boolean {
    const { ases } = this.config;
    for (let i = 0; i < ases.length; i++) if (paths.includes(path, ases[i])) return true;
    return sendsOnlyItsCone(this.senderRole(source, paths.asn(path, 0)));
  }

  private senderRole({ session, passesOn }: PeerView, firstHop: number): RoleName {
    if (session.routerKind !== 'router') return 'unknown';
    const { name } = session.role;
    if (passesOn) return this.roles.of(firstHop);
    if (name === 'route-server') return 'member';
    return name === 'unknown' && session.isTransparent && this.roles.of(firstHop) === 'peer'
      ? 'member'
      : name;
  }
}

/** A breach of something declared. It needs no model and no history. */
export function breach(
  kind: RoutingKind & FindingCode,
  route: Route,
  suspects: number[],
  signature: string,
  text: string,
): Suspicion {
  return {
    fault: 'declared',
    kind,
    suspects,
    victim: route.origin,
    signature,
    evidence: [found(kind, text)],
  };
}

export function foreignOrigin(route: Route, receiver: number): Suspicion {
  const text = `AS${route.origin} originates ${route.prefix.toString()}, which is not among its prefixes.`;
  return breach(
    'own-as-origin',
    route,
    [route.origin, receiver],
    originSignature(route.origin),
    text,
  );
}

/** The longest prefix that this origin is declared to announce. */
export function longestFor(origin: number, entries: OwnPrefix[]): number {
  const own = entries.filter(({ origins }) => origins.includes(origin));
  return Math.max(...(own.length > 0 ? own : entries).map(({ maxLength }) => maxLength));
}
