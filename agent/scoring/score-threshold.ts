import { HOUR } from '../../proto/text/time.js';
import { Histogram } from './knee.js';

/** The paper's window, for thresholds and for counting vantage points. */
export const WINDOW = 2 * HOUR;
/** A knee of fewer changes than this is chance, so the window grows until it has them. */
const LEAST_SAMPLES = 1000;

export interface ThresholdRule {
  /** The threshold until a first window has been seen. */
  start: number;
  /** Keeps a new knee within reach of the current threshold. */
  bound(knee: number, current: number): number;
}

/**
 * The score above which a change is suspicious: the knee of the previous window's scores. Values
 * are multiples of the model's typical distance, so they carry over to a new model.
 */
export class ScoreThreshold {
  value: number;
  private readonly scores = new Histogram(1 / 64, 4096);
  private windowEnd: number | undefined = undefined;

  constructor(private readonly rule: ThresholdRule) {
    this.value = rule.start;
  }

  observe(score: number): void {
    this.scores.add(score);
  }

  /** Returns whether a window has ended. */
  tick(now: number): boolean {
    // The first window opens with the first change, however long the tables took.
    if (this.scores.total === 0 || this.windowEnd === undefined) this.windowEnd = now + WINDOW;
    if (now < this.windowEnd || this.scores.total < LEAST_SAMPLES) return false;
    this.value = this.rule.bound(this.scores.knee() ?? this.value, this.value);
    this.scores.clear();
    this.windowEnd = now + WINDOW;
    return true;
  }
}
