/**
 * The one reading of a route that all rules share: how it was seen, by which neighbour it entered the
 * operator's network, and where its outer path starts.
 *
 * It is the session that makes an AS inside. The same numbers behind a stranger are a stranger's path.
 */
import type { Family } from '../../proto/prefix.js';
import type { PathId, PathStore } from '../tables/path-store.js';
import { NO_ROLE, type Role } from './role.js';
import type { NeighbourRoles } from './roles.js';
import type { PeerView } from './session.js';

/** `returned` has the operator's AS on its outer path. `accepted` has passed an import policy. */
export type Seen = 'received' | 'accepted' | 'exported' | 'returned' | 'outside';

export interface Neighbour {
  asn: number;
  role: Role;
}

export class Way implements Neighbour {
  seen: Seen = 'received';
  /** The neighbour, and the role of the session by which the route entered. */
  asn = 0;
  role = NO_ROLE;
  /** The monitored router has that session itself. */
  isDirect = false;
  /** How many ASes at the front of the stored path are not part of the outer one. */
  start = 0;
  /** It began in the operator's network, so it has no neighbour and no outer path. */
  isInside = false;
}

const INSIDE: Role = { name: 'internal', source: 'routes' };
const MEMBER = {
  configuration: { name: 'member', source: 'configuration' },
  capability: { name: 'member', source: 'capability' },
  model: { name: 'member', source: 'model' },
  routes: { name: 'member', source: 'routes' },
} as const;

export class WayReader {
  private readonly scratch = new Way();

  constructor(
    private readonly paths: PathStore,
    private readonly roles: NeighbourRoles,
  ) {}

  /** Without `way`, the result is valid until the next call. */
  read(source: PeerView, path: PathId, family: Family, way = this.scratch): Way {
    const { session, isOutbound, view } = source;
    const passesOn = session.roles[family].name === 'internal';
    way.start = 0;
    way.isDirect = session.site.kind === 'router' && !isOutbound && !passesOn;
    if (way.isDirect) this.enterBySession(source, path, family, way);
    else if (session.site.kind === 'router') this.enterElsewhere(source, path, family, way);
    else {
      way.asn = session.peer.asn;
      way.role = NO_ROLE;
    }
    way.isInside = way.start === this.paths.length(path);
    if (isOutbound) way.seen = 'exported';
    else if (this.hasOwnAs(path, way.start)) way.seen = 'returned';
    else if (source.isOutside) way.seen = 'outside';
    else way.seen = passesOn || view !== 'pre-policy' ? 'accepted' : 'received';
    return way;
  }

  /** The outside AS from whose point of view a route is seen. */
  vantage(source: PeerView, path: PathId, family: Family): number {
    const way = this.read(source, path, family);
    return way.isDirect || way.isInside ? source.session.peer.asn : way.asn;
  }

  private enterBySession({ session }: PeerView, path: PathId, family: Family, way: Way): void {
    const { paths, roles } = this;
    const { asn, localAsn } = session.peer;
    const length = paths.length(path);
    // RFC 7705, 3.1: local-as puts the old AS in front of what the session brings.
    if (length > 1 && paths.asn(path, 0) === localAsn && paths.asn(path, 1) === asn) way.start = 1;
    way.asn = asn;
    way.role = session.roles[family];
    if (way.start === length) return;
    const first = paths.asn(path, way.start);
    const isServer =
      way.role.name === 'route-server' ||
      (way.role.name === 'unknown' && session.isTransparent && roles.has(first, 'peer', family));
    if (isServer) this.enterByServer(path, !session.isTransparent, way);
  }

  private enterElsewhere({ session }: PeerView, path: PathId, family: Family, way: Way): void {
    const { paths, roles } = this;
    const length = paths.length(path);
    for (; way.start < length; way.start++) {
      const asn = paths.asn(path, way.start);
      if (asn !== session.peer.localAsn && !roles.isInside(asn, family)) break;
    }
    way.asn = way.start < length ? paths.asn(path, way.start) : 0;
    way.role = way.start < length ? roles.of(way.asn, family) : INSIDE;
    if (way.role.name === 'route-server') this.enterByServer(path, true, way);
  }

  /** RFC 7947, 2.2.2.1: a route server may add its AS, and is still not the one that answers. */
  private enterByServer(path: PathId, mayAddItsAs: boolean, way: Way): void {
    const { paths } = this;
    const isAdded = paths.asn(path, way.start) === way.asn && way.start + 1 < paths.length(path);
    if (mayAddItsAs && isAdded) way.start++;
    const member = paths.asn(path, way.start);
    if (!this.roles.network.ases.includes(member)) way.asn = member;
    way.role = MEMBER[way.role.source ?? 'routes'];
  }

  private hasOwnAs(path: PathId, start: number): boolean {
    const { ases, isRouteServer } = this.roles.network;
    // A route server is on no path, unless it is one of those that add their AS.
    if (ases.length === 0 || isRouteServer) return false;
    for (let i = this.paths.length(path) - 1; i >= start; i--)
      if (ases.includes(this.paths.asn(path, i))) return true;
    return false;
  }
}
