import type { Peer, View } from '../../proto/feed/sink.js';
import type { Family } from '../../proto/prefix.js';
import { NO_PATH, type PathId, type PathStore } from '../tables/path-store.js';
import type { PrefixId } from '../tables/prefix-index.js';
import { type Rib, RouteTable } from '../tables/route-table.js';
import { LATE_START, TableDump } from './table-dump.js';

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
  private readonly dumps = [new TableDump(), new TableDump()];

  /** `watched` is false for views that are not Internet routes: they are only counted. */
  constructor(
    readonly neighbour: Neighbour,
    readonly view: View,
    readonly watched: boolean,
    rib: Rib,
  ) {
    this.table = new RouteTable(rib);
  }

  get isDumping(): boolean {
    return this.neighbour.up && this.dumps.some((dump) => dump.running);
  }

  get hasShownTable(): boolean {
    return this.table.routes > 0 || this.dumps.some(({ complete }) => complete);
  }

  /** The table that this view repeats: for post-policy, that of pre-policy. */
  get original(): RouteTable | undefined {
    return this.view === 'post-policy' ? this.neighbour.views.get('pre-policy')?.table : undefined;
  }

  /** A route is judged only where it stands alone. */
  echoes(prefix: PrefixId): boolean {
    return (this.original?.anyPath(prefix, false) ?? NO_PATH) !== NO_PATH;
  }

  dump(family: Family): TableDump {
    return this.dumps[family === 4 ? 0 : 1];
  }

  beginDump(now: number): void {
    for (const dump of this.dumps)
      dump.begin(now, this.table.routes + this.table.staleRoutes === 0);
  }

  resumeDump(now: number): void {
    for (const dump of this.dumps) if (!dump.complete) dump.begin(now, true);
  }

  finishDump(): void {
    for (const dump of this.dumps) dump.finish();
  }

  tick(now: number): void {
    if (!this.neighbour.up) return;
    for (const dump of this.dumps) dump.tick(now, this.table.routes);
  }

  /** The outside AS through which a route was learnt. iBGP and Loc-RIB only pass routes on. */
  vantage(paths: PathStore, path: PathId): number {
    const { asn, localAsn } = this.neighbour.peer;
    const passesOn = this.view === 'loc-rib' || asn === localAsn;
    return passesOn && paths.length(path) > 0 ? paths.asn(path, 0) : asn;
  }
}
