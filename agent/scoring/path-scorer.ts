import { mix } from '../../proto/hash.js';
import type { PathId, PathStore } from '../tables/path-store.js';
import type { Model } from './model.js';

/** Few enough to stay in the processor's cache, or a look-up would cost as much as a score. */
const CACHE_SLOTS = 1024;

export interface ScorerOptions {
  /** The paper scores paths as they are; the default mode does not count prepending. */
  keepPrepending: boolean;
  cache?: boolean;
}

/** Scores stored paths. The prefixes of an UPDATE mostly share a pair, so scores are cached. */
export class PathScorer {
  /** Old id, new id, and a check against the ids having been reused. */
  private readonly keys = new Int32Array(3 * CACHE_SLOTS);
  private readonly scores = new Float32Array(CACHE_SLOTS);

  constructor(
    readonly model: Model,
    private readonly paths: PathStore,
    private readonly options: ScorerOptions,
  ) {}

  score(oldPath: PathId, newPath: PathId): number {
    if (this.options.cache === false) return this.compute(oldPath, newPath);
    const { keys } = this;
    const check = mix(mix(0, this.paths.fingerprint(oldPath)), this.paths.fingerprint(newPath));
    const slot = mix(mix(0, oldPath), newPath) & (CACHE_SLOTS - 1);
    if (
      keys[3 * slot] !== oldPath ||
      keys[3 * slot + 1] !== newPath ||
      keys[3 * slot + 2] !== check
    ) {
      keys[3 * slot] = oldPath;
      keys[3 * slot + 1] = newPath;
      keys[3 * slot + 2] = check;
      this.scores[slot] = this.compute(oldPath, newPath);
    }
    return this.scores[slot];
  }

  private compute(oldPath: PathId, newPath: PathId): number {
    const { kernel } = this.model;
    return kernel.score(
      this.writeHops(oldPath, kernel.oldHops),
      this.writeHops(newPath, kernel.newHops),
    );
  }

  private writeHops(path: PathId, hops: Int32Array): number {
    const { paths } = this;
    const { topology } = this.model;
    const { keepPrepending } = this.options;
    let count = 0;
    for (let i = 0, length = paths.length(path); i < length; i++) {
      const asn = paths.asn(path, i);
      if (count > 0 && hops[2 * count - 2] === (asn | 0) && !keepPrepending) continue;
      hops[2 * count] = asn;
      hops[2 * count++ + 1] = topology.rowOf(asn);
    }
    return count;
  }
}
