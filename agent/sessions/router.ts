import { AS_CONFED_SEQUENCE, type AsPath } from '../../proto/bgp/as-path.js';
import { familyBit, NO_FAMILIES } from '../../proto/bgp/message.js';
import type { Update } from '../../proto/bgp/update.js';
import { type BeamwatchError, overLimit } from '../../proto/errors.js';
import type { Peer, PeerDown, View } from '../../proto/feed/peer.js';
import type { ComingUpdates, RouterIdentity } from '../../proto/feed/sink.js';
import { LIMITS } from '../../proto/limits.js';
import { FAMILIES, type Prefix } from '../../proto/prefix.js';
import { DAY } from '../../proto/text/time.js';
import type { ViewPolicy } from '../config/config.js';
import type { Clock } from '../runtime/clock.js';
import { type Log, rateLimited } from '../runtime/log.js';
import type { Rib } from '../tables/route-table.js';
import {
  addedAses,
  afterImportPrepending,
  completeExport,
  leadingOwnAses,
  nameSender,
  prependsOwnAs,
} from './added-ases.js';
import { ExportDigest } from './export-digest.js';
import { PeerView, type RouterKind, Session, type SessionState, type Site } from './session.js';
import { Mirror } from './mirror.js';
import { sendsOnlyItsCone } from './role.js';
import type { NeighbourRoles } from './roles.js';
import type { RouteMonitor } from './route-monitor.js';
import { SessionTable } from './session-table.js';
import { LATE_START } from './table-dump.js';
import { isInternet, isWatched } from './watched-views.js';

/** The outside view sends no tables, so a route that may have ended unseen is believed this long. */
export const OUTSIDE_MEMORY = DAY;
/** And what several of its peers agree on, this long. */
export const LONGEST_OUTSIDE_MEMORY = 7 * DAY;

const MOST_FALLS = 1000;

export interface RouterContext {
  rib: Rib;
  monitor: RouteMonitor;
  clock: Clock;
  log: Log;
  policy: ViewPolicy;
  roles: NeighbourRoles;
  /** The neighbours of all routers. */
  sessionCount: number;
  /** The views of all routers. Whoever adds or drops one clears this. */
  views: readonly PeerView[] | undefined;
}

/** A router, or a route collector, and its peers. It outlives its connections. */
export class Router implements Site {
  readonly sessions = new SessionTable();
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
  hidesWithdrawals = false;
  postPolicyFamilies = NO_FAMILIES;
  readonly locRibs: Site['locRibs'] = { 4: undefined, 6: undefined };
  readonly exportCopies = new Map<number, PeerView[]>();
  hasBmp = false;

  private lastSource: PeerView | undefined = undefined;
  private prependsOwnAs = false;
  private localAsn: number | undefined = undefined;
  private readonly log: Log;

  constructor(
    public name: string,
    readonly aliases: string[],
    readonly kind: RouterKind,
    private readonly context: RouterContext,
  ) {
    this.log = rateLimited(context.log);
  }

  *views(): Generator<PeerView> {
    for (const session of this.sessions.all) yield* session.views.values();
  }

  connect({ sysDescr }: RouterIdentity): void {
    this.connected = this.hasBmp = true;
    this.since = this.lastMessageAt = this.context.clock.now;
    this.sysDescr = sysDescr;
    this.prependsOwnAs = prependsOwnAs(sysDescr);
    this.hidesWithdrawals = sysDescr.startsWith('FRRouting');
  }

  disconnect(reason: string): void {
    this.hasBmp = false;
    this.postPolicyFamilies = NO_FAMILIES;
    this.loseSight(
      [...this.sessions.all].filter(({ peer }) => !peer.isOverBgp),
      reason,
    );
  }

  /** A BGP session with the agent has come up, and stands for these peers' views. */
  openBgp(peers: Peer[], view: View): void {
    if (!this.connected) this.since = this.context.clock.now;
    this.connected = true;
    this.lastMessageAt = this.context.clock.now;
    for (const peer of peers) {
      const source = this.sourceOf(peer, view);
      const others =
        this.exportCopies.get(peer.asn)?.filter((copy) => copy !== source && copy.session.up) ?? [];
      source.isReported = true;
      if (source.isOutbound) this.exportCopies.set(peer.asn, [...others, source]);
    }
  }

