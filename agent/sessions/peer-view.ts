import { type Families, NO_FAMILIES } from '../../proto/bgp/message.js';
import type { Peer, View } from '../../proto/feed/sink.js';
import { mix } from '../../proto/hash.js';
import type { Family } from '../../proto/prefix.js';
import { NO_PATH, type PathId, type PathStore } from '../tables/path-store.js';
import type { PrefixId } from '../tables/prefix-index.js';
import { type Rib, RouteTable } from '../tables/route-table.js';
import type { ExportDigest } from './export-digest.js';
import { NO_ROLE } from './roles.js';
import { LATE_START, TableDump } from './table-dump.js';

/**
 * A router's BMP always starts with the tables, whereas a collector's archive starts in mid-session.
 * The outside view is collectors too, but with only the routes that were asked for.
 */
export type RouterKind = 'router' | 'archive' | 'outside';

/** `unseen` while its router is away, and `unmonitored` once the router has stopped reporting it. */
export type SessionState = 'up' | 'down' | 'unseen' | 'unmonitored';

/** RFC 4291, 2.5.6 and RFC 3927: each link may have a neighbour with such an address. */
export function isLinkLocal({ address }: Peer): boolean {
  return /^(fe[89ab].:|169\.254\.)/.test(address);
}

/** A BGP session: a router, an address, an AS and a BGP identifier. It holds each view of it. */
export class Session {
  readonly views = new Map<View, PeerView>();
  state: SessionState = 'up';
  downReason = '';
  /** Another neighbour has its address now. */
  isReplaced = false;
  role = NO_ROLE;
  exportDigest: ExportDigest | undefined = undefined;
  /** Its paths do not start with its AS, as a route server's do not. */
  isTransparent = false;
  /** Its first table held a large network's routes, whatever the model takes it for. */
  hasSentTransit = false;

  constructor(
    readonly routerName: string,
    readonly routerKind: RouterKind,
    /** The views of its router that are not its own, but may show what became of its routes. */
    readonly routerViews: { locRib?: PeerView },
    public peer: Peer,
    public since: number,
  ) {}

  get up(): boolean {
    return this.state === 'up';
  }

  /** FRR reports the routes that it originates as those of a peer with AS 0. */
  get isPseudoPeer(): boolean {
    return this.routerKind === 'router' && this.peer.asn === 0 && !this.views.has('loc-rib');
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
  /** What was announced in each family. */
  families: Families = NO_FAMILIES;
  readonly isOutbound: boolean;
  readonly isOutside: boolean;
  /** A hash of its name that is the same after a restart. */
  readonly identity: number;
  private readonly dumps = [new TableDump(), new TableDump()];

  /** `watched` is false for views that are only counted, such as a VRF's. */
  constructor(
    readonly session: Session,
    readonly view: View,
    public watched: boolean,
    rib: Rib,
  ) {
    this.table = new RouteTable(rib);
    const { routerName, peer } = session;
    // The identifier is left out, or a neighbour could have a table trusted by changing it.
    const name = isLinkLocal(peer) ? `${peer.key} AS${peer.asn}` : peer.key;
    this.identity = Buffer.from(`${routerName} ${name} ${view}`).reduce(mix, 0);
    this.isOutbound = view === 'out-pre-policy' || view === 'out-post-policy';
    this.isOutside = session.routerKind === 'outside';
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

  /** iBGP and Loc-RIB only pass on routes that came from another AS. */
  get passesOn(): boolean {
    return this.view === 'loc-rib' || this.session.peer.asn === this.session.peer.localAsn;
  }

  /** Whether a route in this view has passed an import policy of the operator's. */
  get showsAccepted(): boolean {
    return this.session.routerKind === 'router' && (this.passesOn || this.view !== 'pre-policy');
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

  /** The outside AS through which a route was learnt. */
  vantage(paths: PathStore, path: PathId): number {
    return this.passesOn && paths.length(path) > 0 ? paths.asn(path, 0) : this.session.peer.asn;
  }
}
