import { mix } from '../../proto/hash.js';
import { HOUR } from '../../proto/text/time.js';
import type { PrefixId } from '../tables/prefix-index.js';
import { BATCH_SIZE, preload } from '../tables/read-ahead.js';

const SLOTS = 65_536;
const [CHANGED_AT, CHANGES, LOST_AT, SOURCE, WORDS] = [1, 2, 3, 4, 5];
/** Changes that are further apart than this are not one spell of unrest. */
const UNREST = HOUR;
/** One update reaches all peers within this, and is then still one change. */
const PROPAGATION = 30;

/**
 * What has lately happened to each prefix's usual routes. An attacker has no such route, and so
 * cannot make an excuse of it. Under load it forgets, which reads as calm.
 */
export class PrefixHistory {
  private readonly slots = new Int32Array(WORDS * SLOTS);

  private readonly places = new Int32Array(BATCH_SIZE);

  readAhead(prefixes: Int32Array, count: number): void {
    for (let i = 0; i < count; i++) this.places[i] = this.slotOf(prefixes[i]);
    preload(this.slots, this.places, count);
  }

  /** `source` tells peers apart. */
  noteChange(prefix: PrefixId, source: number, now: number, isLoss: boolean): void {
    const { slots } = this;
    const at = this.slotOf(prefix);
    if (this.changesOf(prefix, now) === 0) slots[at + CHANGES] = slots[at + LOST_AT] = 0;
    const isSameUpdate =
      slots[at + SOURCE] !== source && since(slots[at + CHANGED_AT], now) < PROPAGATION;
    if (slots[at + CHANGES] === 0 || !isSameUpdate) slots[at + CHANGES]++;
    slots[at] = prefix;
    slots[at + CHANGED_AT] = now;
    slots[at + SOURCE] = source;
    if (isLoss) slots[at + LOST_AT] = now;
  }

  /** How many separate changes there have been in the present spell. */
  changesOf(prefix: PrefixId, now: number): number {
    const at = this.slotOf(prefix);
    return this.slots[at] === prefix && since(this.slots[at + CHANGED_AT], now) <= UNREST
      ? this.slots[at + CHANGES]
      : 0;
  }

  hasFailed(prefix: PrefixId, now: number): boolean {
    const at = this.slotOf(prefix);
    return this.slots[at] === prefix && since(this.slots[at + LOST_AT], now) <= UNREST;
  }

  private slotOf(prefix: PrefixId): number {
    return WORDS * (mix(0, prefix) & (SLOTS - 1));
  }
}

/** Times are kept modulo 2^32, so their differences hold in any year. */
function since(time: number, now: number): number {
  return (now - time) >>> 0;
}
