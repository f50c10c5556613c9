import { MINUTE } from '../../proto/text/time.js';

const WINDOW = 5;
/** A dump is over once a window adds no more than this share of the table. */
const QUIET_SHARE = 0.001;
/** Some routers start or resume their dump minutes after Peer Up. */
export const LATE_START = 15 * MINUTE;
/** A table has many origins, which sets its dump apart from one AS's flood of prefixes. */
export const BURST_ORIGINS = 50;
const BURST_SHARE = 0.02;
/** A table that gains this share of its size without a pause has become another table. */
export const GROWTH_SHARE = 0.1;

type State =
  /** Nothing is being dumped, but no End-of-RIB has come, so a dump may still resume. */
  | 'quiet'
  /** The session is up, and its first table has not begun. */
  | 'awaiting-first'
  | 'first'
  /** The peer sends again a table of which stale routes are held. */
  | 'repeat'
  /** End-of-RIB came before any route, as BIRD sends it for a peer that comes up later. */
  | 'awaiting-late'
  /** A table that comes after End-of-RIB. */
  | 'late'
  | 'complete';

type Event =
  | 'session-up'
  | 'session-back'
  | 'stale-route-refreshed'
  | 'burst'
  | 'lull'
  | 'lull-before-any-route'
  | 'end-of-rib'
  | 'end-of-rib-before-any-route';

/** An event that a state does not list leaves it as it is. */
const TRANSITIONS: Record<State, Partial<Record<Event, State>>> = {
  quiet: {
    'session-up': 'first',
    'session-back': 'repeat',
    'stale-route-refreshed': 'repeat',
    burst: 'first',
    'end-of-rib': 'complete',
    'end-of-rib-before-any-route': 'complete',
  },
  'awaiting-first': {
    'session-up': 'first',
    'session-back': 'first',
    'stale-route-refreshed': 'first',
    lull: 'quiet',
    'end-of-rib': 'complete',
    'end-of-rib-before-any-route': 'awaiting-late',
  },
  first: {
    lull: 'quiet',
    'lull-before-any-route': 'awaiting-first',
    'end-of-rib': 'complete',
    'end-of-rib-before-any-route': 'awaiting-late',
  },
  repeat: {
    'session-up': 'first',
    burst: 'first',
    lull: 'quiet',
    'lull-before-any-route': 'quiet',
    'end-of-rib': 'complete',
    'end-of-rib-before-any-route': 'complete',
  },
  'awaiting-late': {
    'session-up': 'first',
    'session-back': 'first',
    lull: 'complete',
    'end-of-rib': 'complete',
  },
  late: {
    'session-up': 'first',
    'session-back': 'first',
    lull: 'complete',
    'lull-before-any-route': 'awaiting-late',
    'end-of-rib': 'complete',
    'end-of-rib-before-any-route': 'awaiting-late',
  },
  complete: { 'session-up': 'first', 'session-back': 'repeat', burst: 'late' },
};

/**
 * Whether a peer is sending its whole table for one family. End-of-RIB says when that ends; where
 * a router sends none, growth does: it ends when the table stops growing and resumes on a burst.
 */
export class TableDump {
  /** Rises with each dump. */
  serial = 0;
  /** This dump began with its session, rather than showing itself as a burst. */
  beganWithSession = false;
  startedAt = -Infinity;
  private state: State = 'quiet';
  /** Since the table last paused: when, how large it was, and the origins of its uncontested gains. */
  private readonly growth = { since: 0, from: 0, origins: 0, lastOrigin: -1 };
  private firstRouteBy = -Infinity;
  private windowEnd = 0;
  private gained = 0;
  private newOrigins = 0;
  private lastOrigin = -1;
  /** When a peer that had at most a default route sent another; -Infinity if its table had one. */
  private firstRouteAt = Infinity;

  /** There is no earlier table to compare with, so a new prefix is no news. */
  get isFirst(): boolean {
    return this.state !== 'complete' && this.state !== 'quiet' && this.state !== 'repeat';
  }

  get running(): boolean {
    return this.state === 'first' || this.state === 'repeat' || this.state === 'late';
  }

  /** False for a peer in an archive of updates, until a reset shows its table. */
  get hasBeenSeen(): boolean {
    return this.serial > 0 || this.complete;
  }

