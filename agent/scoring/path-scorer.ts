import { mix } from '../../proto/hash.js';
import type { PathId, PathStore } from '../tables/path-store.js';
import type { Model } from './model.js';

const CACHE_SLOTS = 8192;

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
    let count = 0;
    for (let i = 0, length = this.paths.length(path); i < length; i++) {
      const asn = this.paths.asn(path, i);
      if (count > 0 && hops[2 * count - 2] === (asn | 0) && !this.options.keepPrepending) continue;
      hops[2 * count] = asn;
      hops[2 * count++ + 1] = this.model.topology.rowOf(asn);
    }
    return count;
  }
}
