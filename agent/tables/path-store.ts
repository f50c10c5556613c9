/**
 * Interned, reference-counted AS paths. Millions of routes share some hundred thousand paths, so a
 * route is only a path's id, and two routes have the same path exactly when their ids are equal.
 *
 * A path is a record in one array of words, and its id is the record's offset:
 *
 *   next in bucket | references | hash | shape | AS numbers
 *
 * The shape holds the count of AS numbers, how many of them are sequence rather than a trailing
 * AS_SET, tags, and one mark. Confederation segments and sets in mid-path are dropped: detection reads
 * neither. Freed records are chained by length. The hash table grows one bucket at a time (linear
 * hashing), so no insertion ever pauses to rehash everything.
 */
import { randomInt } from 'node:crypto';
import { AS_SEQUENCE, AS_SET, type AsPath } from '../../proto/bgp/as-path.js';
import { overLimit } from '../../proto/errors.js';
import { mix } from '../../proto/hash.js';
import { LIMITS } from '../../proto/limits.js';
import { preload } from './read-ahead.js';
import { LastingWords } from './words.js';

export type PathId = number;
export const NO_PATH: PathId = 0;

const REFERENCES = 1;
const HASH = 2;
const SHAPE = 3;
const ASNS = 4;
const LENGTH_MASK = 1023;
const SEQUENCE_SHIFT = 10;
const MARK = 1 << 20;

/** What detection needs of a route's other attributes. Paths with different tags are different. */
export const BLACKHOLE_TAG = 1 << 21;
export const ONLY_TO_CUSTOMER_TAG = 1 << 22;
/** Only to Customer names another AS than the first of the path. */
export const PASSED_ON_TAG = 1 << 23;
/** It has a community by which a route server marks what it keeps but has filtered. */
export const FILTERED_TAG = 1 << 24;

/** Why it was filtered, in IXP Manager's numbers up to 15; 0 if the community does not say. */
export const FILTER_REASON_SHIFT = 25;

export class PathStore {
  count = 0;
  private readonly records = new LastingWords(LIMITS.pathWords).reserve(ASNS);
  /** The record of NO_PATH stays blank. */
  private top = ASNS;
  private readonly freeByLength = new Int32Array(LIMITS.pathLength + 1);
  private readonly buckets = new LastingWords(LIMITS.pathWords / ASNS);
  /** Buckets below `split` have been divided, and use one more bit of the hash than `mask`. */
  private mask: number;
  private split = 0;
  /** The path that was hashed last, and its shape without tags. */
  private readonly candidate = new Int32Array(LIMITS.pathLength);
  private candidateShape = 0;

  /** Whoever announces routes chooses the keys, so they must not know the hash. */
  private readonly seed = randomInt(2 ** 30);

  /** `firstBuckets` is a power of two. The default holds a few full tables without a split. */
  constructor(firstBuckets = 1 << 19) {
    this.buckets.reserve(firstBuckets);
    this.mask = firstBuckets - 1;
  }

  get bytes(): number {
    return 4 * (this.top + this.mask + this.split);
  }

  /** Finds or adds a path, less its first `skip` ASes, and takes a reference to it. */
  acquire(path: AsPath, skip = 0, tags = 0, guess = NO_PATH): PathId {
    const id = this.isSequence(guess, path, skip, tags) ? guess : this.findOrAdd(path, skip, tags);
    this.retain(id);
    return id;
  }

  /** It leaves the path in `candidate`, for `find` and `add`. */
  hashOf(path: AsPath, skip: number): number {
    const { candidate } = this;
    let length = 0;
    let sequence = 0;
    for (let i = skip; i < path.length; i++) {
      const type = path.segmentType(i);
      if (type === AS_SET) candidate[length++] = path.asns[i];
      else if (type === AS_SEQUENCE) {
        candidate[sequence++] = path.asns[i];
        length = sequence;
      }
    }
    this.candidateShape = (sequence << SEQUENCE_SHIFT) | length;
    let hash = mix(this.seed, this.candidateShape);
    for (let i = 0; i < length; i++) hash = mix(hash, candidate[i]);
    return hash;
  }

