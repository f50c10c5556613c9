/** What looks like a breach, and is an ISP's daily business. */
import { isPrivateAsn } from '../../../proto/asn.js';
import { addressBits, type Prefix } from '../../../proto/prefix.js';
import type { OwnPrefix } from '../../config/network-config.js';
import { sendsOnlyItsCone } from '../../sessions/roles.js';
import { BLACKHOLE_TAG } from '../../tables/path-store.js';
import type { RouteChange } from '../route-change.js';
import type { DeclaredNetwork } from './declared-network.js';
import type { RuleContext } from './own-rules.js';

/** Anyone can attach a community, so it counts only from a neighbour, for that neighbour's addresses. */
export function isRoutineBlackhole(route: RouteChange, context: RuleContext): boolean {
  const { network, rib } = context;
  const { prefix, path, source, hops, origin, owner } = route;
  if (prefix.length < addressBits(prefix.family) || !rib.paths.hasTag(path, BLACKHOLE_TAG))
    return false;
  const entries = network.entriesFor(prefix);
  const isHolder = entries
    ? entries.some(({ origins }) => origins.includes(origin)) ||
      isOnLentAddresses(route, entries, network)
    : owner !== undefined && route.originIsUsual;
  if (source.isOutbound && hops.length === 1) {
    const isUndeclaredOwn = !owner && network.config.prefixes.length === 0;
    return entries !== undefined || isUndeclaredOwn || isCustomersAddress(prefix, context);
  }
  const isEcho = !source.isOutside && hops.length > 1 && network.isOwnAs(hops[1]);
  return isHolder && (isEcho || sendsOnlyItsCone(network.senderOf(route).role));
}

/** A customer without a public AS number announces, to the operator, a part of the operator's prefix. */
export function isOnLentAddresses(
  route: RouteChange,
  entries: OwnPrefix[],
  network: DeclaredNetwork,
): boolean {
  const { asn, role } = network.senderOf(route);
  return (
    role === 'customer' &&
    asn === route.origin &&
    isPrivateAsn(asn) &&
    entries.some(
      ({ prefix, origins }) =>
        prefix.length < route.prefix.length && origins.some((own) => network.isOwnAs(own)),
    )
  );
}

function isCustomersAddress(prefix: Prefix, { rib, routers }: RuleContext): boolean {
  return rib.prefixes
    .coversOf(prefix)
    .filter((cover) => !rib.prefixes.isDefault(cover))
    .flatMap((cover) => routers.routesFor(cover))
    .some(({ source }) => !source.isOutbound && source.session.role.name === 'customer');
}
