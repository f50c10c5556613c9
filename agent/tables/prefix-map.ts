import { PACKED_WORDS, Prefix } from '../../proto/prefix.js';

const BLOCK_BITS = 16;

/** A few configured prefixes with a value each, looked up by longest match. */
export class PrefixMap<T> {
  /** For each value of an address's first bits, whether any entry is there. Most routes end at this. */
  private readonly usedBlocks = new Uint8Array(1 << BLOCK_BITS);
  /** Longest first. */
  private readonly lengths: number[];
  private readonly byHash = new Map<number, { prefix: Prefix; values: T[] }[]>();
  private readonly cover = new Prefix();

  constructor(entries: [Prefix, T][]) {
    this.lengths = [...new Set(entries.map(([{ length }]) => length))].sort((a, b) => b - a);
    for (const [prefix, value] of entries) {
      const block = blockOf(prefix.words[0]);
      this.usedBlocks.fill(1, block, block + 2 ** Math.max(0, BLOCK_BITS - prefix.length));
      const values = this.exactly(prefix);
      if (values) values.push(value);
      else {
        const others = this.byHash.get(prefix.hash()) ?? [];
        this.byHash.set(prefix.hash(), [...others, { prefix, values: [value] }]);
      }
    }
  }

  /** The values of the most specific entry that covers `prefix` or equals it. */
  match(prefix: Prefix): T[] | undefined {
    return this.isNear(prefix.words[0]) ? this.closestTo(prefix) : undefined;
  }

  /** False if none of these packed prefixes matches. */
  mayMatch(packed: Int32Array, count: number): boolean {
    if (this.lengths.length === 0) return false;
    for (let i = 0; i < count; i++) if (this.isNear(packed[PACKED_WORDS * i + 1])) return true;
    return false;
  }

  private isNear(firstWord: number): boolean {
    return this.lengths.length > 0 && this.usedBlocks[blockOf(firstWord)] !== 0;
  }

  private closestTo(prefix: Prefix): T[] | undefined {
    for (const length of this.lengths) {
      const values = length <= prefix.length && this.exactly(this.cover.copy(prefix, length));
      if (values) return values;
    }
    return undefined;
  }

  private exactly(prefix: Prefix): T[] | undefined {
    return this.byHash.get(prefix.hash())?.find((entry) => entry.prefix.equals(prefix))?.values;
  }
}

function blockOf(firstWord: number): number {
  return firstWord >>> (32 - BLOCK_BITS);
}
