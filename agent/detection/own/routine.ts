/** What looks like a breach, and is an ISP's daily business. Only a session can make a route so. */
import { isPrivateAsn } from '../../../proto/asn.js';
import type { OwnPrefix } from '../../config/network-config.js';
import { sendsOnlyItsCone } from '../../sessions/role.js';
import { BLACKHOLE_TAG } from '../../tables/path-store.js';
import type { RouteChange } from '../route-change.js';
import type { RuleContext } from './breach.js';
import type { DeclaredNetwork } from './declared-network.js';
import type { Sending } from './sending.js';

/**
 * Anyone can attach a community. It counts on the operator's own route, and on a neighbour's for that
 * neighbour's addresses.
 */
export function isRoutineBlackhole(
  route: RouteChange,
  sending: Sending | undefined,
  context: RuleContext,
): boolean {
  const { network, rib } = context;
  const { prefix, path, way, owner } = route;
  if (!prefix.isTooLong || !(sending?.isBlackhole ?? rib.paths.hasTag(path, BLACKHOLE_TAG)))
    return false;
  const entries = network.entriesFor(prefix);
  const isHolder = entries
    ? entries.some(({ origins }) => origins.includes(route.origin)) ||
      isOnLentAddresses(route, entries, network)
    : owner !== undefined && route.originIsUsual;
  if (!sending) return isHolder && sendsOnlyItsCone(way.role);

  // A stranger who wrote the operator's AS into a path would stand in front of it.
  const isUnforged = sending.front.every((asn) => network.roles.has(asn, 'upstream'));
  if (!sending.isCertain && !isUnforged) return false;
  const { sender } = sending;
  if (sender && sender.role.name !== 'service' && !isPrivateAsn(sender.asn)) return isHolder;
  const isUndeclaredOwn =
    network.config.prefixes.length === 0 && (!owner || network.isOwnAs(owner.asn));
  return entries !== undefined || isUndeclaredOwn || isCustomersAddress(route, context);
}

/** A customer, or a fabric, without a public AS announces a part of the operator's prefix to it. */
export function isOnLentAddresses(
  { way, hops, prefix }: RouteChange,
  entries: OwnPrefix[],
  network: DeclaredNetwork,
): boolean {
  return (
    way.role.name === 'customer' &&
    isPrivateAsn(way.asn) &&
    hops.every(isPrivateAsn) &&
    entries.some(
      (entry) =>
        entry.prefix.length < prefix.length && entry.origins.some((own) => network.isOwnAs(own)),
    )
  );
}

function isCustomersAddress({ prefix }: RouteChange, { rib, routers }: RuleContext): boolean {
  return rib.prefixes
    .coversOf(prefix)
    .filter((cover) => !rib.prefixes.isDefault(cover))
    .flatMap((cover) => routers.routesFor(cover))
    .some(
      ({ source, path }) => routers.ways.read(source, path, prefix.family).role.name === 'customer',
    );
}
