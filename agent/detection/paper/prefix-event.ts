import type { ExampleChange, Pattern } from '../../alarms/alarm.js';
import { WINDOW } from '../../scoring/score-threshold.js';
import type { Session } from '../../sessions/session.js';

export interface SuspiciousChange {
  time: number;
  vantage: number;
  seenAt: string;
  session: Session;
  /** The ASes that only the new path has, and those that only the old one has. */
  popUp: number[];
  dropOut: number[];
  patterns: Pattern[];
}

/** Bounds what a flapping prefix can hold. */
const MOST_CHANGES = 2048;

/** The suspicious changes to one prefix against one earlier prefix, in the sliding window. */
export class PrefixEvent {
  readonly changes: SuspiciousChange[] = [];
  private readonly changesByVantage = new Map<number, number>();
  lastChangeAt = 0;
  /** The most vantage points since the thresholds were last set. */
  peak = 0;
  /** The id of the alarm that it has joined. */
  alarmId: string | undefined = undefined;
  /** The ASes that were responsible when it joined. */
  blamed: number[] = [];
  example: ExampleChange | undefined = undefined;

  constructor(readonly prefix: string) {}

  get vantagePoints(): number {
    return this.changesByVantage.size;
  }

  add(change: SuspiciousChange): void {
    this.changes.push(change);
    this.count(change.vantage, 1);
    while (change.time - this.changes[0].time >= WINDOW || this.changes.length > MOST_CHANGES) {
      this.count(this.changes[0].vantage, -1);
      this.changes.shift();
    }
    this.lastChangeAt = change.time;
    this.peak = Math.max(this.peak, this.vantagePoints);
  }

  /** The ASes that pop up in every change, origin first, then those that drop out of every one. */
  responsible(): number[] {
    const common = (side: 'popUp' | 'dropOut'): number[] =>
      this.changes[0][side]
        .filter((asn) => this.changes.every((change) => change[side].includes(asn)))
        .reverse();
    return [...common('popUp'), ...common('dropOut')];
  }

  private count(vantage: number, step: number): void {
    const count = (this.changesByVantage.get(vantage) ?? 0) + step;
    if (count > 0) this.changesByVantage.set(vantage, count);
    else this.changesByVantage.delete(vantage);
  }
}