  /** Loads what acquiring the paths with these hashes will need, and guesses their ids. */
  readAheadByHash(hashes: Int32Array, count: number, guesses: Int32Array): void {
    const records = this.records.data;
    for (let i = 0; i < count; i++) guesses[i] = this.bucketOf(hashes[i]);
    for (let i = 0, { data } = this.buckets; i < count; i++) guesses[i] = data[guesses[i]];
    preload(records, guesses, count);
    for (let i = 0; i < count; i++)
      if (records[guesses[i] + HASH] !== hashes[i]) guesses[i] = records[guesses[i]];
    this.readAhead(guesses, count);
  }

  readAhead(ids: Int32Array, count: number): void {
    preload(this.records.data, ids, count);
    // Half of all records reach into a second cache line.
    preload(this.records.data, ids, count, 1, ASNS + 4);
  }

  retain(id: PathId, times = 1): void {
    this.records.data[id + REFERENCES] += times;
  }

  release(id: PathId): void {
    const records = this.records.data;
    if (--records[id + REFERENCES] > 0) return;
    const bucket = this.bucketOf(records[id + HASH]);
    let previous = this.buckets.data[bucket];
    if (previous === id) this.buckets.data[bucket] = records[id];
    else {
      while (records[previous] !== id) previous = records[previous];
      records[previous] = records[id];
    }
    const length = records[id + SHAPE] & LENGTH_MASK;
    records[id] = this.freeByLength[length];
    this.freeByLength[length] = id;
    this.count--;
  }

  /** The number of ASes before any trailing set, prepending included. */
  length(id: PathId): number {
    return (this.records.data[id + SHAPE] >> SEQUENCE_SHIFT) & LENGTH_MASK;
  }

  asn(id: PathId, index: number): number {
    return this.records.data[id + ASNS + index] >>> 0;
  }

  /** The last AS of a path that is not empty. For an aggregate, the AS that made it. */
  origin(id: PathId): number {
    return this.asn(id, this.length(id) - 1);
  }

  endsInSet(id: PathId): boolean {
    return this.length(id) < (this.records.data[id + SHAPE] & LENGTH_MASK);
  }

  includes(id: PathId, asn: number): boolean {
    for (let i = this.length(id) - 1; i >= 0; i--) if (this.asn(id, i) === asn) return true;
    return false;
  }

  /** Tells a path from an earlier one that had the same id. */
  fingerprint(id: PathId): number {
    return this.records.data[id + HASH];
  }

  /** One bit for the detector, clear in a new path: it has found nothing unusual in this one. */
  isMarked(id: PathId): boolean {
    return (this.records.data[id + SHAPE] & MARK) !== 0;
  }

  mark(id: PathId): void {
    this.records.data[id + SHAPE] |= MARK;
  }

  filterReason(id: PathId): number {
    return (this.records.data[id + SHAPE] >> FILTER_REASON_SHIFT) & 15;
  }

  hasTag(id: PathId, tag: number): boolean {
    return (this.records.data[id + SHAPE] & tag) !== 0;
  }

  /**
   * Writes the ASes that a route really crossed, from `start` on, into `hops` and counts them. It
   * drops prepending, and whatever an AS has written between two copies of its own number.
   */
  readHops(id: PathId, hops: Uint32Array, start = 0): number {
    const records = this.records.data;
    let count = 0;
    for (let at = id + ASNS + start, end = id + ASNS + this.length(id); at < end; at++) {
      const asn = records[at] >>> 0;
      let earlier = count - 1;
      while (earlier >= 0 && hops[earlier] !== asn) earlier--;
      // A loop through the first AS would hide everyone on it.
      if (earlier > 0 || (earlier === 0 && count === 1)) count = earlier;
      hops[count++] = asn;
    }
    return count;
  }

