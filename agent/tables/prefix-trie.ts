/**
 * A path-compressed binary trie from the prefixes of one family to small positive numbers.
 *
 * It lives in one array of words. The array opens with a root for each value of an address's first
 * 20 or 24 bits, which saves as many levels of every walk, and one more root for shorter prefixes.
 * Nodes follow:
 *
 *   left | right | value << 8 | length | address words
 *
 * Roots and children are both just words that hold a node's offset, called links here, so one walk
 * serves for both. A node with value 0 is a fork. The invariant: a fork has two children, so there
 * are fewer forks than prefixes. Nodes never move, and freed ones are chained for reuse.
 */
import { LIMITS } from '../../proto/limits.js';
import { addressBits, type Family, type Prefix, wordMask } from '../../proto/prefix.js';
import { LastingWords } from './words.js';

/** Roots that no prefix uses are never touched, and so take no memory. */
const ROOT_BITS = { 4: 20, 6: 24 };
const BLOCK_BITS = 10;
const LABEL = 2;
const ADDRESS = 3;

function bitAt(prefix: Prefix, index: number): number {
  return (prefix.words[index >> 5] >>> ~index) & 1;
}

export class PrefixTrie {
  private readonly addressWords: number;
  private readonly store: LastingWords;
  private readonly rootBits: number;
  private readonly shortRoot: number;
  private top: number;
  private freeNode = 0;
  /** For each block of roots, whether any was ever used. A listing leaps over the others. */
  private readonly usedBlocks: Uint8Array;

  constructor(private readonly family: Family) {
    this.addressWords = addressBits(family) / 32;
    this.rootBits = ROOT_BITS[family];
    this.shortRoot = 1 << this.rootBits;
    this.top = this.shortRoot + 1;
    this.usedBlocks = new Uint8Array((this.shortRoot >> BLOCK_BITS) + 1);
    this.store = new LastingWords(
      this.top + 2 * (LIMITS.prefixes + 1) * (ADDRESS + this.addressWords),
    ).reserve(this.top);
  }

  /** The prefix's value, or 0. */
  get(prefix: Prefix): number {
    const words = this.store.data;
    let node = words[this.rootOf(prefix)];
    // Skipped bits are compared once, at the end.
    while (node !== 0) {
      const label = words[node + LABEL];
      const length = label & 255;
      if (length >= prefix.length) return this.holds(node, prefix) ? label >>> 8 : 0;
      node = words[node + bitAt(prefix, length)];
    }
    return 0;
  }

  holds(node: number, prefix: Prefix): boolean {
    const length = this.store.data[node + LABEL] & 255;
    return length === prefix.length && this.sharedBits(node, prefix, length) === length;
  }

  /** Sets a value and returns the node, from which `read` gives the prefix back. */
  set(prefix: Prefix, value: number): number {
    const words = this.store.reserve(this.top + 2 * (ADDRESS + this.addressWords)).data;
    let link = this.rootOf(prefix);
    this.usedBlocks[link >> BLOCK_BITS] = 1;
    for (let node = words[link]; node !== 0; node = words[link]) {
      const length = words[node + LABEL] & 255;
      const shared = this.sharedBits(node, prefix, Math.min(length, prefix.length));
      if (shared < length) {
        const fork = this.createNode(prefix, shared);
        words[fork + ((words[node + ADDRESS + (shared >> 5)] >>> ~shared) & 1)] = node;
        words[link] = fork;
      } else if (length === prefix.length) break;
      else link = node + bitAt(prefix, length);
    }
    words[link] ||= this.createNode(prefix, prefix.length);
    words[words[link] + LABEL] = (value << 8) | prefix.length;
    return words[link];
  }

  /** Removes a prefix that is present. */
  delete(prefix: Prefix): void {
    const words = this.store.data;
    let parentLink = -1;
    let link = this.rootOf(prefix);
    while ((words[words[link] + LABEL] & 255) < prefix.length) {
      parentLink = link;
      link = words[link] + bitAt(prefix, words[words[link] + LABEL] & 255);
    }
    words[words[link] + LABEL] &= 255;
    this.dropIfNeedless(link);
    if (parentLink >= 0) this.dropIfNeedless(parentLink);
  }

