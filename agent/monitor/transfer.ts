import { MINUTE } from '../../proto/text/time.js';

const WINDOW = 5;
/** A transfer is over once a window adds no more than this share of the table. */
const QUIET_SHARE = 0.001;
/** Some routers start or resume their dump minutes after Peer Up. */
export const LATE_START = 15 * MINUTE;
/** A table has many origins, which sets its transfer apart from one AS's flood of prefixes. */
const BURST_ORIGINS = 50;
const BURST_SHARE = 0.02;

/**
 * Whether a peer is sending its whole table for one family. End-of-RIB says when that ends; where
 * a router sends none, growth does: it ends when the table stops growing and resumes on a burst.
 */
export class Transfer {
  running = false;
  /** There is no earlier table to compare with, so a new prefix is no news. */
  isFirst = false;
  /** End-of-RIB has come. */
  complete = false;

  private startedAt = -Infinity;
  private firstRouteBy = -Infinity;
  private windowEnd = 0;
  private gained = 0;
  private newOrigins = 0;
  private lastOrigin = -1;
  /** When a peer that had at most a default route sent another; -Infinity if its table had one. */
  private firstRouteAt = Infinity;

  begin(now: number, tableIsEmpty: boolean): void {
    this.isFirst ||= tableIsEmpty;
    this.running = true;
    this.complete = false;
    this.startedAt = now;
    this.firstRouteBy = now + LATE_START;
    this.openWindow(now);
  }

  /** For a peer that comes up later, BIRD sends End-of-RIB at once and the routes after it. */
  endOfRib(now: number, tableSize: number): void {
    const mayBeEarly = this.isFirst && tableSize === 0;
    this.finish();
    this.isFirst = mayBeEarly;
    this.firstRouteBy = now + MINUTE;
  }

  finish(): void {
    this.running = this.isFirst = false;
    this.complete = true;
  }

  /**
   * Notes a route that was not live; `isNew` when the table has no ghost of it either, and `origin`
   * is 0 for a default or local route. If that shows a transfer to be under way, returns since when.
   */
  gain(now: number, origin: number, isNew: boolean, tableSize: number): number | undefined {
    this.gained++;
    const isInTime = !this.complete && now < this.startedAt + LATE_START;
    if (!isNew && isInTime) this.running = true;
    if (origin !== 0 && this.firstRouteAt === Infinity)
      this.firstRouteAt = this.running || this.startedAt === -Infinity ? -Infinity : now;
    if (this.isFirst || !isNew || origin === this.lastOrigin) return undefined;
    this.lastOrigin = origin;
    if (++this.newOrigins < BURST_ORIGINS) return undefined;
    // An archive of updates may start in mid-session, and show a table only at a later reset.
    const isReset =
      !this.complete && this.startedAt === -Infinity && this.gained > BURST_SHARE * tableSize;
    const followsDefaultOnly = now < this.firstRouteAt + 2 * WINDOW;
    if (!isInTime && !isReset && !followsDefaultOnly) return undefined;
    this.running = this.isFirst = true;
    this.windowEnd = now + WINDOW;
    return now - 2 * WINDOW;
  }

  tick(now: number, tableSize: number): void {
    if (now < this.windowEnd) return;
    const hasStarted = tableSize > 0 || now > this.firstRouteBy;
    if (this.gained <= QUIET_SHARE * tableSize) {
      this.running = false;
      if (hasStarted) this.isFirst = false;
    }
    this.openWindow(now);
  }

  private openWindow(now: number): void {
    this.windowEnd = now + WINDOW;
    this.gained = this.newOrigins = 0;
  }
}