  /** The path without prepending. */
  hops(id: PathId): number[] {
    return this.sequence(id).filter((asn, i, all) => i === 0 || asn !== all[i - 1]);
  }

  sequence(id: PathId): number[] {
    const asns: number[] = [];
    for (let i = 0, length = this.length(id); i < length; i++) asns.push(this.asn(id, i));
    return asns;
  }

  /** The members of a trailing AS_SET. */
  set(id: PathId): number[] {
    const first = this.length(id);
    return Array.from({ length: (this.records.data[id + SHAPE] & LENGTH_MASK) - first }, (_, i) =>
      this.asn(id, first + i),
    );
  }

  format(id: PathId): string {
    const sequence = this.sequence(id).join(' ');
    return this.endsInSet(id) ? `${sequence} {${this.set(id).join()}}`.trim() : sequence;
  }

  private bucketOf(hash: number): number {
    const bucket = hash & this.mask;
    return bucket < this.split ? hash & (2 * this.mask + 1) : bucket;
  }

  /** Whether `id`, which may have been freed, stands for this path, and that is a plain sequence. */
  private isSequence(id: PathId, path: AsPath, skip: number, tags: number): boolean {
    const records = this.records.data;
    const length = path.length - skip;
    const shape = tags | (length << SEQUENCE_SHIFT) | length;
    if (records[id + REFERENCES] === 0 || (records[id + SHAPE] & ~MARK) !== shape) return false;
    for (let i = 0; i < length; i++)
      if (
        records[id + ASNS + i] !== (path.asns[skip + i] | 0) ||
        path.segmentType(skip + i) !== AS_SEQUENCE
      )
        return false;
    return true;
  }

  private findOrAdd(path: AsPath, skip: number, tags: number): PathId {
    const hash = this.hashOf(path, skip);
    const shape = tags | this.candidateShape;
    return this.find(hash, shape) || this.add(hash, shape);
  }

  private find(hash: number, shape: number): PathId {
    const records = this.records.data;
    const length = shape & LENGTH_MASK;
    for (let id = this.buckets.data[this.bucketOf(hash)]; id !== NO_PATH; id = records[id]) {
      if (records[id + HASH] !== hash || (records[id + SHAPE] & ~MARK) !== shape) continue;
      let same = 0;
      while (same < length && records[id + ASNS + same] === this.candidate[same]) same++;
      if (same === length) return id;
    }
    return NO_PATH;
  }

  private add(hash: number, shape: number): PathId {
    const length = shape & LENGTH_MASK;
    const id = this.allocate(length);
    const records = this.records.data;
    records[id + REFERENCES] = 0;
    records[id + HASH] = hash;
    records[id + SHAPE] = shape;
    for (let i = 0; i < length; i++) records[id + ASNS + i] = this.candidate[i];
    this.link(id);
    if (++this.count > this.mask + this.split) this.splitBucket();
    return id;
  }

  private allocate(length: number): PathId {
    const reused = this.freeByLength[length];
    if (reused !== NO_PATH) {
      this.freeByLength[length] = this.records.data[reused];
      return reused;
    }
    const id = this.top;
    if (id + ASNS + length > LIMITS.pathWords)
      throw overLimit('bytes of AS paths', 4 * LIMITS.pathWords);
    this.top += ASNS + length;
    this.records.reserve(this.top);
    return id;
  }

  private link(id: PathId): void {
    const bucket = this.bucketOf(this.records.data[id + HASH]);
    this.records.data[id] = this.buckets.data[bucket];
    this.buckets.data[bucket] = id;
  }

  private splitBucket(): void {
    const buckets = this.buckets.reserve(this.mask + this.split + 2).data;
    let id = buckets[this.split];
    buckets[this.split] = NO_PATH;
    if (this.split++ === this.mask) {
      this.mask = 2 * this.mask + 1;
      this.split = 0;
    }
    while (id !== NO_PATH) {
      const next = this.records.data[id];
      this.link(id);
      id = next;
    }
  }
}
