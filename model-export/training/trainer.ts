import { DIMENSIONS } from '../../proto/bundle/bundle.js';
import { seededRandom } from '../../proto/hash.js';
import type { Settings } from './settings.js';

/** The paper's parameters: an embedding for each AS, the weights l and the direction r. */
export interface Parameters {
  x: Float32Array;
  l: Float32Array;
  r: Float32Array;
}

/**
 * Both back ends run the same arithmetic. A draw is one edge with its ten negatives, and is a
 * pure function of the seed and its number. A batch of draws is scored against the parameters as
 * they stood before it, and then applied.
 */
export interface Trainer {
  readonly device: string;
  /** Runs `draws` draws from number `first`, and returns their mean loss. */
  run(first: number, draws: number, batch?: number): Promise<number>;
  parameters(): Promise<Parameters>;
  close(): Promise<void>;
}

/** The shared state besides x, in rows of DIMENSIONS: l, r, l's logits, and two accumulators. */
export const GLOBAL_ROWS = 5;

/** Larger starting values never wash out of rarely drawn ASes, and make results depend on the seed. */
const INITIAL_SPREAD = 0.01;

export function initialise(
  x: Float32Array,
  accumulators: Float32Array,
  globals: Float32Array,
  settings: Settings,
): void {
  const random = seededRandom(settings.seed);
  for (let i = 0; i < x.length; i++) x[i] = (2 * random() - 1) * INITIAL_SPREAD;
  accumulators.fill(1);
  const r = Array.from({ length: DIMENSIONS }, () => random() - 0.5);
  const norm = Math.hypot(...r);
  globals.fill(1, 0, DIMENSIONS);
  globals.set(
    r.map((value) => value / norm),
    DIMENSIONS,
  );
  globals.fill(1e-6, 3 * DIMENSIONS);
}

export function parametersOf(x: Float32Array, globals: Float32Array): Parameters {
  return {
    x: x.slice(),
    l: globals.slice(0, DIMENSIONS),
    r: globals.slice(DIMENSIONS, 2 * DIMENSIONS),
  };
}
