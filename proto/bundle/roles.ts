import { DIMENSIONS } from './bundle.js';
import type { OnnxModel } from './onnx-session.js';

const ROWS_PER_QUERY = 1024;

/** Asks the model for every AS's vector and height, a few rows at a time. */
export async function forEachRoleBlock(
  model: OnnxModel,
  count: number,
  visit: (firstRow: number, vectors: Float32Array, heights: Float32Array) => void,
): Promise<void> {
  for (let first = 0; first < count; first += ROWS_PER_QUERY) {
    const rows = Array.from(
      { length: Math.min(ROWS_PER_QUERY, count - first) },
      (_, i) => first + i,
    );
    const { vector, height } = await model(rows, rows);
    visit(first, vector, height);
  }
}

/** A model's roles at full precision and in plain code, for evaluation and as a reference. */
export class Roles {
  private constructor(
    readonly vectors: Float32Array,
    readonly heights: Float32Array,
  ) {}

  static async read(model: OnnxModel, count: number): Promise<Roles> {
    const roles = new Roles(new Float32Array(count * DIMENSIONS), new Float32Array(count));
    await forEachRoleBlock(model, count, (first, vectors, heights) => {
      roles.vectors.set(vectors, first * DIMENSIONS);
      roles.heights.set(heights, first);
    });
    return roles;
  }

  vector(row: number): Float32Array {
    return this.vectors.subarray(row * DIMENSIONS, (row + 1) * DIMENSIONS);
  }

  proximity(u: number, v: number): number {
    const { vectors } = this;
    let sum = 0;
    for (let i = 0; i < DIMENSIONS; i++) {
      const difference = vectors[u * DIMENSIONS + i] - vectors[v * DIMENSIONS + i];
      sum += difference * difference;
    }
    return sum;
  }

  /** The paper's role difference D. */
  distance(u: number, v: number): number {
    return this.proximity(u, v) + Math.abs(this.heights[u] - this.heights[v]);
  }
}
