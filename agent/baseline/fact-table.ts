/**
 * A bounded set of facts, each one word: a fingerprint, a probation bit and an hour.
 *
 *   fingerprint (20 bits) | on probation (1) | hour modulo 2048 (11)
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
const FINGERPRINT_SHIFT = 12;

/** A fact from a live change counts as usual only this many hours after it was first seen. */
export const PROBATION_HOURS = 24;
/** Well below the point at which the stored hours wrap round. */
export const RETENTION_HOURS = 60 * 24;

export type Teaching = 'established' | 'on-probation';

export class FactTable {
  readonly words = new Int32Array(FACT_WORDS);
  /** Hours that the agent has watched for. Time spent stopped does not age anything. */
  hour = 0;
  private bucket = 0;
  private fingerprint = 0;

  constructor(public seed: number) {}

  /** Whether the fact is usual. Asking about one that is keeps it fresh. */
  has(kind: number, a: number, b: number, c: number): boolean {
    const slot = this.find(kind, a, b, c);
    if (slot < 0 || (this.words[slot] & ON_PROBATION && this.age(slot) <= PROBATION_HOURS))
      return false;
    this.write(slot, 0);
    return true;
  }

  add(kind: number, a: number, b: number, c: number, teaching: Teaching): void {
    const found = this.find(kind, a, b, c);
    // Seeing a fact again must not restart its probation, but keeps a usual one fresh.
    if (found >= 0 && teaching === 'on-probation') {
      this.has(kind, a, b, c);
      return;
    }
    const slot = found >= 0 ? found : this.weakestSlot();
    if (teaching === 'established') this.write(slot, 0);
    else if (
      this.words[slot] === 0 ||
      this.words[slot] & ON_PROBATION ||
      this.age(slot) > RETENTION_HOURS / 2
    )
      this.write(slot, ON_PROBATION);
  }

  *expire(): Generator<void> {
    for (let first = 0; first < FACT_WORDS; first += 65_536) {
      for (let slot = first; slot < first + 65_536; slot++) {
        if (this.words[slot] !== 0 && this.age(slot) > RETENTION_HOURS) this.words[slot] = 0;
      }
      yield;
    }
  }

  private find(kind: number, a: number, b: number, c: number): number {
    this.bucket = (mix(mix(mix(this.seed + kind, a), b), c) * BUCKET_WORDS) & (FACT_WORDS - 1);
    this.fingerprint = mix(mix(mix(~this.seed - kind, c), b), a) >> FINGERPRINT_SHIFT || 1;
    for (let slot = this.bucket; slot < this.bucket + BUCKET_WORDS; slot++) {
      if (this.words[slot] >> FINGERPRINT_SHIFT === this.fingerprint) return slot;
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
    return (this.hour - this.words[slot]) & HOUR_MASK;
  }

  private write(slot: number, probation: number): void {
    this.words[slot] =
      (this.fingerprint << FINGERPRINT_SHIFT) | probation | (this.hour & HOUR_MASK);
  }
}
