/** Notes what happens to sessions, to own and watched prefixes, and to what customers send. */
import { Prefix } from '../../proto/prefix.js';
import { HOUR, MINUTE } from '../../proto/text/time.js';
import type { Pipeline } from '../pipeline.js';
import type { RouteEvent, Witness } from '../sessions/route-event.js';
import type { PeerView, Session, Site } from '../sessions/session.js';
import type { HistoryEntry, HistoryStore, HistoryType } from '../store/history-store.js';
import { NO_PATH } from '../tables/path-store.js';
import { RouteLog } from './route-log.js';

const COUNT_INTERVAL = MINUTE;
/** A count is noted when it has moved by this share, and otherwise now and then. */
const NOTABLE_SHARE = 0.02;
const COUNT_ANYWAY_AFTER = 6 * HOUR;
/** While the disk is full. */
const MOST_WAITING = 5000;
const MOST_UNSETTLED = 1000;

type Counts = Required<Pick<HistoryEntry, 'received' | 'accepted'>>;

export class Recorder implements Witness {
  private readonly log = new RouteLog();
  private waiting: HistoryEntry[] = [];
  private sessionEvents: { session: Session; entry: HistoryEntry }[] = [];
  /** The two views of one UPDATE come apart, and only a later look tells a change of policy from them. */
  private readonly unsettled = new Map<string, { source: PeerView; prefix: string }>();
  private readonly lately = new Map<string, HistoryEntry>();
  private readonly counts = new WeakMap<Session, Counts & { at: number }>();
  private readonly connected = new WeakMap<Site, boolean>();
  /** Times are whole seconds, and this keeps the order within one. */
  private readonly serials = new WeakMap<HistoryEntry, number>();
  private lastSerial = 0;
  private nextCountAt = 0;

  constructor(
    private readonly pipeline: Pipeline,
    readonly store: HistoryStore,
  ) {}

  observe(event: RouteEvent): void {
    const { network, rib } = this.pipeline;
    const { source, cause, run, prefix, path } = event;
    if (cause === 'repeat') return;
    const isCustomers = this.isCustomers(event);
    const origin = network.config.watchedAses.length > 0 ? rib.paths.origin(path) : 0;
    if (!run) {
      const isNamed =
        network.entriesFor(prefix) !== undefined || network.watchesRoute(prefix, origin);
      if (isNamed || isCustomers) this.noteRoute(event, isNamed);
    } else if (
      network.mayName(origin, run) ||
      (isCustomers && !this.log.absorbs(source.session, false, run.count))
    ) {
      event.run = undefined;
      for (let i = 0; i < run.count; i++) this.observe(event.select(run, i));
      event.run = run;
    }
  }

  noteSession(session: Session): void {
    const { state, up, wasUnseen, downReason } = session;
    if (state === 'unseen' || this.sessionEvents.length >= MOST_WAITING) return;
    const entry = this.entryOf(up ? 'session-up' : 'session-down', session);
    if (!up || (wasUnseen && session.hasReturned))
      entry.reason = up ? 'its router is back' : downReason;
    this.sessionEvents.push({ session, entry });
  }

  /** Throws if the disk refuses, and then tries again next time. */
  flush(isFinal = false): void {
    const { now, iso } = this.pipeline.clock;
    this.settlePolicies();
    const entries = [
      ...this.sessionEvents.filter(({ session }) => !session.isLocal).map(({ entry }) => entry),
      ...this.log.take(now, iso, isFinal),
      ...(now >= this.nextCountAt || isFinal ? this.routeCounts() : []),
    ];
    const serialOf = (entry: HistoryEntry): number =>
      this.serials.get(entry) ?? this.lastSerial + 1;
    entries.sort((a, b) => serialOf(a) - serialOf(b)).unshift(...this.routerEvents());
    this.sessionEvents = [];
    this.waiting = this.waiting.concat(entries).slice(-Math.max(MOST_WAITING, entries.length));
    if (this.waiting.length > 0) this.store.add(this.waiting);
    this.waiting = [];
  }

  private isCustomers({ source, cause, way, path, prefix }: RouteEvent): boolean {
    const { routers, network } = this.pipeline;
    const { name } = source.session.roles[prefix.family];
    if (source.isOutbound) return false;
    if (name !== 'internal')
      return name === 'customer' || (name === 'member' && network.config.isRouteServer);
    if (network.config.customers.length === 0) return false;
    const { role, asn } =
      cause === 'withdrawal' ? routers.ways.read(source, path, prefix.family) : way;
    // Where the customer's own session is monitored, that says it better.
    return role.name === 'customer' && routers.roles.sessionsWith(asn).length === 0;
  }

