import { readFileSync } from 'node:fs';
import { overLimit } from '../../proto/errors.js';
import { LIMITS } from '../../proto/limits.js';
import { PACKED_WORDS, Prefix } from '../../proto/prefix.js';
import { agentFile } from '../runtime/agent-file.js';
import { BATCH_SIZE } from './read-ahead.js';

export type PrefixId = number;
export const NO_PREFIX: PrefixId = 0;

/** What prefix-trie.as.ts exports. */
interface Trie {
  QUERY: WebAssembly.Global;
  BATCH: WebAssembly.Global;
  IDS: WebAssembly.Global;
  COVERS: WebAssembly.Global;
  start(mostPrefixes: number): void;
  count(): number;
  added(): number;
  idBound(): number;
  find(): PrefixId;
  read(id: PrefixId): void;
  lengthOf(id: PrefixId): number;
  acquire(count: number, guess: PrefixId): number;
  retain(id: PrefixId): void;
  release(id: PrefixId): void;
  references(id: PrefixId): number;
  readAhead(count: number): void;
  findCovers(): number;
  beginInside(): void;
  nextInside(): PrefixId;
}

/** As in the build. The memory is shared only so that growing it leaves its views valid. */
const MEMORY = { initial: 1, maximum: 8192, shared: true };

let compiled: WebAssembly.Module | undefined;

/**
 * Gives each prefix in use a dense number. Tables, the baseline and alarms all refer to
 * prefixes by it, so the tries exist once however many peers there are.
 */
export class PrefixIndex {
  /** Packed prefixes, to be filled before `acquireBatch` or `readAhead`. `acquire` uses it too. */
  readonly batch: Int32Array;
  /** Their ids, until the next of those three calls. */
  readonly ids: Int32Array;
  /** The result of the last `findCovering`. */
  readonly covering: Int32Array;
  private readonly query: Int32Array;
  private readonly trie: Trie;

  constructor(private readonly limit: number = LIMITS.prefixes) {
    const memory = new WebAssembly.Memory(MEMORY);
    compiled ??= new WebAssembly.Module(readFileSync(agentFile('tables/prefix-trie.wasm')));
    const trie = new WebAssembly.Instance(compiled, { env: { memory } }).exports as unknown as Trie;
    const view = (at: WebAssembly.Global, words: number): Int32Array =>
      new Int32Array(memory.buffer, Number(at.value), words);
    trie.start(limit);
    this.trie = trie;
    this.query = view(trie.QUERY, PACKED_WORDS);
    this.batch = view(trie.BATCH, PACKED_WORDS * BATCH_SIZE);
    this.ids = view(trie.IDS, BATCH_SIZE);
    this.covering = view(trie.COVERS, 128);
  }

  get count(): number {
    return this.trie.count();
  }

  /** How many prefixes have ever been added, modulo 2^32. */
  get added(): number {
    return this.trie.added();
  }

  /** Every id is below this. */
  get bound(): number {
    return this.trie.idBound();
  }

  find(prefix: Prefix): PrefixId {
    prefix.pack(this.query, 0);
    return this.trie.find();
  }

  /** Finds or adds a prefix, and takes a reference to it. */
  acquire(prefix: Prefix): PrefixId {
    prefix.pack(this.batch, 0);
    this.acquireBatch(1);
    return this.ids[0];
  }

  /** The same for the batch. Returns how many fit under the limit, and throws if none does. */
  acquireBatch(count: number, firstGuess = NO_PREFIX): number {
    const acquired = this.trie.acquire(count, firstGuess);
    if (acquired === 0) throw overLimit('prefixes', this.limit);
    return acquired;
  }

  /** Loads what acquiring the batch will need. An absent prefix gets a neighbour's id, or none. */
  readAhead(count: number): void {
    this.trie.readAhead(count);
  }

  retain(id: PrefixId): void {
    this.trie.retain(id);
  }

  references(id: PrefixId): number {
    return this.trie.references(id);
  }

  release(id: PrefixId): void {
    this.trie.release(id);
  }

  read(id: PrefixId, prefix = new Prefix()): Prefix {
    this.trie.read(id);
    return prefix.unpack(this.query, 0);
  }

  /** Puts the ids of the shorter prefixes that cover this one in `covering`, shortest first. */
  findCovering(prefix: Prefix): number {
    prefix.pack(this.query, 0);
    return this.trie.findCovers();
  }

  /** The same as a list of its own, for callers that are not in a hurry. */
  coversOf(prefix: Prefix): PrefixId[] {
    const covers: PrefixId[] = [];
    for (let i = 0, count = this.findCovering(prefix); i < count; i++)
      covers.push(this.covering[i]);
    return covers;
  }

  /** The first `most` of the longer prefixes inside this one. `counts` must not use the index. */
  findInside(prefix: Prefix, most = Infinity, counts?: (id: PrefixId) => boolean): PrefixId[] {
    const parts: PrefixId[] = [];
    prefix.pack(this.query, 0);
    this.trie.beginInside();
    while (parts.length < most) {
      const id = this.trie.nextInside();
      if (id === NO_PREFIX) break;
      if (counts?.(id) ?? true) parts.push(id);
    }
    return parts;
  }

  /** Whether every address of a prefix lies in one that passes: itself, a cover, or its parts. */
  isSpanned(prefix: Prefix, passes: (id: PrefixId) => boolean): boolean {
    const counts = (id: PrefixId): boolean => passes(id) && !this.isDefault(id);
    if ([this.find(prefix), ...this.coversOf(prefix)].some(counts)) return true;
    const parts = this.findInside(prefix)
      .filter(counts)
      .map((id) => this.read(id));
    const outermost = parts.filter((part) => !this.coversOf(part).some(counts));
    return outermost.reduce((share, { length }) => share + 2 ** (prefix.length - length), 0) >= 1;
  }

  /** A default route covers nothing, and neither does one split in halves or quarters. */
  isDefault(id: PrefixId): boolean {
    return this.trie.lengthOf(id) <= 3;
  }
}
