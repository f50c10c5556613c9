/**
 * A set of route objects as sorted 52-bit hashes, eight bytes each. It can say whether it holds one,
 * and nothing else, which is all that a filter needs. The hash is part of the stored format.
 */
import type { Prefix } from '../../proto/prefix.js';

const BUCKET_BITS = 5;

/** `any` is for a set whose objects came without origins. `holder` is a registry that checks holders. */
export type Standing = 'any' | 'registered' | 'holder';

function stir(hash: number, word: number): number {
  let stirred = Math.imul(hash ^ word, 0xcc9e2d51);
  stirred = Math.imul(stirred ^ (stirred >>> 16), 0x85ebca6b);
  stirred = Math.imul(stirred ^ (stirred >>> 13), 0xc2b2ae35);
  return stirred ^ (stirred >>> 16);
}

export function keyOf(
  { family, length, words }: Prefix,
  origin: number,
  standing: Standing,
): number {
  const head = (standing === 'holder' ? 1 << 16 : 0) | (family << 8) | length;
  const asn = standing === 'any' ? 0 : origin;
  let [high, low] = [stir(stir(1, head), asn), stir(stir(2, head), asn)];
  for (let i = 0; i < (family === 4 ? 1 : 4); i++) {
    high = stir(high, words[i]);
    low = stir(low ^ high, words[i]);
  }
  return (high >>> 12) * 2 ** 32 + (low >>> 0);
}

export function includes(sorted: ArrayLike<number>, value: number): boolean {
  let [low, high] = [0, sorted.length];
  while (low < high) {
    const middle = (low + high) >>> 1;
    if (sorted[middle] < value) low = middle + 1;
    else high = middle;
  }
  return low < sorted.length && sorted[low] === value;
}

/** Gathers keys by their first bits, so that no one sort is long enough to stall the agent. */
export class KeyCollector {
  count = 0;
  private readonly buckets = Array.from({ length: 1 << BUCKET_BITS }, () => ({
    keys: new Float64Array(4),
    count: 0,
  }));

  add(key: number): void {
    const bucket = this.buckets[Math.floor(key / 2 ** (52 - BUCKET_BITS))];
    if (bucket.count === bucket.keys.length) {
      const larger = new Float64Array(2 * bucket.count);
      larger.set(bucket.keys);
      bucket.keys = larger;
    }
    bucket.keys[bucket.count++] = key;
    this.count++;
  }

  *sorted(): Generator<void, Float64Array> {
    const all = new Float64Array(this.count);
    let at = 0;
    for (const { keys, count } of this.buckets.splice(0)) {
      all.set(keys.subarray(0, count).sort(), at);
      at += count;
      yield;
    }
    return all;
  }
}