  /** End-of-RIB has come. */
  get complete(): boolean {
    return this.state === 'complete' || this.state === 'awaiting-late' || this.state === 'late';
  }

  /** `heldRoutes` counts the stale ones too. */
  begin(now: number, heldRoutes: number): void {
    this.serial++;
    this.beganWithSession = true;
    this.restartGrowth(now, heldRoutes);
    this.resume(now, heldRoutes === 0 ? 'session-up' : 'session-back');
  }

  /** The same dump goes on, although it had seemed to be over. */
  resume(now: number, event: Event = 'session-up'): void {
    this.on(event);
    this.startedAt = now;
    this.firstRouteBy = now + LATE_START;
    this.openWindow(now);
  }

  endOfRib(now: number, tableSize: number): void {
    this.on(tableSize === 0 ? 'end-of-rib-before-any-route' : 'end-of-rib');
    this.firstRouteBy = now + MINUTE;
    this.restartGrowth(now, tableSize);
  }

  finish(): void {
    if (this.state !== 'complete') this.on('end-of-rib');
  }

  /**
   * Notes a route that was not live; `isNew` when no stale one is held either, and `origin` is 0
   * for a default or local route. If that shows a dump to be under way, returns since when.
   */
  gain(now: number, origin: number, isNew: boolean, tableSize: number): number | undefined {
    this.gained++;
    const isInTime = !this.complete && now < this.startedAt + LATE_START;
    if (!isNew && isInTime && !this.running) this.on('stale-route-refreshed');
    this.noteRoute(now, origin);
    if (this.isFirst || !isNew || origin === this.lastOrigin) return undefined;
    this.lastOrigin = origin;
    if (++this.newOrigins < BURST_ORIGINS) return undefined;
    // An archive of updates may start in mid-session, and show a table only at a later reset.
    const isReset =
      !this.complete && this.startedAt === -Infinity && this.gained > BURST_SHARE * tableSize;
    const followsDefaultOnly = now < this.firstRouteAt + 2 * WINDOW;
    if (!isInTime && !isReset && !followsDefaultOnly) return undefined;
    return this.burst(now, now - 2 * WINDOW);
  }

  /** The same for new routes of one origin in a first table. */
  gainFirst(now: number, count: number, origin: number): void {
    this.gained += count;
    if (count > 0) this.noteRoute(now, origin);
  }

  /**
   * Notes a new route that takes nobody's addresses. Many of them show that a partial table is
   * becoming a full one, and then this returns since when. A hijack or leak brings no such routes.
   */
  gainUncontested(now: number, origin: number, tableSize: number): number | undefined {
    const { growth } = this;
    if (this.isFirst || origin === growth.lastOrigin) return undefined;
    growth.lastOrigin = origin;
    const hasGrown =
      ++growth.origins >= BURST_ORIGINS && tableSize > (1 + GROWTH_SHARE) * growth.from;
    return hasGrown ? this.burst(now, growth.since) : undefined;
  }

  tick(now: number, tableSize: number, heldRoutes: number): void {
    if (now < this.windowEnd) return;
    if (this.gained <= QUIET_SHARE * tableSize) {
      this.on(tableSize > 0 || now > this.firstRouteBy ? 'lull' : 'lull-before-any-route');
      this.restartGrowth(now, heldRoutes);
    }
    this.openWindow(now);
  }

  private noteRoute(now: number, origin: number): void {
    if (origin !== 0 && this.firstRouteAt === Infinity)
      this.firstRouteAt = this.running || this.startedAt === -Infinity ? -Infinity : now;
  }

  private burst(now: number, since: number): number {
    this.on('burst');
    this.serial++;
    this.beganWithSession = false;
    this.windowEnd = now + WINDOW;
    return since;
  }

  private restartGrowth(now: number, from: number): void {
    this.growth.since = now;
    this.growth.from = from;
    this.growth.origins = 0;
  }

  private on(event: Event): void {
    this.state = TRANSITIONS[this.state][event] ?? this.state;
  }

  private openWindow(now: number): void {
    this.windowEnd = now + WINDOW;
    this.gained = this.newOrigins = 0;
  }
}