  closeBgp(peers: Peer[], reason: string): void {
    this.loseSight(
      peers.flatMap((peer) => this.sessions.find(peer) ?? []),
      reason,
    );
  }

  mirrored(peer: Peer, update: Update | 'lost'): void {
    const { roles, clock } = this.context;
    const session = this.sessions.find(peer);
    if (!session?.up || this.kind !== 'router') return;
    const mirror = (session.mirror ??= new Mirror());
    if (update === 'lost') {
      mirror.noteGap();
      this.log('warning', `${this.name} has lost mirrored messages of ${peer.address}`);
      return;
    }
    const isNamed = (prefix: Prefix): boolean => roles.named.match(prefix) !== undefined;
    mirror.take(update, isNamed, sendsOnlyItsCone(session.role), clock.now);
    const source = session.views.get('pre-policy');
    if (update.announced.count + (source ? update.withdrawn.count : 0) === 0) return;
    const target = source ?? this.addView(session, 'pre-policy');
    target.carried |= update.announced.families;
    if (target.watched) this.context.monitor.apply(target, update, 0, false);
  }

  /** Peer Up is repeated for each family or view, so it never empties a table. */
  peerUp(peer: Peer): void {
    this.localAsn = peer.localAsn ?? this.localAsn;
    this.lastSource = undefined;
    const session = this.bringUp(peer);
    this.assignRole(session);
    if (this.kind === 'archive' && !session.views.has('pre-policy'))
      this.addView(session, 'pre-policy').beginDump(this.context.clock.now);
  }

  peerDown(
    peer: Peer,
    { reason, isStillUp, closedBy, isExplained, isPrefixLimit }: PeerDown,
  ): void {
    const { now } = this.context.clock;
    const known = this.sessions.find(peer);
    // FRR opens its stream with a Peer Down for each neighbour that is not up.
    const isNeighbour = this.kind === 'router' && peer.asn !== 0 && !/^[0.:]+$/.test(peer.address);
    const session = known ?? (isNeighbour && !isStillUp ? this.addSession(peer) : undefined);
    if (!session || session.state === 'down') return;
    if (known?.up && !isStillUp)
      session.falls = [...session.falls.filter((at) => at > now - DAY).slice(-MOST_FALLS), now];
    if (isPrefixLimit) session.lastLimit = { at: now, reason };
    if (!known && !isExplained) this.takeDown(session, 'down', 'it has not come up');
    else this.takeDown(session, isStillUp ? 'unmonitored' : 'down', reason, closedBy);
    if (this.kind === 'router')
      this.log(
        'info',
        `${this.name}: peer ${peer.address} AS${peer.asn} is ${session.state}: ${session.downReason}`,
      );
  }

  expect({ entries, count }: ComingUpdates): void {
    const { scout, observer } = this.context.monitor;
    scout.begin();
    for (let i = 0; i < count; i++) {
      const { peer, view, update } = entries[i];
      const source = this.recall(peer, view) ?? this.sessions.find(peer)?.views.get(view);
      if (source?.watched) scout.add(source.table, update, this.skipIn(peer, view, update.path));
    }
    scout.readAhead(observer);
  }

  update(peer: Peer, view: View, update: Update, fromTableDump: boolean): void {
    const source = this.recall(peer, view) ?? this.sourceOf(peer, view);
    const { session } = source;
    source.announcements += update.announced.count;
    source.withdrawals += update.withdrawn.count;
    source.lastUpdateAt = this.context.clock.now;
    if (update.otherFamily) this.otherFamilyUpdates++;
    if (fromTableDump) source.finishDump();
    else if (update.endOfRib)
      source.dump(update.endOfRib).endOfRib(this.context.clock.now, source.table.routes);
    source.isReported = true;
    if (update.endOfRib) source.families |= familyBit(update.endOfRib);
    source.carried |= update.announced.families;
    source.families |= update.announced.families;
    if (view === 'post-policy') this.postPolicyFamilies |= source.families;
    else if (view === 'loc-rib' && source.watched) this.noteLocRib(source);
    else if (view === 'pre-policy') session.mirror?.correct(update);
    if (
      view === 'out-post-policy' &&
      (source.watched || this.context.roles.network.ases.length === 0)
    )
      (session.exportDigest ??= new ExportDigest()).note(update, peer.localAsn);
    source.hasGaps ||= !source.watched;
    if (!source.watched) return;
    const { path } = update;
    const skip = source.isOutbound
      ? completeExport(peer, path, this.context.roles.network)
      : this.skipIn(peer, view, path);
    if (skip === 0 && update.announced.count > 0 && !source.isOutbound) nameSender(session, path);
    if (path.length > skip && !source.isOutbound) this.notePathStart(session, path, skip);
    this.context.monitor.apply(source, update, skip, fromTableDump);
  }

