export const NEGATIVES = 10;

export interface Settings {
  seed: number;
  epochs: number;
  /** Row-wise Adagrad on the embeddings; accumulators start at 1. */
  rate: number;
  /** Adagrad on the logits of l and on r. */
  globalRate: number;
  /** The weight of the hierarchy term against proximity in the loss. */
  hierarchyWeight: number;
  /** The least value of l, whose mean is 1. A freer l favours a few dimensions, and the seed picks them. */
  proximityFloor: number;
  /** Negatives of a provider link that are the link reversed; they teach the hierarchy. */
  reversedNegatives: number;
  /** Negatives drawn uniformly. The rest are drawn in proportion to their ASes' edges. */
  uniformNegatives: number;
  /** The edges of an AS with few links are repeated until it has this many an epoch. */
  leastDraws: number;
}

/** docs/training.md gives the measurements behind these. */
export const DEFAULT_SETTINGS: Settings = {
  seed: 1,
  epochs: 10,
  rate: 0.03,
  globalRate: 0.1,
  hierarchyWeight: 0.7,
  proximityFloor: 0.99,
  reversedNegatives: 1,
  uniformNegatives: 1,
  leastDraws: 16,
};
