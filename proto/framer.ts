export interface Framing {
  readonly headerBytes: number;
  /** The whole frame's length. Throws when the header shows that framing is lost. */
  frameLength(bytes: Uint8Array, start: number): number;
}

export type FrameHandler = (bytes: Uint8Array, start: number, end: number) => void;

/**
 * Cuts a byte stream into length-prefixed frames. A frame that lies whole in a chunk is handed
 * over in place; only one that straddles chunks is copied. A frame is valid until the next push.
 */
export class Framer {
  private partial: Uint8Array = new Uint8Array(4096);
  /** Holds the frame that was completed last, while `partial` takes the start of the next. */
  private spare: Uint8Array = new Uint8Array(0);
  private held = 0;
  /** The held frame's length, or 0 while its header is incomplete. */
  private wanted = 0;

  constructor(
    private readonly framing: Framing,
    private readonly onFrame: FrameHandler,
  ) {}

  /** Bytes of a frame that has not ended yet. */
  get pendingBytes(): number {
    return this.held;
  }

  push(chunk: Uint8Array): void {
    // One array type for sockets, files and the partial buffer keeps the decoders monomorphic.
    const bytes = new Uint8Array(chunk.buffer, chunk.byteOffset, chunk.length);
    let at = this.held > 0 ? this.gather(bytes, 0) : 0;
    while (bytes.length - at >= this.framing.headerBytes) {
      const end = at + this.framing.frameLength(bytes, at);
      if (end > bytes.length) break;
      this.onFrame(bytes, at, end);
      at = end;
    }
    if (at < bytes.length) this.gather(bytes, at);
  }

  private gather(bytes: Uint8Array, start: number): number {
    let at = start;
    if (this.wanted === 0) {
      at = this.fill(bytes, at, this.framing.headerBytes);
      if (this.held < this.framing.headerBytes) return at;
      this.wanted = this.framing.frameLength(this.partial, 0);
    }
    at = this.fill(bytes, at, this.wanted);
    if (this.held === this.wanted) {
      const end = this.held;
      this.held = this.wanted = 0;
      [this.partial, this.spare] = [this.spare, this.partial];
      this.onFrame(this.spare, 0, end);
    }
    return at;
  }

  private fill(bytes: Uint8Array, start: number, target: number): number {
    if (target > this.partial.length) {
      const larger = new Uint8Array(target);
      larger.set(this.partial.subarray(0, this.held));
      this.partial = larger;
    }
    const end = Math.min(bytes.length, start + target - this.held);
    this.partial.set(bytes.subarray(start, end), this.held);
    this.held += end - start;
    return end;
  }
}