  /** Fills `values` with those of the shorter prefixes that cover this one, shortest first. */
  covering(prefix: Prefix, values: Int32Array): number {
    const count = this.coveringUnder(this.shortRoot, prefix, values, 0);
    return prefix.length > this.rootBits
      ? this.coveringUnder(this.rootOf(prefix), prefix, values, count)
      : count;
  }

  /** The values of the longer prefixes inside this one. The trie must not change meanwhile. */
  *inside(prefix: Prefix): Generator<number> {
    const words = this.store.data;
    const first = prefix.words[0] >>> (32 - this.rootBits);
    const end = first + 2 ** Math.max(0, this.rootBits - prefix.length);
    yield* this.insideUnder(words[this.shortRoot], prefix);
    for (let root = first; root < end; root++) {
      if (this.usedBlocks[root >> BLOCK_BITS] === 0) root |= (1 << BLOCK_BITS) - 1;
      else if (words[root] !== 0) yield* this.insideUnder(words[root], prefix);
    }
  }

  read(node: number, prefix: Prefix): Prefix {
    const words = this.store.data;
    prefix.family = this.family;
    prefix.length = words[node + LABEL] & 255;
    for (let i = 0; i < 4; i++)
      prefix.words[i] = i < this.addressWords ? words[node + ADDRESS + i] : 0;
    return prefix;
  }

  private rootOf(prefix: Prefix): number {
    const { rootBits } = this;
    return prefix.length < rootBits ? this.shortRoot : prefix.words[0] >>> (32 - rootBits);
  }

  private coveringUnder(root: number, prefix: Prefix, values: Int32Array, found: number): number {
    const words = this.store.data;
    let count = found;
    for (let node = words[root]; node !== 0;) {
      const label = words[node + LABEL];
      const length = label & 255;
      if (length >= prefix.length || this.sharedBits(node, prefix, length) < length) break;
      if (label > 255) values[count++] = label >>> 8;
      node = words[node + bitAt(prefix, length)];
    }
    return count;
  }

  private *insideUnder(node: number, prefix: Prefix): Generator<number> {
    if (node === 0) return;
    const words = this.store.data;
    const label = words[node + LABEL];
    const common = Math.min(label & 255, prefix.length);
    if (this.sharedBits(node, prefix, common) < common) return;
    if (label > 255 && (label & 255) > prefix.length) yield label >>> 8;
    yield* this.insideUnder(words[node], prefix);
    yield* this.insideUnder(words[node + 1], prefix);
  }

  /** How many leading bits, up to `most`, a node has in common with a prefix. */
  private sharedBits(node: number, prefix: Prefix, most: number): number {
    const words = this.store.data;
    for (let i = 0; 32 * i < most; i++) {
      const difference = words[node + ADDRESS + i] ^ prefix.words[i];
      if (difference !== 0) return Math.min(most, 32 * i + Math.clz32(difference));
    }
    return most;
  }

  private createNode(prefix: Prefix, length: number): number {
    const words = this.store.data;
    const node = this.freeNode || this.top;
    if (this.freeNode === 0) this.top += ADDRESS + this.addressWords;
    else this.freeNode = words[node];
    words[node] = words[node + 1] = 0;
    words[node + LABEL] = length;
    for (let i = 0; i < this.addressWords; i++)
      words[node + ADDRESS + i] = prefix.words[i] & wordMask(length, i);
    return node;
  }

  private dropIfNeedless(link: number): void {
    const words = this.store.data;
    const node = words[link];
    if (words[node + LABEL] > 255 || (words[node] !== 0 && words[node + 1] !== 0)) return;
    words[link] = words[node] | words[node + 1];
    words[node] = this.freeNode;
    this.freeNode = node;
  }
}
