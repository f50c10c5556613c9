import type { Peer, View } from '../../proto/feed/sink.js';
import type { Family } from '../../proto/prefix.js';
import type { PathId, PathStore } from '../tables/path-store.js';
import { type Rib, RouteTable } from '../tables/route-table.js';
import { Transfer } from './transfer.js';

/** One BGP neighbour of one router, with each view that the router reports of it. */
export class Neighbour {
  readonly views = new Map<View, PeerView>();
  up = true;
  downReason = '';

  constructor(
    readonly routerName: string,
    public peer: Peer,
    public since: number,
  ) {}
}

export class PeerView {
  readonly table: RouteTable;
  announcements = 0;
  withdrawals = 0;
  lastUpdateAt = 0;
  private readonly transfers = [new Transfer(), new Transfer()];

  /** `watched` is false for views that are not Internet routes: they are only counted. */
  constructor(
    readonly neighbour: Neighbour,
    readonly view: View,
    readonly watched: boolean,
    rib: Rib,
  ) {
    this.table = new RouteTable(rib);
  }

  get transferring(): boolean {
    return this.neighbour.up && this.transfers.some((transfer) => transfer.running);
  }

  /** Post-policy repeats pre-policy, so it is judged only where it stands alone. */
  get isEcho(): boolean {
    return (
      this.view === 'post-policy' && (this.neighbour.views.get('pre-policy')?.table.routes ?? 0) > 0
    );
  }

  transfer(family: Family): Transfer {
    return this.transfers[family === 4 ? 0 : 1];
  }

  beginTransfer(now: number): void {
    for (const transfer of this.transfers)
      transfer.begin(now, this.table.routes + this.table.ghosts === 0);
  }

  finishTransfer(): void {
    for (const transfer of this.transfers) transfer.finish();
  }

  tick(now: number): void {
    if (!this.neighbour.up) return;
    for (const transfer of this.transfers) transfer.tick(now, this.table.routes);
  }

  /** The outside AS through which a route was learnt. iBGP and Loc-RIB only pass routes on. */
  vantage(paths: PathStore, path: PathId): number {
    const { asn, localAsn } = this.neighbour.peer;
    const passesOn = this.view === 'loc-rib' || asn === localAsn;
    return passesOn && paths.length(path) > 0 ? paths.asn(path, 0) : asn;
  }
}
