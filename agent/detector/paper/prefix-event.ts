import type { ExampleChange, Pattern } from '../../alarms/alarm.js';
import { WINDOW } from '../../engine/score-threshold.js';
import type { Neighbour } from '../../monitor/peer-view.js';

export interface SuspiciousChange {
  time: number;
  seenAt: string;
  neighbour: Neighbour;
  /** The ASes that only the new path has, and those that only the old one has. */
  popUp: number[];
  dropOut: number[];
  patterns: Pattern[];
}

/** The suspicious changes to one prefix against one earlier prefix, in the sliding window. */
export class PrefixEvent {
  /** Each vantage point's first change in the window, oldest first. */
  private readonly first = new Map<number, SuspiciousChange>();
  private readonly latest = new Map<number, SuspiciousChange>();
  lastChangeAt = 0;
  /** The most vantage points since the thresholds were last set. */
  peak = 0;
  /** The id of the alarm that it has joined. */
  alarmId: string | undefined = undefined;
  example: ExampleChange | undefined = undefined;

  constructor(readonly prefix: string) {}

  get vantagePoints(): number {
    return this.latest.size;
  }

  get changes(): SuspiciousChange[] {
    return [...this.first.values()];
  }

  add(vantage: number, change: SuspiciousChange): void {
    this.latest.set(vantage, change);
    if (!this.first.has(vantage)) this.first.set(vantage, change);
    for (const [other, latest] of this.latest) {
      if (change.time - latest.time >= WINDOW) {
        this.latest.delete(other);
        this.first.delete(other);
      } else if (change.time - (this.first.get(other)?.time ?? 0) >= WINDOW)
        this.first.set(other, latest);
    }
    this.lastChangeAt = change.time;
    this.peak = Math.max(this.peak, this.latest.size);
  }

  /**
   * The ASes that pop up in every change, origin first, then those that drop out of every one.
   * The paper allows any choice of changes within the window: one for each vantage point is taken.
   */
  responsible(): number[] {
    const found = responsibleFor([...this.first.values()]);
    return found.length > 0 ? found : responsibleFor([...this.latest.values()]);
  }
}

function responsibleFor(changes: SuspiciousChange[]): number[] {
  const common = (side: 'popUp' | 'dropOut'): number[] =>
    changes[0][side]
      .filter((asn) => changes.every((change) => change[side].includes(asn)))
      .reverse();
  return [...common('popUp'), ...common('dropOut')];
}
