import { LIMITS } from '../../proto/limits.js';
import { Prefix } from '../../proto/prefix.js';
import { HOUR } from '../../proto/text/time.js';
import type { DetectorContext } from '../detector/detector.js';
import type { PathId } from '../tables/path-store.js';
import type { PrefixId } from '../tables/prefix-index.js';
import type { Teaching } from './fact-table.js';

const CENSUS_HOURS = 24;
/** Lets the peers that come up together finish, so that the memory is tidied once for all. */
const TIDY_DELAY = 20;
/** After so many newcomers, those that have gone again are forgotten. */
const NEWCOMERS_PER_CLEARING = 65_536;

/** Feeds the memory: from single routes, and from a daily census of those that stand. */
export class Learner {
  private readonly hops = new Uint32Array(LIMITS.pathLength);
  private nextHourAt: number | undefined = undefined;
  private ownedAtLastTidy = 0;
  private ownedAtLastTick = 0;
  private lastBurstAt = 0;
  private newcomersAtLastClearing = 0;

  constructor(
    private readonly context: DetectorContext,
    private readonly isAccused: (prefix: PrefixId, path: PathId) => boolean,
  ) {}

  teach(id: PrefixId, prefix: Prefix, path: PathId, teaching: Teaching): void {
    const {
      rib: { paths },
      knowledge: { usual },
    } = this.context;
    usual.learnOrigin(id, prefix, paths.origin(path), teaching);
    if (paths.isMarked(path)) return;
    usual.learnPath(this.hops, paths.readHops(path, this.hops), teaching);
    if (teaching === 'established') paths.mark(path);
  }

  tick(): void {
    const {
      clock: { now },
      knowledge: { usual },
      runChore,
    } = this.context;
    if (usual.ownedPrefixes > 1.001 * this.ownedAtLastTick) this.lastBurstAt = now;
    this.ownedAtLastTick = usual.ownedPrefixes;
    if (usual.ownedPrefixes > 1.1 * this.ownedAtLastTidy && now > this.lastBurstAt + TIDY_DELAY) {
      this.ownedAtLastTidy = usual.ownedPrefixes;
      runChore(usual.tidy());
    }
    this.clearNewcomers();
    this.nextHourAt ??= now + HOUR;
    // A replay may leap over years between files, which would wrap the stored hours round.
    for (let hours = 0; now >= this.nextHourAt; hours++) {
      this.nextHourAt = hours < 7 * CENSUS_HOURS ? this.nextHourAt + HOUR : now + HOUR;
      if (++usual.facts.hour % CENSUS_HOURS === 0) runChore(this.census());
    }
  }

  private clearNewcomers(): void {
    const { usual } = this.context.knowledge;
    this.newcomersAtLastClearing = Math.min(this.newcomersAtLastClearing, usual.newcomers);
    if (usual.newcomers < this.newcomersAtLastClearing + NEWCOMERS_PER_CLEARING) return;
    this.newcomersAtLastClearing = usual.newcomers;
    this.context.runChore(usual.forgetPassersBy());
  }

  /** Keeps what stands from ageing out. What is not usual yet only starts its probation. */
  private *census(): Generator<void> {
    const {
      rib: { paths, prefixes },
      knowledge: { usual },
    } = this.context;
    const { hops } = this;
    const prefix = new Prefix();
    const count = (id: PrefixId, path: PathId): void => {
      if (
        paths.length(path) === 0 ||
        prefixes.read(id, prefix).length === 0 ||
        this.isAccused(id, path)
      )
        return;
      usual.settle(id);
      if (!usual.hasOrigin(id, prefix, paths.origin(path)))
        usual.learnOrigin(id, prefix, paths.origin(path), 'on-probation');
      usual.learnPath(
        hops,
        paths.readHops(path, hops),
        paths.isMarked(path) ? 'established' : 'on-probation',
      );
    };
    for (const { table } of [...this.context.routers().views()]) yield* table.walk(count);
    yield* usual.tidy();
  }
}