  /** A collector's peers are nothing to the operator, so they have no role. */
  assignRole(session: Session): void {
    if (this.kind === 'router' && isInternet(session, this.context.policy))
      this.context.roles.assign(session);
    for (const source of session.views.values()) {
      source.watched = isWatched(session, source.view, this.context);
      if (source.watched) continue;
      source.hasGaps ||= source.table.routes > 0;
      source.withdrawAll();
    }
  }

  resumeDump(peer: Peer, view: View): void {
    this.sessions.find(peer)?.views.get(view)?.resumeDump(this.context.clock.now);
  }

  /** Whether what this peer's tables lack is really gone, rather than not yet sent again. */
  showsAbsence(address: string): boolean {
    const { now } = this.context.clock;
    const heardOf = [...this.sessions.all].filter(
      ({ peer, state }) => peer.address === address && state !== 'unseen',
    );
    if (this.kind === 'outside') return heardOf.length > 0 || now > this.since + OUTSIDE_MEMORY;
    if (heardOf.length === 0) return now > this.since + LATE_START;
    return !heardOf.some(
      (session) =>
        session.isLoading(now) ||
        (session.state === 'unmonitored' && now < session.since + 2 * LATE_START),
    );
  }

  countError(error: BeamwatchError): void {
    this.errors++;
    this.lastError = error.message;
  }

  skipMessage(error: BeamwatchError): void {
    this.countError(error);
    this.log('warning', `${this.name}: skipped a message: ${error.message}`);
  }

  tick(): void {
    const { now } = this.context.clock;
    for (const { mirror } of this.sessions.all) mirror?.tick(now);
    if (!this.hasBmp || now < this.since + LATE_START) return;
    for (const session of this.sessions.all)
      if (session.state === 'unseen' && !session.peer.isOverBgp)
        this.takeDown(session, 'down', 'it was not there when the router came back');
  }

  /**
   * Drops the sessions that have ended and whose stale routes have all been freed. The operator's own
   * are remembered for this long.
   */
  forgetDeparted(memory: number): void {
    const { context } = this;
    for (const session of this.sessions.all) {
      const { up, views, since, isReplaced } = session;
      if (up || [...views.values()].some(({ table }) => table.staleRoutes > 0)) continue;
      if (this.kind === 'router' && !isReplaced && context.clock.now < since + memory) continue;
      this.sessions.delete(session);
      context.roles.forget(session);
      context.sessionCount--;
      context.views = undefined;
    }
  }

  private skipIn(peer: Peer, view: View, path: AsPath): number {
    if (peer.isOverBgp) return leadingOwnAses(peer, path);
    const added = this.prependsOwnAs ? addedAses(peer, path) : 0;
    return view === 'post-policy' ? afterImportPrepending(peer, path, added) : added;
  }

  private noteLocRib(source: PeerView): void {
    for (const family of FAMILIES) {
      const present = this.locRibs[family];
      if (present === source || !(source.families & familyBit(family))) continue;
      // BMP's own has passed no export filter, and a view with routes says more than one without.
      const isBetter = present?.hasCarried(family)
        ? source.hasCarried(family) && !source.session.peer.isOverBgp
        : true;
      if (isBetter) this.locRibs[family] = source;
    }
  }

