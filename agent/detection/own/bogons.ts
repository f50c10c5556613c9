/** What belongs in no public table. What the operator has declared never counts. */
import { isReservedAsn } from '../../../proto/asn.js';
import { Prefix } from '../../../proto/prefix.js';
import { sendsOnlyItsCone } from '../../sessions/role.js';
import { PrefixMap } from '../../tables/prefix-map.js';
import type { RouteChange } from '../route-change.js';
import { originSignature } from '../signature.js';
import { found, type Suspicion } from '../suspicion.js';
import { breach, type RuleContext } from './breach.js';
import { against, sentText } from './neighbour-leak.js';

/** IANA's special-purpose registries (RFC 6890), as far as they are not globally reachable. */
const RESERVED = new PrefixMap(
  Object.entries({
    special: [
      ...[
        '0.0.0.0/8',
        '10.0.0.0/8',
        '100.64.0.0/10',
        '127.0.0.0/8',
        '169.254.0.0/16',
        '172.16.0.0/12',
      ],
      ...['192.0.0.0/24', '192.88.99.0/24', '192.168.0.0/16', '198.18.0.0/15', '224.0.0.0/3'],
      ...['2001:2::/48', '2001:10::/28', '3ffe::/16'],
      // All but the global unicast of 2000::/3.
      ...['::/3', '4000::/2', '8000::/1'],
    ],
    documentation: [
      '192.0.2.0/24',
      '198.51.100.0/24',
      '203.0.113.0/24',
      '2001:db8::/32',
      '3fff::/20',
    ],
  }).flatMap(([purpose, texts]) =>
    texts.map((text): [Prefix, string] => [Prefix.parse(text), purpose]),
  ),
);

export function isBogonPrefix(prefix: Prefix, { network }: RuleContext): boolean {
  return !prefix.isTooShort && RESERVED.match(prefix) !== undefined && !network.entriesFor(prefix);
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
    (RESERVED.match(prefix)?.[0] === 'documentation' || context.knowledge.model?.knows(way.asn));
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
