import type { RELATIONSHIP_NAMES } from '../../proto/bundle/topology.js';

export interface Hop {
  asn: number;
  /** Empty when the model has none. */
  name: string;
  /** What the next AS towards the origin is to this one; null for the origin. */
  next: (typeof RELATIONSHIP_NAMES)[number] | null;
  /** Its place in embedding space: along the main axis of these ASes, and in the hierarchy. */
  place: [across: number, level: number] | null;
}

/** Two paths as the model sees them, complete enough to be shown without the model. */
export interface Comparison {
  oldHops: Hop[];
  newHops: Hop[];
  /** The role difference of each old hop with each new hop. */
  differences: number[][];
  /** The pairs of old and new index that dynamic time warping chose. */
  alignment: [number, number][];
}

/** The index in the alignment of the pair that adds most to the score, or -1. */
export function heaviestStep({ alignment, differences }: Comparison): number {
  const costs = alignment.map(([i, j]) => differences[i][j]);
  return Math.max(...costs) > 0 ? costs.indexOf(Math.max(...costs)) : -1;
}
