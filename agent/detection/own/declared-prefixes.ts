/** A route to a declared prefix, held against its entry: origin, upstream and length. */
import { isPrivateAsn } from '../../../proto/asn.js';
import type { OwnPrefix } from '../../config/network-config.js';
import { NO_PATH } from '../../tables/path-store.js';
import { mayBePeering, type RouteChange } from '../route-change.js';
import { hopsSignature, originSignature } from '../signature.js';
import { listed, present, type Suspicion } from '../suspicion.js';
import { breach, type RuleContext } from './breach.js';
import { longestFor } from './declared-network.js';

export function checkDeclaredPrefix(
  route: RouteChange,
  entries: OwnPrefix[],
  context: RuleContext,
): Suspicion[] {
  const forOrigin = entries.filter(({ origins }) => origins.includes(route.origin));
  if (forOrigin.length === 0)
    return [privateOrigin(route, entries, context) ?? hijack(route, entries)];
  return present(checkUpstream(route, forOrigin, context), checkLength(route, entries, context));
}

function hijack(route: RouteChange, entries: OwnPrefix[]): Suspicion {
  const { prefix, origin, hops } = route;
  const origins = entries.flatMap((entry) => entry.origins);
  const rule =
    origins.length > 0 ? `may come only from ${listed(origins)}` : 'may not be announced';
  const text = `AS${origin} originates ${prefix.toString()}; ${entries[0].prefix.toString()} ${rule}.`;
  const suspects = hops.slice(-2).reverse();
  const suspicion = breach('own-prefix-hijack', route, suspects, originSignature(origin), text);
  return { ...suspicion, mayBeExplained: route.way.seen === 'returned' };
}

/** A private origin is the operator's or a customer's own affair, if the session shows that it is. */
function privateOrigin(
  route: RouteChange,
  entries: OwnPrefix[],
  { network, knowledge: { model } }: RuleContext,
): Suspicion | undefined {
  const { way, hops, prefix, origin } = route;
  const isPrivate = (asn: number): boolean => isPrivateAsn(asn) && !model?.knows(asn);
  if (!isPrivate(origin)) return undefined;
  const holder = hops.findLast((asn) => !isPrivate(asn));
  const signature = originSignature(origin);
  const isSendersOwn = holder === undefined && origin === way.asn;
  if (isSendersOwn && way.role.name === 'unknown' && network.roles.isNeighbour(way.asn)) {
    const lines = (['services', 'customers'] as const).map((key) =>
      network.lineDeclaring(way.asn, key),
    );
    const text = `AS${way.asn} sends ${prefix.toString()}, and is not declared. If it is a DDoS detector, set ${lines[0]} under [own]; if a customer, ${lines[1]}.`;
    return breach('neighbour-undeclared', route, [way.asn], signature, text);
  }
  if (way.role.name !== 'customer' || holder !== way.asn) return undefined;
  if (!entries.some(({ origins }) => origins.includes(holder))) return undefined;
  const text = `Your customer AS${holder} sends ${prefix.toString()} with the private AS${origin} behind its own.`;
  return breach('own-private-as', route, [holder, origin], signature, text);
}

function checkUpstream(
  route: RouteChange,
  entries: OwnPrefix[],
  { network, knowledge }: RuleContext,
): Suspicion | undefined {
  const { prefix, origin, hops } = route;
  const at = hops.findLastIndex((asn) => asn !== origin && !network.isOwnAs(asn));
  // Between the two stands the operator, who may stand next to every origin.
  if (at < 0 || (at < hops.length - 2 && !network.isOwnAs(origin))) return undefined;
  const upstream = hops[at];
  if (entries.some(({ upstreams }) => upstreams.length === 0 || upstreams.includes(upstream)))
    return undefined;
  if (mayBePeering(route, at, knowledge)) return undefined;
  const text = `AS${upstream} stands next to the origin of ${prefix.toString()}, whose upstreams are ${listed(entries.flatMap(({ upstreams }) => upstreams))}.`;
  return breach(
    'own-wrong-upstream',
    route,
    [upstream],
    hopsSignature(upstream, hops[at + 1]),
    text,
  );
}

function checkLength(
  route: RouteChange,
  entries: OwnPrefix[],
  context: RuleContext,
): Suspicion | undefined {
  const { prefix, origin, hops, way } = route;
  const longest = longestFor(origin, entries);
  if (prefix.length <= longest) return undefined;
  const kind = 'own-prefix-more-specific';
  const text = `${prefix.toString()} is more specific than the /${longest} that is declared for ${entries[0].prefix.toString()}.`;
  const [suspects, signature] = [hops.slice(-2).reverse(), originSignature(origin)];
  if (!isFromHolder(route, context))
    return {
      ...breach(kind, route, suspects, signature, text),
      mayBeExplained: way.seen === 'returned',
    };
  const advice = `If AS${origin} means it, set max_length = ${prefix.length} in that entry.`;
  return breach(kind, route, suspects, signature, `${text} ${advice}`, `${kind}:by-holder`);
}

/**
 * The holder sends the prefix itself, or it takes the very path that its cover has from the same
 * neighbour. A forger would have to stand on that path, and so has the traffic already.
 */
function isFromHolder(route: RouteChange, { network, routers }: RuleContext): boolean {
  const { way, origin, hops, prefixId, displaced, validity } = route;
  if (network.isOwnAs(origin)) return false;
  if (way.asn === origin && way.role.name !== 'unknown' && way.role.name !== 'upstream')
    return true;
  if (validity !== 'invalid-length' && displaced?.hops.join() === hops.join()) return true;
  return routers.roles
    .sessionsWith(origin)
    .flatMap(({ views }) => [...views.values()])
    .some(({ isOutbound, table }) => !isOutbound && table.anyPath(prefixId, true) !== NO_PATH);
}
