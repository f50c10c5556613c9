import { readFileSync } from 'node:fs';
import { DIMENSIONS } from '../../proto/bundle/bundle.js';
import { LIMITS } from '../../proto/limits.js';
import { agentFile } from '../runtime/agent-file.js';

interface KernelExports {
  setModel(
    table: number,
    heights: number,
    line: number,
    step: number,
    unknownDistance: number,
  ): void;
  distance(u: number, v: number): number;
  score(oldHops: number, oldCount: number, newHops: number, newCount: number): number;
}

export const PAGE_BYTES = 65_536;
const HOPS_BYTES = 8 * (LIMITS.pathLength + 1);
const OLD_HOPS = 1024;
const NEW_HOPS = OLD_HOPS + HOPS_BYTES;
const LINE = NEW_HOPS + HOPS_BYTES;
const TABLE = PAGE_BYTES;

/** The WebAssembly instance of dtw.as.ts, and views of its memory. */
export class Kernel {
  /** The table and then the heights, to be filled once. */
  readonly content: Uint8Array;
  readonly table: Int8Array;
  readonly heights: Float32Array;
  /** Pairs of AS number and row, to be filled before `score`. */
  readonly oldHops: Int32Array;
  readonly newHops: Int32Array;
  private readonly exports: KernelExports;

  constructor(
    ases: number,
    readonly step: number,
    unknownDistance: number,
  ) {
    const heightsAt = TABLE + ases * DIMENSIONS;
    const memory = new WebAssembly.Memory({
      initial: Math.ceil((heightsAt + 4 * ases) / PAGE_BYTES),
    });
    const module = new WebAssembly.Module(readFileSync(agentFile('scoring/dtw.wasm')));
    this.exports = new WebAssembly.Instance(module, { env: { memory } })
      .exports as unknown as KernelExports;
    this.exports.setModel(TABLE, heightsAt, LINE, step, unknownDistance);
    this.content = new Uint8Array(memory.buffer, TABLE, ases * (DIMENSIONS + 4));
    this.table = new Int8Array(memory.buffer, TABLE, ases * DIMENSIONS);
    this.heights = new Float32Array(memory.buffer, heightsAt, ases);
    this.oldHops = new Int32Array(memory.buffer, OLD_HOPS, HOPS_BYTES / 4);
    this.newHops = new Int32Array(memory.buffer, NEW_HOPS, HOPS_BYTES / 4);
  }

  distance(u: number, v: number): number {
    return this.exports.distance(u, v);
  }

  score(oldCount: number, newCount: number): number {
    return this.exports.score(OLD_HOPS, oldCount, NEW_HOPS, newCount);
  }

  /** The most that rounding every value to a step can move a distance of this size. */
  roundingBound(distance: number): number {
    const worstShift = this.step * Math.sqrt(DIMENSIONS);
    return 2 * Math.sqrt(distance) * worstShift + worstShift ** 2 + 1e-4;
  }
}