  private noteRoute({ source, cause, prefix, prefixId, path }: RouteEvent, isNamed: boolean): void {
    const { rib, routers, network, clock } = this.pipeline;
    const { session, isOutside, isOutbound } = source;
    const isWithdrawal = cause === 'withdrawal';
    const isDeclared = isNamed && network.entriesFor(prefix)?.[0].prefix.equals(prefix) === true;
    // A flood of a customer's other routes must not swallow a change to an own prefix.
    const floodKey = isDeclared ? undefined : isOutside ? 'outside' : isNamed ? source : session;
    const isEcho = (source.original?.anyPath(prefixId, true) ?? NO_PATH) !== NO_PATH;
    if (this.log.absorbs(floodKey, isWithdrawal, Number(!isEcho))) return;
    const text = prefix.toString();
    const place = `${session.site.name} ${session.peer.key} ${session.peer.asn} ${String(isOutbound)}`;
    if (isEcho) {
      if (this.unsettled.size < MOST_UNSETTLED)
        this.unsettled.set(`${place} ${text}`, { source, prefix: text });
      return;
    }
    const entry = this.entryOf(isWithdrawal ? 'withdraw' : 'announce', session);
    entry.prefix = text;
    entry.path = isWithdrawal ? null : rib.paths.format(path);
    entry.view = isOutside ? 'outside' : source.view;
    const way = routers.ways.read(source, path, prefix.family);
    if (!isOutbound && !way.isInside) entry.as = way.asn;
    // Hundreds of collector peers tell of one change, which the path's end names.
    const tail = isOutside ? rib.paths.hops(path).slice(-2).join() : '';
    const route = isOutside ? `${text} ${tail}` : `${place} ${text}`;
    const last = this.lately.get(route);
    if (last?.type === entry.type && (isOutside || last.path === entry.path)) {
      if (isOutside) last.count = (last.count ?? 1) + 1;
      return;
    }
    this.lately.set(route, entry);
    this.log.add(entry, route, floodKey, clock.now);
  }

  /** A post-policy change without a pre-policy one is the import policy's doing. */
  private settlePolicies(): void {
    const { rib, clock } = this.pipeline;
    for (const [route, { source, prefix }] of this.unsettled) {
      const id = rib.prefixes.find(Prefix.parse(prefix));
      const received = source.original?.anyPath(id, false) ?? NO_PATH;
      if (this.lately.has(route) || received === NO_PATH) continue;
      if (this.log.absorbs(source.session, false, 0)) continue;
      const type = source.table.anyPath(id, false) === NO_PATH ? 'reject' : 'accept';
      const entry = {
        ...this.entryOf(type, source.session),
        prefix,
        path: rib.paths.format(received),
      };
      this.log.add({ ...entry, view: source.view }, route, source.session, clock.now);
    }
    this.unsettled.clear();
    this.lately.clear();
  }

  private *routerEvents(): Generator<HistoryEntry> {
    const { routers, clock } = this.pipeline;
    for (const router of routers.all) {
      const { name, connected, closeReason, since } = router;
      if (this.connected.get(router) === connected) continue;
      this.connected.set(router, connected);
      yield {
        time: clock.isoAt(since),
        type: connected ? 'router-up' : 'router-down',
        ...{ router: name, address: null, as: null, prefix: null, path: null },
        reason: connected ? undefined : closeReason,
      };
    }
  }

  private *routeCounts(): Generator<HistoryEntry> {
    const { routers, clock } = this.pipeline;
    this.nextCountAt = clock.now + COUNT_INTERVAL;
    for (const session of routers.sessions()) {
      if (session.isLocal || session.state === 'unseen' || session.state === 'unmonitored')
        continue;
      const counts = {
        received: session.routesIn('pre-policy'),
        accepted: session.routesIn('post-policy'),
      };
      const last = this.counts.get(session);
      const hasMoved = (key: keyof Counts): boolean =>
        Math.abs((counts[key] ?? 0) - (last?.[key] ?? 0)) > NOTABLE_SHARE * (last?.[key] ?? 0);
      const isOld = last !== undefined && session.up && clock.now >= last.at + COUNT_ANYWAY_AFTER;
      if (!isOld && !hasMoved('received') && !hasMoved('accepted')) continue;
      this.counts.set(session, { ...counts, at: clock.now });
      yield { ...this.entryOf('route-count', session), ...counts };
    }
  }

  private entryOf(type: HistoryType, { site, peer }: Session): HistoryEntry {
    const place = { router: site.name, address: peer.address, as: peer.asn };
    const entry = { time: this.pipeline.clock.iso, type, ...place, prefix: null, path: null };
    this.serials.set(entry, ++this.lastSerial);
    return entry;
  }
}
