/**
 * Arrays of 32-bit words that grow in place. The largest size is reserved as address space alone,
 * so growing never copies and never holds the data twice.
 */
const GROWTH_WORDS = 65_536;
const PAGE_WORDS = 16_384;

/** For tables that come and go. */
export class Words {
  /** Replaced by `reserve`: do not keep it across a call that may add something. */
  data: Int32Array;
  private readonly buffer: ArrayBuffer;

  constructor(private readonly mostWords: number) {
    this.buffer = new ArrayBuffer(0, { maxByteLength: 4 * mostWords });
    this.data = new Int32Array(this.buffer, 0, 0);
  }

  /** Makes sure that there are at least `words` words. New ones are zero. */
  reserve(words: number): this {
    if (words > this.data.length) this.resize(Math.min(this.mostWords, words + GROWTH_WORDS));
    return this;
  }

  /** Gives the memory back to the system now, without waiting for a garbage collection. */
  release(): void {
    this.resize(0);
  }

  private resize(words: number): void {
    this.buffer.resize(4 * words);
    this.data = new Int32Array(this.buffer, 0, words);
  }
}

/**
 * For the few tables that every route touches. V8 checks a resizable buffer's length on each
 * access; a shared WebAssembly memory cannot shrink, and needs no such check. Each takes gigabytes
 * of address space, so there must not be hundreds.
 */
export class LastingWords {
  /** Replaced by `reserve`, like that of `Words`. */
  data: Int32Array;
  private readonly memory: WebAssembly.Memory;

  constructor(mostWords: number) {
    const maximum = Math.ceil((mostWords + GROWTH_WORDS) / PAGE_WORDS);
    this.memory = new WebAssembly.Memory({ initial: 0, maximum, shared: true });
    this.data = new Int32Array(this.memory.buffer);
  }

  reserve(words: number): this {
    if (words > this.data.length) {
      this.memory.grow(Math.ceil((words + GROWTH_WORDS - this.data.length) / PAGE_WORDS));
      this.data = new Int32Array(this.memory.buffer);
    }
    return this;
  }
}
