import type { Prefix } from '../../../proto/prefix.js';
import type { RoutingKind } from '../../alarms/alarm.js';
import type { AllowRule, NetworkConfig, OwnPrefix } from '../../config/network-config.js';
import type { PathId, PathStore } from '../../tables/path-store.js';
import { PrefixMap } from '../../tables/prefix-index.js';
import type { FindingCode } from '../findings.js';
import type { Route } from '../route-change.js';
import { hopsSignature, originSignature } from '../signature.js';
import { found, type Suspicion } from '../suspicion.js';

function list(asns: number[]): string {
  return asns.map((asn) => `AS${asn}`).join(', ') || 'nobody';
}

function violation(
  kind: RoutingKind & FindingCode,
  route: Route,
  suspects: number[],
  signature: string,
  text: string,
): Suspicion {
  return {
    kind,
    suspects,
    victim: route.origin,
    signature,
    fault: 'declared',
    evidence: [found(kind, text)],
  };
}

/** Holds routes against what the operator has declared. It needs no model and no history. */
export class OwnNetwork {
  private readonly own: PrefixMap<OwnPrefix>;
  private readonly watched: PrefixMap<true>;
  private readonly neighbours: Set<number>;

  constructor(readonly config: NetworkConfig) {
    this.own = new PrefixMap(config.prefixes.map((entry) => [entry.prefix, entry]));
    this.watched = new PrefixMap(config.watchedPrefixes.map((prefix) => [prefix, true]));
    this.neighbours = new Set([
      ...config.ases,
      ...config.upstreams,
      ...config.peers,
      ...config.customers,
    ]);
  }

  /** A quick test, made on every route, of whether `check` could find anything. */
  concerns(prefix: Prefix, paths: PathStore, path: PathId): boolean {
    for (const asn of this.config.ases) if (paths.includes(path, asn)) return true;
    return this.owns(prefix);
  }

  owns(prefix: Prefix): boolean {
    return this.own.match(prefix) !== undefined;
  }

  /** Whether a suspicion touches something that the operator wants to be woken for. */
  watches(route: Route, { suspects, victim }: Pick<Suspicion, 'suspects' | 'victim'>): boolean {
    const { watchedAses, ases } = this.config;
    const isWatched = (asn: number): boolean => watchedAses.includes(asn) || ases.includes(asn);
    return (
      this.owns(route.prefix) ||
      this.watched.match(route.prefix) !== undefined ||
      isWatched(victim) ||
      watchedAses.includes(suspects[0])
    );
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

  check(route: Route): Suspicion | undefined {
    const entries = this.own.match(route.prefix);
    return (entries && this.checkPrefix(route, entries)) ?? this.checkOwnAs(route, entries);
  }

  private checkPrefix(route: Route, entries: OwnPrefix[]): Suspicion | undefined {
    const { prefix, origin, hops } = route;
    const [announced, declared] = [prefix.toString(), entries[0].prefix.toString()];
    const lastTwo = hops.slice(-2).reverse();
    const forOrigin = entries.filter(({ origins }) => origins.includes(origin));
    if (forOrigin.length === 0) {
      const text = `AS${origin} originates ${announced}; ${declared} may come only from ${list(entries.flatMap(({ origins }) => origins))}.`;
      return violation('own-prefix-hijack', route, lastTwo, originSignature(origin), text);
    }
    const upstream = hops.findLast((asn) => asn !== origin);
    const mayCarry = (asn: number): boolean =>
      this.config.ases.includes(asn) ||
      forOrigin.some(({ upstreams }) => upstreams.length === 0 || upstreams.includes(asn));
    if (upstream !== undefined && !mayCarry(upstream)) {
      const text = `AS${upstream} stands next to the origin of ${announced}, whose upstreams are ${list(forOrigin.flatMap(({ upstreams }) => upstreams))}.`;
      return violation(
        'own-wrong-upstream',
        route,
        [upstream],
        hopsSignature(upstream, origin),
        text,
      );
    }
    const longest = Math.max(...forOrigin.map(({ maxLength }) => maxLength));
    if (prefix.length <= longest) return undefined;
    // A forged origin tells more than the length does.
    return (
      this.checkOwnAs(route, entries) ??
      violation(
        'own-prefix-more-specific',
        route,
        lastTwo,
        originSignature(origin),
        `${announced} is more specific than the /${longest} that is declared for ${declared}.`,
      )
    );
  }

  private checkOwnAs(route: Route, entries: OwnPrefix[] | undefined): Suspicion | undefined {
    const { ases, upstreams, customers, prefixes } = this.config;
    const { hops, prefix } = route;
    const last = hops.findLastIndex((asn) => ases.includes(asn));
    if (last < 0) return undefined;
    let first = last;
    while (first > 0 && ases.includes(hops[first - 1])) first--;
    const own = hops[first];
    const receiver = first > 0 ? hops[first - 1] : undefined;
    const sender = hops.at(last + 1);
    if (receiver === undefined) return undefined;
    const isDeclaredUpstream =
      entries?.some((entry) => entry.upstreams.includes(receiver)) ?? false;
    if (upstreams.length > 0 && !this.neighbours.has(receiver) && !isDeclaredUpstream) {
      const text = `AS${receiver} stands next to AS${own}, but is none of its upstreams, peers or customers.`;
      return violation('own-wrong-upstream', route, [receiver], hopsSignature(receiver, own), text);
    }
    if (entries) return undefined;
    if (sender === undefined) {
      if (prefixes.length === 0) return undefined;
      return violation(
        'own-as-origin',
        route,
        [hops[last], receiver],
        originSignature(route.origin),
        `AS${hops[last]} originates ${prefix.toString()}, which is not among its prefixes.`,
      );
    }
    if (customers.includes(sender) || customers.includes(receiver)) return undefined;
    const text = `AS${own} passed ${prefix.toString()} from AS${sender} on to AS${receiver}, and neither is its customer.`;
    return violation('own-as-leak', route, [own, receiver], hopsSignature(receiver, own), text);
  }
}
