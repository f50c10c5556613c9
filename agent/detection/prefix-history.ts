import { mix } from '../../proto/hash.js';
import { HOUR } from '../../proto/text/time.js';
import type { PrefixId } from '../tables/prefix-index.js';
import { BATCH_SIZE, preload } from '../tables/read-ahead.js';

const SLOTS = 65_536;
const [CHANGED_AT, LOST_AT, WORDS] = [1, 2, 3];
/** For so long after a failure, an odd route may be a backup. */
const FAILURE_SPAN = HOUR;

/**
 * What has lately happened to each prefix's usual routes. An attacker has no such route, and so
 * cannot make an excuse of it. Under load it forgets, which reads as calm.
 */
export class PrefixHistory {
  private readonly slots = new Int32Array(WORDS * SLOTS);
  private readonly places = new Int32Array(BATCH_SIZE);

  readAhead(prefixes: Int32Array, count: number): void {
    for (let i = 0; i < count; i++) this.places[i] = slotOf(prefixes[i]);
    preload(this.slots, this.places, count);
  }

  noteChange(prefix: PrefixId, now: number, isLoss: boolean): void {
    const { slots } = this;
    const at = slotOf(prefix);
    if (isLoss) slots[at + LOST_AT] = now;
    else if (slots[at] !== prefix) slots[at + LOST_AT] = now - 2 * FAILURE_SPAN;
    slots[at] = prefix;
    slots[at + CHANGED_AT] = now;
  }

  /** The seconds since the last change, or Infinity. */
  calmOf(prefix: PrefixId, now: number): number {
    return this.since(prefix, CHANGED_AT, now);
  }

  hasFailed(prefix: PrefixId, now: number): boolean {
    return this.since(prefix, LOST_AT, now) <= FAILURE_SPAN;
  }

  /** Times are kept modulo 2^32, so their differences hold in any year. */
  private since(prefix: PrefixId, word: number, now: number): number {
    const at = slotOf(prefix);
    return this.slots[at] === prefix ? (now - this.slots[at + word]) >>> 0 : Infinity;
  }
}

function slotOf(prefix: PrefixId): number {
  return WORDS * (mix(0, prefix) & (SLOTS - 1));
}
