/** A route that leaves the operator's network, seen in Adj-RIB-Out or coming back from elsewhere. */
import { isPrivateAsn } from '../../../proto/asn.js';
import { fateOf, rejectionOf } from '../../sessions/fate.js';
import { NO_ROLE } from '../../sessions/role.js';
import type { PeerView } from '../../sessions/session.js';
import { type Neighbour, Way } from '../../sessions/way.js';
import { BLACKHOLE_TAG, NO_PATH, type PathId } from '../../tables/path-store.js';
import type { RouteChange } from '../route-change.js';
import type { RuleContext } from './breach.js';

export interface Sending {
  /** The AS under which it left. */
  own: number;
  receiver: Neighbour;
  /** The neighbour by which it had entered, unless it began inside. */
  sender: Neighbour | undefined;
  /** Its outer path when it entered. */
  tail: number[];
  /** The ASes that it has crossed since it left, nearest first. */
  front: number[];
  /** The routers show such a route. Without that, a stranger may have written the operator's AS. */
  isCertain: boolean;
  isBlackhole: boolean;
}

export function sendingOf(route: RouteChange, context: RuleContext): Sending | undefined {
  const { way, source, path, prefix, hops } = route;
  const { rib, network } = context;
  if (way.seen === 'returned') return returning(route, context);
  if (way.seen !== 'exported' || network.config.ases.length === 0) return undefined;
  const { peer, roles } = source.session;
  return {
    own: rib.paths.asn(path, 0),
    receiver: { asn: peer.asn, role: roles[prefix.family] },
    sender: way.isInside ? undefined : entryOf(route, hops, context),
    tail: way.isInside ? [] : hops,
    front: [],
    isCertain: true,
    isBlackhole: rib.paths.hasTag(path, BLACKHOLE_TAG),
  };
}

function returning(route: RouteChange, context: RuleContext): Sending | undefined {
  const { hops, prefix, path, way } = route;
  const { network, rib } = context;
  const { roles } = network;
  const first = hops.findIndex((asn) => network.isOwnAs(asn));
  if (first < 0 || (first === 0 && !way.isDirect)) return undefined;
  let last = hops.findLastIndex((asn) => network.isOwnAs(asn));
  while (last + 1 < hops.length && roles.isInside(hops[last + 1], prefix.family)) last++;
  const [front, tail] = [hops.slice(0, first), hops.slice(last + 1)];
  const receiver =
    first > 1 || (first === 1 && hops[0] !== way.asn)
      ? { asn: hops[first - 1], role: roles.of(hops[first - 1], prefix.family) }
      : { asn: way.asn, role: way.role };
  const original = isKeptFrom(receiver.asn, route, context)
    ? undefined
    : findOriginal(route, tail, context);
  return {
    own: hops[first],
    receiver,
    sender: tail.length > 0 ? entryOf(route, tail, context) : undefined,
    tail,
    front,
    isCertain: original !== undefined,
    isBlackhole: [path, original?.path ?? path].some((id) => rib.paths.hasTag(id, BLACKHOLE_TAG)),
  };
}

/** A path does not say by which session a route entered. That session's own view does. */
function entryOf(route: RouteChange, tail: number[], context: RuleContext): Neighbour {
  const [asn] = tail;
  const { way, prefix } = route;
  const { roles } = context.network;
  if (way.seen === 'exported' && way.role !== NO_ROLE) return { asn, role: way.role };
  if (roles.isNeighbour(asn)) return { asn, role: roles.of(asn, prefix.family) };
  return { asn, role: findOriginal(route, tail, context, true)?.way.role ?? NO_ROLE };
}

/** A route that the routers have, or had a moment ago, and that would leave with this tail. */
function findOriginal(
  { prefix, prefixId }: RouteChange,
  tail: number[],
  { rib: { paths }, routers }: RuleContext,
  mustBeDirect = false,
): { path: PathId; way: Way } | undefined {
  const isPublic = (asn: number): boolean => !isPrivateAsn(asn);
  const way = new Way();
  for (const source of routers.views()) {
    if (source.session.site.kind !== 'router') continue;
    for (const path of presentOrStale(source, prefixId)) {
      routers.ways.read(source, path, prefix.family, way);
      if (way.seen === 'returned' || (mustBeDirect && !way.isDirect)) continue;
      const outer = [...new Set(paths.sequence(path).slice(way.start))];
      // Private ASes may have been removed on the way out.
      if (outer.join() !== tail.join() && outer.filter(isPublic).join() !== tail.join()) continue;
      const isKept =
        source.isOutbound ||
        !source.table.livePaths(prefixId).includes(path) ||
        !rejectionOf(fateOf({ source, prefixId, path, way }, prefix.family, paths));
      if (isKept) return { path, way };
    }
  }
  return undefined;
}

/** Adj-RIB-Out shows that the receiver has not been sent the prefix. */
function isKeptFrom(
  receiver: number,
  route: RouteChange,
  { network, routers }: RuleContext,
): boolean {
  const copies = routers
    .standIns()
    .filter(({ peer, site }) => peer.asn === receiver && !site.hasBmp);
  const sessions = [...network.roles.sessionsWith(receiver), ...copies];
  const lacks = (view: PeerView | undefined): boolean =>
    view?.watched === true &&
    !view.hasGaps &&
    !view.isDumping &&
    view.hasCarried(route.prefix.family) &&
    view.table.anyPath(route.prefixId, true) === NO_PATH;
  return (
    sessions.length > 0 && sessions.every((session) => lacks(session.sent(route.prefix.family)))
  );
}

function presentOrStale({ table }: PeerView, prefixId: number): PathId[] {
  const any = table.anyPath(prefixId, true);
  return any === NO_PATH ? [] : [...new Set([any, ...table.livePaths(prefixId)])];
}
