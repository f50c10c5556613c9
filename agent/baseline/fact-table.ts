/**
 * A bounded set of facts, each one word:
 *
 *   usual          fingerprint (20 bits) | 0 | hour last seen, modulo 2048 (11)
 *   on probation   fingerprint (20 bits) | 1 | hours stood (5) | day last seen, modulo 64 (6)
 *
 * A fact's hash picks a bucket of eight words. A full bucket gives up a fact on probation first,
 * and otherwise its stalest, so a flood of new facts cannot push out established ones. About one
 * look-up in 130,000 mistakes a new fact for a known one; the seed is secret, so nobody can aim.
 */
import { mix } from '../../proto/hash.js';

const BUCKET_WORDS = 8;
const FACT_WORDS = 1 << 21;
const HOUR_MASK = 2047;
const ON_PROBATION = 2048;
const DAY_MASK = 63;
const STOOD_SHIFT = 6;
const FINGERPRINT_SHIFT = 12;

/** A fact from a live change is usual once routes that show it have stood this many hours in all. */
export const PROBATION_HOURS = 24;
/** Well below the point at which the stored times wrap round. */
export const RETENTION_HOURS = 60 * 24;

/** A fact is established at once, or earns an hour towards its probation. */
export type Teaching = 'established' | 'stood-an-hour';

export class FactTable {
  readonly words = new Int32Array(FACT_WORDS);
  /** Hours that the agent has watched for. Time spent stopped does not age anything. */
  hour = 0;
  private bucket = 0;
  private fingerprint = 0;
  /** However many routes show a fact, it earns one hour in each. */
  private readonly credited = new Set<number>();

  constructor(public seed: number) {}

  advanceHour(): void {
    this.hour++;
    this.credited.clear();
  }

  /** Whether the fact is usual. Asking about one that is keeps it fresh. */
  has(kind: number, a: number, b: number, c: number): boolean {
    const slot = this.find(kind, a, b, c);
    if (slot < 0 || this.words[slot] & ON_PROBATION) return false;
    this.write(slot, this.hour & HOUR_MASK);
    return true;
  }

  add(kind: number, a: number, b: number, c: number, teaching: Teaching): void {
    const found = this.find(kind, a, b, c);
    const slot = found >= 0 ? found : this.weakestSlot();
    const word = this.words[slot];
    const isTaken = word !== 0 && (word & ON_PROBATION) === 0;
    if (teaching === 'established' || (found >= 0 && isTaken))
      this.write(slot, this.hour & HOUR_MASK);
    else if (!this.credited.has(slot) && (!isTaken || this.age(slot) > RETENTION_HOURS / 2)) {
      const stood = 1 + (found >= 0 ? (word & HOUR_MASK) >> STOOD_SHIFT : 0);
      this.credited.add(slot);
      this.write(
        slot,
        stood < PROBATION_HOURS
          ? ON_PROBATION | (stood << STOOD_SHIFT) | this.day
          : this.hour & HOUR_MASK,
      );
    }
  }

  /** Format 1 counted probation from a fact's first sight. What has served that stays usual. */
  upgradeProbation(): void {
    this.words.forEach((word, slot) => {
      if ((word & ON_PROBATION) === 0) return;
      const hasServed = ((this.hour - word) & HOUR_MASK) > PROBATION_HOURS;
      this.words[slot] = hasServed ? word & ~ON_PROBATION : (word & ~HOUR_MASK) | this.day;
    });
  }

  *expire(): Generator<void> {
    for (let first = 0; first < FACT_WORDS; first += 65_536) {
      for (let slot = first; slot < first + 65_536; slot++) {
        if (this.words[slot] !== 0 && this.age(slot) > RETENTION_HOURS) this.words[slot] = 0;
      }
      yield;
    }
  }

  private get day(): number {
    return Math.floor(this.hour / 24) & DAY_MASK;
  }

  private find(kind: number, a: number, b: number, c: number): number {
    const { words } = this;
    const bucket = (this.bucket =
      (mix(mix(mix(this.seed + kind, a), b), c) * BUCKET_WORDS) & (FACT_WORDS - 1));
    const fingerprint = (this.fingerprint =
      mix(mix(mix(~this.seed - kind, c), b), a) >> FINGERPRINT_SHIFT || 1);
    for (let slot = bucket; slot < bucket + BUCKET_WORDS; slot++) {
      if (words[slot] >> FINGERPRINT_SHIFT === fingerprint) return slot;
    }
    return -1;
  }

  private weakestSlot(): number {
    let weakest = this.bucket;
    let weakness = -1;
    for (let slot = this.bucket; slot < this.bucket + BUCKET_WORDS; slot++) {
      if (this.words[slot] === 0) return slot;
      const own = (this.words[slot] & ON_PROBATION) + this.age(slot);
      if (own <= weakness) continue;
      weakest = slot;
      weakness = own;
    }
    return weakest;
  }

  private age(slot: number): number {
    const word = this.words[slot];
    return word & ON_PROBATION
      ? 24 * ((this.day - word) & DAY_MASK)
      : (this.hour - word) & HOUR_MASK;
  }

  private write(slot: number, rest: number): void {
    this.words[slot] = (this.fingerprint << FINGERPRINT_SHIFT) | rest;
  }
}
