const GROWTH_WORDS = 65_536;

/**
 * An array of 32-bit words that grows in place. Its largest size is reserved as address space
 * alone, so growing never copies and never holds the data twice.
 */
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