  /** Nothing is known of these sessions any more, which is not to say that they are down. */
  private loseSight(sessions: Session[], reason: string): void {
    for (const session of sessions) {
      this.takeDown(session, 'unseen', 'the router is gone');
      for (const view of session.views.values()) view.forgetReports();
    }
    this.connected =
      this.hasBmp || [...this.sessions.all].some(({ peer, up }) => peer.isOverBgp && up);
    if (this.hasBmp) return;
    this.since = this.context.clock.now;
    this.closeReason = reason;
  }

  /** A path that does not start with its sender's AS says something about the session. */
  private notePathStart(session: Session, path: AsPath, skip: number): void {
    const { asn, localAsn } = session.peer;
    const first = path.asns[skip];
    if (path.segmentType(skip) === AS_CONFED_SEQUENCE) {
      if (session.sendsConfederation) return;
      session.sendsConfederation = true;
    } else {
      if (first === asn || session.isTransparent || session.roles[4].name === 'internal') return;
      if (first === localAsn && path.length > skip + 1 && path.asns[skip + 1] === asn) return;
      session.isTransparent = true;
    }
    this.assignRole(session);
  }

  /** UPDATEs come in long runs from one view. */
  private recall(peer: Peer, view: View): PeerView | undefined {
    const source = this.lastSource;
    return source?.view === view && source.session.peer === peer && source.session.up
      ? source
      : undefined;
  }

  private sourceOf(peer: Peer, view: View): PeerView {
    const session = this.bringUp(peer);
    return (this.lastSource = session.views.get(view) ?? this.addView(session, view));
  }

  /** Routes may come without Peer Up, so any sign of a peer brings it up. */
  private bringUp(peer: Peer): Session {
    const { context } = this;
    const known = this.sessions.find(peer);
    const predecessors = known ? [] : this.sessions.predecessorsOf(peer);
    let session = known ?? predecessors.find((earlier) => earlier.peer.asn === peer.asn);
    for (const earlier of predecessors) earlier.isReplaced = true;
    if (!session) {
      session = this.addSession(peer);
      this.tell(session);
    } else if (!session.up) {
      // One that is known only by its Peer Down is up for the first time.
      session.hasReturned =
        session.views.size + session.falls.length > 0 || session.state !== 'down';
      session.wasUnseen = session.state !== 'down' || !session.hasReturned;
      session.state = 'up';
      session.isReplaced = false;
      session.since = context.clock.now;
      if (this.kind !== 'outside')
        for (const view of session.views.values()) view.beginDump(context.clock.now);
      this.tell(session);
    }
    session.peer = peer;
    peer.localAsn ??= this.localAsn;
    return session;
  }

  private addSession(peer: Peer): Session {
    const { context } = this;
    if (context.sessionCount === LIMITS.peers) this.forgetDeparted(0);
    if (context.sessionCount === LIMITS.peers) throw overLimit('peers', LIMITS.peers);
    context.sessionCount++;
    const session = new Session(this, peer, context.clock.now);
    peer.localAsn ??= this.localAsn;
    // What such a session is shows only by its view.
    if (!peer.isOverBgp) this.assignRole(session);
    this.sessions.add(session);
    return session;
  }

  private tell(session: Session): void {
    if (this.kind === 'router' && !session.peer.isOverBgp)
      this.context.monitor.witness?.noteSession(session);
  }

  private takeDown(
    session: Session,
    state: SessionState,
    reason: string,
    closedBy?: PeerDown['closedBy'],
  ): void {
    if (state === 'unseen' && !session.up) return;
    session.state = state;
    session.since = this.context.clock.now;
    session.downReason = reason;
    session.closedBy = closedBy;
    this.tell(session);
    for (const view of session.views.values()) view.withdrawAll();
    session.mirror = undefined;
    if (state === 'down') session.isTransparent = false;
    for (const family of FAMILIES)
      if (this.locRibs[family]?.session === session) this.locRibs[family] = undefined;
  }

  private addView(session: Session, view: View): PeerView {
    const source = new PeerView(
      session,
      view,
      isWatched(session, view, this.context),
      this.context.rib,
    );
    if (this.kind === 'router') source.beginDump(this.context.clock.now);
    session.views.set(view, source);
    if (view === 'loc-rib' || session.isStandIn) this.assignRole(session);
    this.context.views = undefined;
    return source;
  }
}
