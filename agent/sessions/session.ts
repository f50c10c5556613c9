import { type Families, familyBit, NO_FAMILIES } from '../../proto/bgp/message.js';
import type { Peer, PeerDown, View } from '../../proto/feed/peer.js';
import { mix } from '../../proto/hash.js';
import type { Family, Prefix } from '../../proto/prefix.js';
import { NO_PATH, type PathId } from '../tables/path-store.js';
import { NO_PREFIX, type PrefixId } from '../tables/prefix-index.js';
import { type Rib, RouteTable } from '../tables/route-table.js';
import type { ExportDigest } from './export-digest.js';
import type { Mirror } from './mirror.js';
import { NO_ROLE, type Role } from './role.js';
import { Supply } from './supply.js';
import { LATE_START, TableDump } from './table-dump.js';

/**
 * A router's BMP always starts with the tables, whereas a collector's archive starts in mid-session.
 * The outside view is collectors too, but with only the routes that were asked for.
 */
export type RouterKind = 'router' | 'archive' | 'outside';

/** What a router's sessions share. */
export interface Site {
  readonly name: string;
  /** Its names, its sysName and its addresses: what a configuration may call it. */
  readonly aliases: readonly string[];
  readonly kind: RouterKind;
  connected: boolean;
  /** It does not report the withdrawal of a route that it has rejected. */
  hidesWithdrawals: boolean;
  /** Those in which it monitors post-policy routes. */
  postPolicyFamilies: Families;
  /** By BMP, or else by a BGP session. */
  readonly locRibs: Record<Family, PeerView | undefined>;
  /** By a neighbour's AS, the views of BGP sessions that have its export filter. */
  readonly exportCopies: Map<number, PeerView[]>;
  /** Its BMP connection is up. Without it, it may still be connected by BGP. */
  hasBmp: boolean;
}

/** `unseen` while its router is away, and `unmonitored` once the router has stopped reporting it. */
export type SessionState = 'up' | 'down' | 'unseen' | 'unmonitored';

/** RFC 4291, 2.5.6 and RFC 3927: each link may have a neighbour with such an address. */
export function isLinkLocal({ address }: Peer): boolean {
  return /^(fe[89ab].:|169\.254\.)/.test(address);
}

export function describeSession({ peer, site, isLocal }: Session): string {
  return isLocal
    ? `the Loc-RIB of ${site.name}`
    : `AS${peer.asn} at ${peer.address} on ${site.name}`;
}

/** "IPv4 and IPv6". */
export function describeFamilies({ families }: Session): string {
  return families
    .toSorted()
    .map((family) => `IPv${family}`)
    .join(' and ');
}

/** A BGP session: a router, an address, an AS and a BGP identifier. It holds each view of it. */
export class Session {
  readonly views = new Map<View, PeerView>();
  state: SessionState = 'up';
  downReason = '';
  closedBy: PeerDown['closedBy'] = undefined;
  /** When it has lately gone down, oldest first. */
  falls: number[] = [];
  /** When it was last closed at a prefix limit, and in what words. */
  lastLimit: { at: number; reason: string } | undefined = undefined;
  /** It may have been up all along, and only its router was away. */
  wasUnseen = true;
  /** It has been up before. */
  hasReturned = false;
  /** Another neighbour has its address now. */
  isReplaced = false;
  roles: Record<Family, Role> = { 4: NO_ROLE, 6: NO_ROLE };
  readonly supplies: Record<Family, Supply> = { 4: new Supply(), 6: new Supply() };
  mirror: Mirror | undefined = undefined;
  exportDigest: ExportDigest | undefined = undefined;
  /** Its paths do not start with its AS, as a route server's do not. */
  isTransparent = false;
  /** Its paths start with a confederation's segment. */
  sendsConfederation = false;
  /** Its first table held a large network's routes, whatever the model takes it for. */
  hasSentTransit = false;

  constructor(
    readonly site: Site,
    public peer: Peer,
    public since: number,
  ) {}

  get up(): boolean {
    return this.state === 'up';
  }

  /** It only stands for the router itself: its Loc-RIB, or the AS 0 of FRR's own routes. */
  get isLocal(): boolean {
    return this.site.kind === 'router' && (this.peer.asn === 0 || this.views.has('loc-rib'));
  }

  /** It is no session of the router's, but a copy of what the neighbour with its AS is sent. */
  get isStandIn(): boolean {
    return this.peer.isOverBgp === true && this.views.has('out-post-policy');
  }

  /** What the neighbour is sent: by Adj-RIB-Out, or else by a session with the same export filter. */
  sent(family: Family): PeerView | undefined {
    const copies = this.site.exportCopies.get(this.peer.asn)?.filter(({ session }) => session.up);
    return (
      this.reported('out-post-policy') ??
      copies?.find((copy) => copy.hasCarried(family)) ??
      copies?.at(0)
    );
  }

  /** In the family of its address, or in the other if it has routes only there. */
  get role(): Role {
    return this.roles[this.families.at(0) ?? 4];
  }

  /** Those in which it has carried routes, that of its address first; or else that one alone. */
  get families(): Family[] {
    const order: Family[] = this.peer.address.includes(':') ? [6, 4] : [4, 6];
    const views = [...this.views.values()];
    const carried = order.filter((family) => views.some((view) => view.hasCarried(family)));
    return carried.length > 0 ? carried : order.slice(0, 1);
  }

