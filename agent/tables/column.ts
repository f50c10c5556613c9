/**
 * A map from prefix id to a non-zero word.
 *
 * A route server's peer has a few of the prefixes and an upstream has nearly all, so a column
 * starts as a hash table and becomes a plain array, four bytes a route, once it holds a fair share.
 */
import { mix } from '../../proto/hash.js';
import { LIMITS } from '../../proto/limits.js';
import type { PrefixId } from './prefix-index.js';
import { preloadResizable } from './read-ahead.js';
import { Words } from './words.js';

const FIRST_SLOTS = 8;
const LEAST_DENSE_COUNT = 4096;
/** An array costs four bytes an id, and the hash table about sixteen an entry. */
const IDS_PER_DENSE_ENTRY = 8;
const BATCH = 4096;

/** A plain array is searched without the length check that a resizable buffer needs. */
const copied = new Int32Array(BATCH);

export class Column {
  count = 0;
  /** Pairs of id and value, with linear probing. */
  private slots = new Int32Array(2 * FIRST_SLOTS);
  private dense: Words | undefined = undefined;
  private highestId = 0;

  get(id: PrefixId): number {
    if (id > this.highestId) return 0;
    return this.dense ? this.dense.data[id] : this.slots[this.slotOf(id) + 1];
  }

  /** Setting 0 removes the entry. */
  set(id: PrefixId, value: number): void {
    const before = this.get(id);
    if (before === value) return;
    if (before === 0) this.count++;
    else if (value === 0) this.count--;
    if (id > this.highestId) {
      this.highestId = id;
      this.dense?.reserve(id + 1);
    }
    if (this.count === 0) this.reset();
    else if (this.dense) this.dense.data[id] = value;
    else if (value === 0) this.remove(this.slotOf(id));
    else {
      this.put(id, value);
      if (8 * this.count > 3 * this.slots.length) this.grow();
    }
  }

  /** Gives ids one value, up to the first that has any already. Returns how many got it. */
  addAll(ids: Int32Array, count: number, value: number): number {
    const values = this.dense?.data;
    const room = values?.length ?? 0;
    for (let i = 0; i < count; i++) {
      const id = ids[i];
      if (values && id < room) {
        if (values[id] !== 0) return i;
        values[id] = value;
        this.count++;
        if (id > this.highestId) this.highestId = id;
      } else if (this.get(id) === 0) this.set(id, value);
      else return i;
    }
    return count;
  }

  readAhead(ids: Int32Array, count: number): void {
    if (this.dense) preloadResizable(this.dense.data, ids, count);
  }

  /** Sets bits in every value. */
  setBits(bits: number): void {
    const [values, first, step] = this.dense ? [this.dense.data, 0, 1] : [this.slots, 1, 2];
    for (let i = first, end = values.length; i < end; i += step)
      if (values[i] !== 0) values[i] |= bits;
  }

  /** The ids whose values have any of `bits`. The column may change between batches. */
  *batches(bits = -1): Generator<PrefixId[]> {
    if (this.dense) {
      for (let first = 1; first <= this.highestId; first += BATCH) {
        yield this.idsFrom(first, bits);
      }
      return;
    }
    const slots = this.slots.slice();
    for (let first = 0; first < slots.length; first += 2 * BATCH) {
      const ids: PrefixId[] = [];
      const end = Math.min(slots.length, first + 2 * BATCH);
      for (let i = first; i < end; i += 2) if ((slots[i + 1] & bits) !== 0) ids.push(slots[i]);
      yield ids;
    }
  }

  private idsFrom(first: PrefixId, bits: number): PrefixId[] {
    const ids: PrefixId[] = [];
    const values = this.dense?.data;
    const end = Math.min(first + BATCH, this.highestId + 1);
    // It may have been emptied, and filled again as a hash table, since the last batch.
    if (values) copied.set(values.subarray(first, end));
    else for (let id = first; id < end; id++) copied[id - first] = this.get(id);
    copied.fill(0, Math.max(0, end - first));
    // A sweep finds one entry in hundreds, so they are passed over in fours.
    for (let i = 0; i < BATCH; i += 4) {
      if (((copied[i] | copied[i + 1] | copied[i + 2] | copied[i + 3]) & bits) === 0) continue;
      for (let k = i; k < i + 4; k++) if ((copied[k] & bits) !== 0) ids.push(first + k);
    }
    return ids;
  }

  private home(id: PrefixId): number {
    return mix(0, id) & (this.slots.length - 2);
  }

  private slotOf(id: PrefixId): number {
    const { slots } = this;
    let slot = this.home(id);
    while (slots[slot] !== id && slots[slot] !== 0) slot = (slot + 2) & (slots.length - 2);
    return slot;
  }

  private put(id: PrefixId, value: number): void {
    const slot = this.slotOf(id);
    this.slots[slot] = id;
    this.slots[slot + 1] = value;
  }

  /** Moves later entries of the run back, so that no tombstones gather. */
  private remove(slot: number): void {
    const { slots } = this;
    const mask = slots.length - 2;
    let hole = slot;
    for (let next = (hole + 2) & mask; slots[next] !== 0; next = (next + 2) & mask) {
      if (((next - this.home(slots[next])) & mask) < ((next - hole) & mask)) continue;
      slots[hole] = slots[next];
      slots[hole + 1] = slots[next + 1];
      hole = next;
    }
    slots[hole] = slots[hole + 1] = 0;
  }

  private grow(): void {
    const old = this.slots;
    if (this.count >= LEAST_DENSE_COUNT && this.count * IDS_PER_DENSE_ENTRY > this.highestId) {
      this.dense = new Words(LIMITS.prefixes + 1).reserve(this.highestId + 1);
    }
    this.slots = new Int32Array(this.dense ? 2 * FIRST_SLOTS : 2 * old.length);
    for (let i = 0; i < old.length; i += 2) {
      if (old[i] === 0) continue;
      if (this.dense) this.dense.data[old[i]] = old[i + 1];
      else this.put(old[i], old[i + 1]);
    }
  }

  private reset(): void {
    this.dense?.release();
    this.dense = undefined;
    this.slots = new Int32Array(2 * FIRST_SLOTS);
    this.highestId = 0;
  }
}
