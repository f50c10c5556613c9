import { PROVIDER, UNRELATED } from '../../../proto/bundle/topology.js';
import type { OwnPrefix } from '../../config/network-config.js';
import { sendsOnlyItsCone } from '../../sessions/roles.js';
import type { DetectorContext } from '../detector.js';
import type { Knowledge, RouteChange } from '../route-change.js';
import { hopsSignature, originSignature } from '../signature.js';
import { found, listed, type Suspicion } from '../suspicion.js';
import { breach, type DeclaredNetwork, foreignOrigin, longestFor } from './declared-network.js';
import { checkExport } from './exports.js';
import { checkAnnouncedRoa } from './own-rpki.js';
import { isOnLentAddresses, isRoutineBlackhole } from './routine.js';

/** A route that the operator's own business explains, and on which no evidence need be gathered. */
export const ROUTINE = 'routine';

export interface RuleContext extends Pick<DetectorContext, 'rib' | 'knowledge' | 'routers'> {
  network: DeclaredNetwork;
}

/** Holds a route against `[own]`. */
export function checkOwn(
  route: RouteChange,
  context: RuleContext,
): Suspicion | typeof ROUTINE | undefined {
  const { network } = context;
  if (isRoutineBlackhole(route, context)) return ROUTINE;
  const entries = network.entriesFor(route.prefix);
  if (route.source.isOutbound && network.config.ases.length > 0) {
    const isCustomers = network.senderOf(route).role === 'customer';
    // A customer's route is the customer's to answer for, so the rules for neighbours follow.
    return checkExport(route, entries, context) ?? (isCustomers && !entries ? undefined : ROUTINE);
  }
  if (!entries) return checkOwnAs(route, undefined, context);
  if (isOnLentAddresses(route, entries, network)) return ROUTINE;
  return (
    checkOrigin(route, entries, context) ??
    checkOwnAs(route, entries, context) ??
    checkLength(route, entries, network) ??
    checkAnnouncedRoa(route, entries, context)
  );
}

function checkOrigin(
  route: RouteChange,
  entries: OwnPrefix[],
  context: RuleContext,
): Suspicion | undefined {
  const { prefix, origin, hops } = route;
  const forOrigin = entries.filter(({ origins }) => origins.includes(origin));
  if (forOrigin.length === 0) {
    const text = `AS${origin} originates ${prefix.toString()}; ${entries[0].prefix.toString()} may come only from ${listed(entries.flatMap(({ origins }) => origins))}.`;
    return breach(
      'own-prefix-hijack',
      route,
      hops.slice(-2).reverse(),
      originSignature(origin),
      text,
    );
  }
  const upstream = hops.at(-2);
  const isDeclared = ({ upstreams }: OwnPrefix): boolean =>
    upstreams.length === 0 || upstreams.some((asn) => asn === upstream);
  if (upstream === undefined || context.network.isOwnAs(upstream) || forOrigin.some(isDeclared))
    return undefined;
  if (mayBePeering(route, hops.length - 2, context.knowledge)) return undefined;
  const text = `AS${upstream} stands next to the origin of ${prefix.toString()}, whose upstreams are ${listed(forOrigin.flatMap(({ upstreams }) => upstreams))}.`;
  return breach('own-wrong-upstream', route, [upstream], hopsSignature(upstream, origin), text);
}

function checkLength(
  route: RouteChange,
  entries: OwnPrefix[],
  network: DeclaredNetwork,
): Suspicion | undefined {
  const { prefix, origin, hops } = route;
  const longest = longestFor(origin, entries);
  if (prefix.length <= longest) return undefined;
  const text = `${prefix.toString()} is more specific than the /${longest} that is declared for ${entries[0].prefix.toString()}.`;
  const suspicion = breach(
    'own-prefix-more-specific',
    route,
    hops.slice(-2).reverse(),
    originSignature(origin),
    text,
  );
  const sender = network.senderOf(route);
  // Straight from the holder it is untidy, but not forged.
  const isFromHolder = sender.asn === origin && sendsOnlyItsCone(sender.role);
  return isFromHolder
    ? { ...suspicion, evidence: [found('own-prefix-more-specific:by-holder', text)] }
    : suspicion;
}

/** What the operator's AS does in the middle of a path that someone else reports. */
function checkOwnAs(
  route: RouteChange,
  entries: OwnPrefix[] | undefined,
  context: RuleContext,
): Suspicion | undefined {
  const { network, knowledge } = context;
  const { config, roles } = network;
  const { hops, prefix } = route;
  // A route server is on no path, unless it is one of those that add their AS.
  if (config.isRouteServer) return undefined;
  const last = hops.findLastIndex((asn) => network.isOwnAs(asn));
  if (last < 0) return checkPoisoning(route, context);
  let first = last;
  while (first > 0 && network.isOwnAs(hops[first - 1])) first--;
  if (first === 0) return undefined;
  const [receiver, own, sender] = [hops[first - 1], hops[first], hops.at(last + 1)];
  const isKnown = (asn: number): boolean =>
    roles.isNeighbour(asn) || (knowledge.model?.relationship(own, asn) ?? UNRELATED) !== UNRELATED;
  if (!entries && sender !== undefined && !isKnown(receiver) && !isKnown(sender))
    return poisoning(route, receiver, own);
  const isDeclared = [
    config.upstreams,
    config.peers,
    config.customers,
    ...(entries ?? []).map(({ upstreams }) => upstreams),
  ].some((asns) => asns.includes(receiver));
  if (config.upstreams.length > 0 && !isDeclared && !mayBePeering(route, first - 1, knowledge)) {
    const text = `AS${receiver} stands next to AS${own}, but is none of its upstreams, peers or customers.`;
    return breach('own-wrong-upstream', route, [receiver], hopsSignature(receiver, own), text);
  }
  if (entries) return undefined;
  if (sender === undefined)
    return config.prefixes.length === 0 ? undefined : foreignOrigin(route, receiver);
  if (roles.of(sender) === 'customer' || roles.of(receiver) === 'customer') return undefined;
  const text = `AS${own} passed ${prefix.toString()} from AS${sender} on to AS${receiver}, and neither is its customer.`;
  return breach('own-as-leak', route, [own, receiver], hopsSignature(receiver, own), text);
}

/** The operator's AS inside a loop was written there by the AS at both its ends. */
function checkPoisoning(route: RouteChange, { network, rib }: RuleContext): Suspicion | undefined {
  const written = rib.paths.hops(route.path);
  const at = written.findIndex((asn) => network.isOwnAs(asn));
  const author = written.slice(0, Math.max(0, at)).findLast((asn) => written.includes(asn, at));
  return author === undefined ? undefined : poisoning(route, author, written[at]);
}

function poisoning(route: RouteChange, author: number, own: number): Suspicion {
  const text = `AS${author} has written AS${own} into its path, so that your routers drop the route as a loop.`;
  const signature = route.hops.includes(own)
    ? hopsSignature(author, own)
    : originSignature(route.origin);
  return { ...breach('path-poisoning', route, [author], signature, text), victim: own };
}

/**
 * From outside, a small network shows dozens of undeclared neighbours that hear it over an exchange.
 * Such a neighbour passes the route only down to its customers.
 */
export function mayBePeering(
  { source, hops }: RouteChange,
  at: number,
  { model }: Knowledge,
): boolean {
  return (
    source.isOutside &&
    hops.slice(0, at).every((asn, i) => model?.relationship(asn, hops[i + 1]) === PROVIDER)
  );
}