  /** A view that the router has sent since it connected. */
  reported(view: View): PeerView | undefined {
    const found = this.views.get(view);
    return found?.isReported ? found : undefined;
  }

  /** The view that comes closest to what the router has accepted in this family. */
  intake(family: Family): PeerView | undefined {
    const accepted = this.reported('post-policy') ?? this.reported('loc-rib');
    return accepted?.shows(family) ? accepted : (this.reported('pre-policy') ?? accepted);
  }

  fallsSince(time: number): number {
    return this.falls.filter((at) => at > time).length;
  }

  /** How many routes a view has; null if the router does not show it. */
  routesIn(view: View): number | null {
    const found = this.reported(view);
    return found?.watched ? found.table.routes : null;
  }

  /** Its table is on its way, or may yet be. */
  isLoading(now: number): boolean {
    if (!this.up) return false;
    const views = [...this.views.values()].filter(({ watched }) => watched);
    if (views.some(({ isDumping }) => isDumping)) return true;
    return now < this.since + LATE_START && !views.some(({ hasShownTable }) => hasShownTable);
  }
}

export class PeerView {
  readonly table: RouteTable;
  announcements = 0;
  withdrawals = 0;
  lastUpdateAt = 0;
  /** It was not watched for a part of this session, so what its table lacks proves nothing. */
  hasGaps = false;
  isReported = true;
  /** Those in which it has had routes or an End-of-RIB, and those in which it has had routes. */
  families: Families = NO_FAMILIES;
  carried: Families = NO_FAMILIES;
  /** The share of `table.routes` that is IPv6. */
  ipv6Routes = 0;
  readonly isOutbound: boolean;
  readonly isOutside: boolean;
  /** A hash of its name that is the same after a restart. */
  readonly identity: number;
  private carriedBefore: Families = NO_FAMILIES;
  private readonly dumps = [new TableDump(), new TableDump()];

  /** `watched` is false for views that are only counted, such as a VRF's. */
  constructor(
    readonly session: Session,
    readonly view: View,
    public watched: boolean,
    rib: Rib,
  ) {
    this.table = new RouteTable(rib);
    const { site, peer } = session;
    // The identifier is left out, or a neighbour could have a table trusted by changing it.
    const name = isLinkLocal(peer) ? `${peer.key} AS${peer.asn}` : peer.key;
    this.identity = Buffer.from(`${peer.isOverBgp ? '' : site.name} ${name} ${view}`).reduce(
      mix,
      0,
    );
    this.isOutbound = view === 'out-pre-policy' || view === 'out-post-policy';
    this.isOutside = site.kind === 'outside';
  }

  get isDumping(): boolean {
    return this.session.up && this.dumps.some((dump) => dump.running);
  }

  get hasShownTable(): boolean {
    return this.table.routes > 0 || this.dumps.some(({ complete }) => complete);
  }

  /** The table that this view repeats: for post-policy, that of pre-policy. */
  get original(): RouteTable | undefined {
    return this.view === 'post-policy' ? this.session.views.get('pre-policy')?.table : undefined;
  }

  /** A route is judged only where it stands alone. */
  echoes(prefix: PrefixId): boolean {
    return (this.original?.anyPath(prefix, false) ?? NO_PATH) !== NO_PATH;
  }

  /** What the operator sends, a service's routes and the outside view say nothing of what is usual. */
  get teaches(): boolean {
    return !this.isOutside && !this.isOutbound && this.session.roles[4].name !== 'service';
  }

  /** It repeats over BGP what its router holds anyway, so its routes are not counted again. */
  get isCopy(): boolean {
    return this.session.peer.isOverBgp === true && (this.isOutbound || this.session.site.hasBmp);
  }

  hasCarried(family: Family): boolean {
    return (this.carried & familyBit(family)) !== 0;
  }

  /** It has routes of the family, or has ended an empty table where it used to have some. */
  shows(family: Family): boolean {
    return ((this.carried | (this.families & this.carriedBefore)) & familyBit(family)) !== 0;
  }

  routesIn(family: Family): number {
    return family === 6 ? this.ipv6Routes : this.table.routes - this.ipv6Routes;
  }

  withdrawAll(): void {
    this.table.withdrawAll();
    this.ipv6Routes = 0;
  }

  /** A router that returns may monitor other views than it did. */
  forgetReports(): void {
    this.isReported = false;
    this.carriedBefore |= this.carried;
    this.families = this.carried = NO_FAMILIES;
  }

  /** Its route to the closest cover of a prefix. In a repeated dump that may still be a stale one. */
  coverOf(prefix: Prefix): { id: PrefixId; path: PathId } | undefined {
    const orStale = this.dump(prefix.family).running;
    const id = this.table.closestCover(prefix, orStale);
    return id === NO_PREFIX ? undefined : { id, path: this.table.anyPath(id, orStale) };
  }

  dump(family: Family): TableDump {
    return this.dumps[family === 4 ? 0 : 1];
  }

  beginDump(now: number): void {
    this.hasGaps = false;
    for (const dump of this.dumps) dump.begin(now, this.table.routes + this.table.staleRoutes);
  }

  resumeDump(now: number): void {
    for (const dump of this.dumps) if (!dump.complete) dump.resume(now);
  }

  finishDump(): void {
    for (const dump of this.dumps) dump.finish();
  }

  tick(now: number): void {
    if (!this.session.up) return;
    for (const dump of this.dumps)
      dump.tick(now, this.table.routes, this.table.routes + this.table.staleRoutes);
  }
}
