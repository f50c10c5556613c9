import { overLimit } from '../../proto/errors.js';
import { LIMITS } from '../../proto/limits.js';
import { Prefix } from '../../proto/prefix.js';
import { PrefixTrie } from './prefix-trie.js';
import { LastingWords } from './words.js';

export type PrefixId = number;
export const NO_PREFIX: PrefixId = 0;

/**
 * Gives each prefix in use a dense number. Tables, the baseline and alarms all refer to
 * prefixes by it, so the tries exist once however many peers there are.
 */
export class PrefixIndex {
  count = 0;
  /** How many prefixes have ever been added. */
  added = 0;
  /** Every id is below this. */
  bound = 1;
  /** The result of the last `findCovering`. */
  readonly covering = new Int32Array(128);

  private readonly tries = [new PrefixTrie(4), new PrefixTrie(6)];
  /** For each id: its references, then `node << 1 | trie` or, when free, the next free id. */
  private readonly records = new LastingWords(2 * (LIMITS.prefixes + 1));
  private freeId = NO_PREFIX;
  private lastAcquired = NO_PREFIX;
  private readonly scratch = new Prefix();

  constructor(private readonly limit: number = LIMITS.prefixes) {}

  find(prefix: Prefix): PrefixId {
    return this.tries[prefix.family === 4 ? 0 : 1].get(prefix);
  }

  /** Finds or adds a prefix, and takes a reference to it. */
  acquire(prefix: Prefix): PrefixId {
    // Peers send their tables in much the same order, and a guess is far cheaper than a walk.
    const next = this.lastAcquired + 1;
    const id = this.isIdOf(next, prefix) ? next : this.find(prefix) || this.add(prefix);
    this.lastAcquired = id;
    this.retain(id);
    return id;
  }

  retain(id: PrefixId): void {
    this.records.data[2 * id]++;
  }

  references(id: PrefixId): number {
    return this.records.data[2 * id];
  }

  release(id: PrefixId): void {
    const records = this.records.data;
    if (--records[2 * id] > 0) return;
    this.tries[records[2 * id + 1] & 1].delete(this.read(id, this.scratch));
    records[2 * id + 1] = this.freeId;
    this.freeId = id;
    this.count--;
  }

  read(id: PrefixId, prefix = new Prefix()): Prefix {
    const place = this.records.data[2 * id + 1];
    return this.tries[place & 1].read(place >>> 1, prefix);
  }

  /** Puts the ids of the shorter prefixes that cover this one in `covering`, shortest first. */
  findCovering(prefix: Prefix): number {
    return this.tries[prefix.family === 4 ? 0 : 1].covering(prefix, this.covering);
  }

  /** The same as a list of its own, for callers that are not in a hurry. */
  coversOf(prefix: Prefix): PrefixId[] {
    return Array.from(this.covering.subarray(0, this.findCovering(prefix)));
  }

  findInside(prefix: Prefix): Iterable<PrefixId> {
    return this.tries[prefix.family === 4 ? 0 : 1].inside(prefix);
  }

  /** A default route covers nothing, and neither does one split in halves or quarters. */
  isDefault(id: PrefixId): boolean {
    return this.read(id, this.scratch).length <= 3;
  }

  private isIdOf(id: PrefixId, prefix: Prefix): boolean {
    if (id >= this.bound || this.references(id) === 0) return false;
    const place = this.records.data[2 * id + 1];
    const trie = prefix.family === 4 ? 0 : 1;
    return (place & 1) === trie && this.tries[trie].holds(place >>> 1, prefix);
  }

  private add(prefix: Prefix): PrefixId {
    if (this.count === this.limit) throw overLimit('prefixes', this.limit);
    const id = this.freeId || this.bound++;
    const records = this.records.reserve(2 * this.bound).data;
    if (this.freeId !== NO_PREFIX) this.freeId = records[2 * id + 1];
    const trie = prefix.family === 4 ? 0 : 1;
    records[2 * id + 1] = (this.tries[trie].set(prefix, id) << 1) | trie;
    this.count++;
    this.added++;
    return id;
  }
}

/** A few configured prefixes with a value each, looked up by longest match. */
export class PrefixMap<T> {
  private readonly index = new PrefixIndex();
  private readonly values = new Map<PrefixId, T[]>();

  constructor(entries: [Prefix, T][]) {
    for (const [prefix, value] of entries) {
      const id = this.index.acquire(prefix);
      this.values.set(id, [...(this.values.get(id) ?? []), value]);
    }
  }

  /** The values of the most specific entry that covers `prefix` or equals it. */
  match(prefix: Prefix): T[] | undefined {
    if (this.values.size === 0) return undefined;
    const exact = this.index.find(prefix);
    if (exact !== NO_PREFIX) return this.values.get(exact);
    const count = this.index.findCovering(prefix);
    return count === 0 ? undefined : this.values.get(this.index.covering[count - 1]);
  }
}
