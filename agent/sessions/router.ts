import type { AsPath } from '../../proto/bgp/as-path.js';
import type { Update } from '../../proto/bgp/update.js';
import { type BeamwatchError, overLimit } from '../../proto/errors.js';
import type { Peer, RouterIdentity, View } from '../../proto/feed/sink.js';
import { LIMITS } from '../../proto/limits.js';
import type { ViewPolicy } from '../config/config.js';
import type { Clock } from '../runtime/clock.js';
import { type Log, rateLimited } from '../runtime/log.js';
import type { Rib } from '../tables/route-table.js';
import { Neighbour, PeerView } from './peer-view.js';
import type { RouteMonitor } from './route-monitor.js';
import { LATE_START } from './table-dump.js';

const ROUTER_GONE = 'the router is gone';

export interface RouterContext {
  rib: Rib;
  monitor: RouteMonitor;
  clock: Clock;
  log: Log;
  policy: ViewPolicy;
  /** The neighbours of all routers. */
  neighbourCount: number;
}

/** A router, or a route collector, and its peers. It outlives its connections. */
export class Router {
  readonly neighbours = new Map<string, Neighbour>();
  connected = false;
  /** When it last connected or went. */
  since = 0;
  closeReason = '';
  lastMessageAt = 0;
  messages = 0;
  errors = 0;
  lastError = '';
  otherFamilyUpdates = 0;
  sysDescr = '';

  private prependsOwnAs = false;
  private localAsn: number | undefined = undefined;
  private readonly log: Log;

  /** A collector's archive starts in mid-session, whereas BMP always starts with the tables. */
  constructor(
    readonly name: string,
    readonly isCollector: boolean,
    private readonly context: RouterContext,
  ) {
    this.log = rateLimited(context.log);
  }

  *views(): Generator<PeerView> {
    for (const neighbour of this.neighbours.values()) yield* neighbour.views.values();
  }

  connect({ sysDescr }: RouterIdentity): void {
    this.connected = true;
    this.since = this.lastMessageAt = this.context.clock.now;
    this.sysDescr = sysDescr;
    // Before 10.7, FRR reports eBGP paths with its own AS in front.
    const version = /^FRRouting (\d+)\.(\d+)/.exec(sysDescr);
    this.prependsOwnAs = version !== null && 100 * Number(version[1]) + Number(version[2]) < 1007;
  }

  disconnect(reason: string): void {
    this.connected = false;
    this.since = this.context.clock.now;
    this.closeReason = reason;
    for (const neighbour of this.neighbours.values()) this.takeDown(neighbour, ROUTER_GONE);
  }

  /** Peer Up is repeated for each family or view, so it never empties a table. */
  peerUp(peer: Peer): void {
    this.localAsn = peer.localAsn ?? this.localAsn;
    const neighbour = this.bringUp(peer);
    if (this.isCollector && !neighbour.views.has('pre-policy'))
      this.addView(neighbour, 'pre-policy').beginDump(this.context.clock.now);
  }

  peerDown(peer: Peer, reason: string): void {
    const neighbour = this.neighbours.get(peer.key);
    if (!neighbour?.up) return;
    this.takeDown(neighbour, reason);
    if (!this.isCollector)
      this.log('info', `${this.name}: peer ${peer.address} AS${peer.asn} is down: ${reason}`);
  }

  update(peer: Peer, view: View, update: Update, fromTableDump: boolean): void {
    const neighbour = this.bringUp(peer);
    const source = neighbour.views.get(view) ?? this.addView(neighbour, view);
    source.announcements += update.announced.count;
    source.withdrawals += update.withdrawn.count;
    source.lastUpdateAt = this.context.clock.now;
    if (update.otherFamily) this.otherFamilyUpdates++;
    if (fromTableDump) source.finishDump();
    else if (update.endOfRib)
      source.dump(update.endOfRib).endOfRib(this.context.clock.now, source.table.routes);
    if (!source.watched) return;
    this.context.monitor.apply(
      source,
      update,
      this.addedAses(peer, view, update.path),
      fromTableDump,
    );
  }

  resumeDump(peer: Peer, view: View): void {
    this.neighbours.get(peer.key)?.views.get(view)?.resumeDump(this.context.clock.now);
  }

  /** Whether what this peer's tables lack is really gone, rather than not yet sent again. */
  showsAbsence(address: string): boolean {
    const { now } = this.context.clock;
    const heardOf = [...this.neighbours.values()].filter(
      ({ peer, up, downReason }) => peer.address === address && (up || downReason !== ROUTER_GONE),
    );
    if (heardOf.length === 0) return now > this.since + LATE_START;
    return !heardOf.some((neighbour) => neighbour.isLoading(now));
  }

  countError(error: BeamwatchError): void {
    this.errors++;
    this.lastError = error.message;
  }

  skipMessage(error: BeamwatchError): void {
    this.countError(error);
    this.log('warning', `${this.name}: skipped a message: ${error.message}`);
  }

  /** Drops the peers that are down and whose stale routes have all been freed. */
  forgetDeparted(): void {
    for (const [key, neighbour] of this.neighbours) {
      if (neighbour.up || [...neighbour.views.values()].some(({ table }) => table.staleRoutes > 0))
        continue;
      this.neighbours.delete(key);
      this.context.neighbourCount--;
    }
  }

  /** How many ASes at the front of a path the router itself put there. */
  private addedAses({ asn, localAsn }: Peer, view: View, { asns, length }: AsPath): number {
    const isOutbound = view === 'out-post-policy' || view === 'out-pre-policy';
    if (length === 0 || !(this.prependsOwnAs || isOutbound)) return 0;
    if (asns[0] === localAsn) return 1;
    if (isOutbound || length === 1 || asns[0] === asn || asn === localAsn) return 0;
    // With local-as, FRR's real AS comes first, and then mostly the one that it uses on the session.
    return asns[1] === localAsn ? 2 : Number(asns[1] === asn);
  }

  /** Routes may come without Peer Up, so any sign of a peer brings it up. */
  private bringUp(peer: Peer): Neighbour {
    const { context } = this;
    let neighbour = this.neighbours.get(peer.key);
    if (!neighbour) {
      if (context.neighbourCount === LIMITS.peers) throw overLimit('peers', LIMITS.peers);
      context.neighbourCount++;
      neighbour = new Neighbour(this.name, peer, context.clock.now);
      this.neighbours.set(peer.key, neighbour);
    } else if (!neighbour.up) {
      neighbour.up = true;
      neighbour.since = context.clock.now;
      for (const view of neighbour.views.values()) view.beginDump(context.clock.now);
    }
    neighbour.peer = peer;
    peer.localAsn ??= this.localAsn;
    return neighbour;
  }

  private takeDown(neighbour: Neighbour, reason: string): void {
    if (!neighbour.up) return;
    neighbour.up = false;
    neighbour.since = this.context.clock.now;
    neighbour.downReason = reason;
    for (const view of neighbour.views.values()) view.table.withdrawAll();
  }

  private addView(neighbour: Neighbour, view: View): PeerView {
    const { policy, rib, clock } = this.context;
    const { vrf, vrfName } = neighbour.peer;
    const inInternetTable =
      vrf === undefined || policy.vrfs.some((name) => name === vrf || name === vrfName);
    const source = new PeerView(
      neighbour,
      view,
      inInternetTable && (policy.adjRibOut || !view.startsWith('out')),
      rib,
    );
    if (!this.isCollector) source.beginDump(clock.now);
    neighbour.views.set(view, source);
    return source;
  }
}
