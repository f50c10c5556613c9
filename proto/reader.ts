import { type BeamwatchError, malformed } from './errors.js';

/** Many readers work on one chunk, and share one view of it. */
let lastBytes: Uint8Array = new Uint8Array(0);
let lastNumbers: DataView = new DataView(lastBytes.buffer);

/** The bounds-checked, big-endian cursor that all wire input passes through. It is reused. */
export class Reader {
  bytes = lastBytes;
  /** The same bytes, from which a whole number is one load. */
  numbers = lastNumbers;
  offset = 0;
  end = 0;

  reset(bytes: Uint8Array, offset = 0, end = bytes.length): this {
    if (bytes !== this.bytes) this.turnTo(bytes);
    this.offset = offset;
    this.end = end;
    return this;
  }

  get remaining(): number {
    return this.end - this.offset;
  }

  /** Moves past `count` bytes and returns where they start. */
  skip(count: number, field = 'a field'): number {
    const start = this.offset;
    if (count < 0 || count > this.end - start) throw this.shortage(count, field);
    this.offset = start + count;
    return start;
  }

  u8(): number {
    return this.bytes[this.skip(1)];
  }

  u16(): number {
    return this.numbers.getUint16(this.skip(2));
  }

  u32(): number {
    return this.numbers.getUint32(this.skip(4));
  }

  /** A view of the next bytes, valid as long as the message is. */
  view(count: number, field?: string): Uint8Array {
    const start = this.skip(count, field);
    return this.bytes.subarray(start, start + count);
  }

  /** Points `inner` at the next `count` bytes and moves past them. */
  split(count: number, inner: Reader, field: string): Reader {
    const start = this.skip(count, field);
    return inner.reset(this.bytes, start, start + count);
  }

  private turnTo(bytes: Uint8Array): void {
    if (bytes !== lastBytes)
      lastNumbers = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
    this.bytes = lastBytes = bytes;
    this.numbers = lastNumbers;
  }

  private shortage(count: number, field: string): BeamwatchError {
    return malformed(`${field} needs ${count} bytes, but ${this.remaining} are left`);
  }
}

export function uint32At(bytes: Uint8Array, at: number): number {
  return ((bytes[at] << 24) | (bytes[at + 1] << 16) | (bytes[at + 2] << 8) | bytes[at + 3]) >>> 0;
}
