/**
 * The baseline on disk: blocks of little-endian words, each `kind | byte length | content`, and last
 * a SHA-256 of all before it. The first block is JSON. Both directions work a block at a time.
 */
import { createHash } from 'node:crypto';
import { closeSync, fstatSync, openSync, readSync } from 'node:fs';
import { requireFormat } from '../../proto/bundle/signing.js';
import { BeamwatchError } from '../../proto/errors.js';
import { PACKED_IPV6, PACKED_WORDS, Prefix } from '../../proto/prefix.js';
import type { PrefixIndex } from '../tables/prefix-index.js';
import { BATCH_SIZE } from '../tables/read-ahead.js';
import type { Baseline } from './baseline.js';

/** Format 2 added the tables, self-appointed owners, and probation by hours stood. */
const SNAPSHOT_FORMAT = 2;
const HEADER = 1;
/** Pairs of slot and word. */
const FACTS = 2;
/** For each view: the hash of its name, when it was last there, and its routes. */
const TABLES = 3;
/** Added to an owner's prefix length. */
const SELF_APPOINTED = 256;
/** Owner, hour, length and address: four words for IPv4, seven for IPv6. */
const OWNERS = { 4: 4, 6: 6 } as const;
const BLOCK_ITEMS = 8192;
const BLOCK_WORDS = 2 + 7 * BLOCK_ITEMS;
const HASH_BYTES = 32;

interface Header {
  format: number;
  seed: number;
  hour: number;
  /** The mode that the threshold belongs to. */
  mode: string;
  threshold: number;
}

/** What a snapshot is taken of, and loaded into. */
export interface LearntState {
  baseline: Baseline;
  prefixes: PrefixIndex;
  mode: string;
  threshold: { value: number };
}

/** Each chunk is valid only until the next is asked for. */
export function* encodeSnapshot(state: LearntState): Generator<Uint8Array> {
  const hash = createHash('sha256');
  for (const block of blocksOf(state)) {
    hash.update(block);
    yield block;
  }
  yield hash.digest();
}

function* blocksOf({ baseline, prefixes, mode, threshold }: LearntState): Generator<Uint8Array> {
  const words = new Int32Array(BLOCK_WORDS);
  const bytes = Buffer.from(words.buffer);
  const block = (kind: number, length: number): Uint8Array => {
    words.set([kind, length]);
    return bytes.subarray(0, 8 + length);
  };
  const { facts } = baseline;
  const header: Header = {
    format: SNAPSHOT_FORMAT,
    seed: facts.seed,
    hour: facts.hour,
    mode,
    threshold: threshold.value,
  };
  yield block(HEADER, bytes.write(JSON.stringify(header), 8));
  const tables = [...baseline.tables].slice(-BLOCK_ITEMS).flat(2);
  words.set(tables, 2);
  yield block(TABLES, 4 * tables.length);
  for (let slot = 0; slot < facts.words.length;) {
    let at = 2;
    for (; slot < facts.words.length && at + 2 <= BLOCK_WORDS; slot++) {
      if (facts.words[slot] === 0) continue;
      words[at++] = slot;
      words[at++] = facts.words[slot];
    }
    yield block(FACTS, 4 * (at - 2));
  }
  const prefix = new Prefix();
  for (const family of [4, 6] as const) {
    for (let id = 1; id < prefixes.bound;) {
      let at = 2;
      for (const end = Math.min(prefixes.bound, id + BLOCK_ITEMS); id < end; id++) {
        if (baseline.lastSeen(id) < 0 || prefixes.read(id, prefix).family !== family) continue;
        words[at++] = baseline.ownerOf(id) ?? 0;
        words[at++] = baseline.lastSeen(id);
        words[at++] = prefix.length + (baseline.isSelfAppointed(id) ? SELF_APPOINTED : 0);
        for (let i = 0; i < (family === 4 ? 1 : 4); i++) words[at++] = prefix.words[i];
      }
      yield block(OWNERS[family], 4 * (at - 2));
    }
  }
}

/** Fills an empty baseline. A damaged file is refused before anything of it is used. */
export function loadSnapshot(path: string, state: LearntState): void {
  const file = openSync(path, 'r');
  try {
    const end = fstatSync(file).size - HASH_BYTES;
    const words = new Int32Array(BLOCK_WORDS);
    const bytes = Buffer.from(words.buffer);
    const read = (at: number, length: number): Buffer =>
      bytes.subarray(0, readSync(file, bytes, 0, length, at));
    const hash = createHash('sha256');
    for (let at = 0; at < end; at += bytes.length)
      hash.update(read(at, Math.min(bytes.length, end - at)));
    if (end <= 0 || !hash.digest().equals(read(end, HASH_BYTES)))
      throw new BeamwatchError('E_DAMAGED', 'its checksum is wrong');
    const { baseline } = state;
    let format = SNAPSHOT_FORMAT;
    for (let at = 0; at < end;) {
      read(at, 8);
      const [kind, length] = words;
      const content = read(at + 8, length);
      if (kind === HEADER)
        format = applyHeader(path, JSON.parse(content.toString()) as Header, state);
      else if (kind === TABLES)
        for (let i = 0; i < length / 4; i += 3)
          baseline.tables.set(words[i], [words[i + 1] >>> 0, words[i + 2]]);
      else if (kind === FACTS)
        for (let i = 0; i < length / 4; i += 2) baseline.facts.words[words[i]] = words[i + 1];
      else applyOwners(words.subarray(0, length / 4), kind === OWNERS[4] ? 4 : 6, state);
      at += 8 + length;
    }
    if (format === 1) baseline.facts.upgradeProbation();
    baseline.isInherited = format === 1 ? baseline.ownedPrefixes > 0 : baseline.tables.size > 0;
  } finally {
    closeSync(file);
  }
}

function applyHeader(
  path: string,
  { format, seed, hour, mode, threshold }: Header,
  state: LearntState,
): number {
  requireFormat(path, format, SNAPSHOT_FORMAT);
  Object.assign(state.baseline.facts, { seed, hour });
  if (mode === state.mode) state.threshold.value = threshold;
  return format;
}

function applyOwners(words: Int32Array, family: 4 | 6, { baseline, prefixes }: LearntState): void {
  const { batch, ids } = prefixes;
  const addressWords = family === 4 ? 1 : 4;
  const stride = 3 + addressWords;
  for (let first = 0; first < words.length;) {
    let count = Math.min(BATCH_SIZE, (words.length - first) / stride);
    for (let i = 0, at = first; i < count; i++, at += stride) {
      batch[PACKED_WORDS * i] = (family === 4 ? 0 : PACKED_IPV6) | (words[at + 2] % SELF_APPOINTED);
      for (let k = 0; k < addressWords; k++) batch[PACKED_WORDS * i + 1 + k] = words[at + 3 + k];
    }
    prefixes.readAhead(count);
    count = prefixes.acquireBatch(count);
    for (let i = 0; i < count; i++, first += stride)
      if (
        !baseline.restoreOwner(
          ids[i],
          words[first],
          words[first + 1],
          words[first + 2] >= SELF_APPOINTED,
        )
      )
        prefixes.release(ids[i]);
  }
}
