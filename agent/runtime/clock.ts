import { isoTime, wallClock } from '../../proto/text/time.js';

/**
 * The pipeline's time. It is set from outside and never goes back, so the same input gives the
 * same alarms, and a stepped system clock changes how times are shown but no waiting period.
 */
export class Clock {
  now = 0;
  /** The calendar's time less `now`. */
  private skew = 0;
  private readonly monotonicOrigin = wallClock() - performance.now() / 1000;

  get calendar(): number {
    return this.now + this.skew;
  }

  get iso(): string {
    return isoTime(this.calendar);
  }

  followSystem(): void {
    this.now = this.monotonicOrigin + performance.now() / 1000;
    this.skew = wallClock() - this.now;
  }

  /** The skew jitters by microseconds, which must not change how one time is shown. */
  isoAt(time: number): string {
    return isoTime(time + Math.round(this.skew));
  }

  /** A time from the calendar, such as a stored one, on this clock. Never in the future. */
  fromCalendar(seconds: number): number {
    return Math.min(this.now, seconds - this.skew);
  }
}
