/** What belongs in no public table. What the operator has declared never counts. */
import { isReservedAsn } from '../../../proto/asn.js';
import type { Prefix } from '../../../proto/prefix.js';
import { sendsOnlyItsCone } from '../../sessions/role.js';
import { purposeOf } from '../../tables/special-space.js';
import type { RouteChange } from '../route-change.js';
import { originSignature } from '../signature.js';
import { found, type Suspicion } from '../suspicion.js';
import { breach, type RuleContext } from './breach.js';
import { against, sentText } from './neighbour-leak.js';

export function isBogonPrefix(prefix: Prefix, { network }: RuleContext): boolean {
  return !prefix.isTooShort && purposeOf(prefix) !== undefined && !network.entriesFor(prefix);
}

/** A model knows a reserved AS only in a lab. */
export function isBogonAs(asn: number, prefix: Prefix, context: RuleContext): boolean {
  const { network, knowledge } = context;
  return (
    isReservedAsn(asn) &&
    !network.roles.isNeighbour(asn) &&
    !knowledge.model?.knows(asn) &&
    !network.entriesFor(prefix)?.some(({ origins }) => origins.includes(asn))
  );
}

/** A default route may come in halves or quarters, or as 2000::/3, but only from a provider itself. */
export function isSplitDefault(prefix: Prefix, hops: number[], context: RuleContext): boolean {
  const isProvidersOwn = hops.slice(1).every((asn) => context.knowledge.model?.isTransitFree(asn));
  return prefix.length <= (prefix.family === 4 ? 2 : 3) && isProvidersOwn;
}

export function neighbourBogon(route: RouteChange, context: RuleContext): Suspicion | undefined {
  const { way, prefix, hops } = route;
  const isLab =
    isReservedAsn(way.asn) &&
    (purposeOf(prefix) === 'documentation' || context.knowledge.model?.knows(way.asn));
  if (!sendsOnlyItsCone(way.role) || way.seen === 'returned' || way.seen === 'exported' || isLab)
    return undefined;
  // Behind a neighbour that has a private AS itself, further ones are no surprise.
  const asn = isReservedAsn(way.asn)
    ? undefined
    : hops.find((hop) => isBogonAs(hop, prefix, context));
  const isReserved = isBogonPrefix(prefix, context);
  if (!isReserved && asn === undefined) return undefined;
  const fault = isReserved
    ? 'which is reserved or private'
    : `whose path holds the reserved or private AS${String(asn)}`;
  const text = `${sentText(route, context.knowledge)}, ${fault}.`;
  return against(route, 'neighbour-bogon', hops, { evidence: found('neighbour-bogon', text) });
}

export function hugeCover(route: RouteChange, context: RuleContext): Suspicion | undefined {
  const { prefix, hops, origin, way, source } = route;
  if (source.session.site.kind !== 'router' || (way.seen !== 'received' && way.seen !== 'accepted'))
    return undefined;
  if (prefix.length === 0 || isSplitDefault(prefix, hops, context)) return undefined;
  const text = `AS${origin} originates ${prefix.toString()}, which draws all traffic there that has no other route.`;
  const suspects = [...new Set([origin, way.asn])];
  return breach('huge-cover', route, suspects, originSignature(origin), text);
}
