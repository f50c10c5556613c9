import { LIMITS } from '../../proto/limits.js';
import { Prefix } from '../../proto/prefix.js';
import { HOUR } from '../../proto/text/time.js';
import type { Teaching } from '../baseline/fact-table.js';
import type { RouteEvent } from '../sessions/route-event.js';
import type { PathId } from '../tables/path-store.js';
import type { PrefixId } from '../tables/prefix-index.js';
import type { DetectorContext } from './detector.js';
import type { IncidentTracker } from './incidents/incident-tracker.js';
import type { ClearedRoute } from './incidents/lifecycle.js';
import type { RouteChange } from './route-change.js';
import type { Verdict } from './verdict.js';

const REFRESH_HOURS = 24;
/** Lets the peers that come up together finish, so that the baseline is tidied once for all. */
const TIDY_DELAY = 20;
/** After so many newcomers, those that have gone again are forgotten. */
const NEWCOMERS_PER_CLEARING = 65_536;

/**
 * All that the baseline learns, and when.
 *
 * A table dump teaches its routes at once. A live change puts what is new in it on probation, except
 * that address space which was nobody's gets its owner at once. A route under alarm teaches nothing
 * until its incident clears it. Once a day what stands is refreshed and the rest ages.
 */
export class Learning {
  private readonly hops = new Uint32Array(LIMITS.pathLength);
  private nextHourAt: number | undefined = undefined;
  private ownedAtLastTidy = 0;
  private ownedAtLastTick = 0;
  private lastBurstAt = 0;
  private newcomersAtLastClearing = 0;

  constructor(
    private readonly context: DetectorContext,
    private readonly incidents: IncidentTracker,
  ) {}

  fromTable({ prefixId, prefix, path }: RouteEvent): void {
    this.teach(prefixId, prefix, path, 'established');
  }

  fromChange({ prefixId, prefix, path }: RouteEvent, route: RouteChange, verdict?: Verdict): void {
    // Address space that was nobody's, or is the origin's own, has no owner to protect.
    if (!verdict && (!route.owner || route.originIsUsual))
      this.context.knowledge.baseline.welcome(prefixId, prefix, route.origin);
    this.teach(prefixId, prefix, path, 'on-probation');
  }

  fromCleared(routes: ClearedRoute[]): void {
    for (const { prefix, path } of routes)
      this.teach(prefix, this.context.rib.prefixes.read(prefix), path, 'established');
  }

  private teach(id: PrefixId, prefix: Prefix, path: PathId, teaching: Teaching): void {
    const {
      rib: { paths },
      knowledge: { baseline },
    } = this.context;
    baseline.learnOrigin(id, prefix, paths.origin(path), teaching);
    if (paths.isMarked(path)) return;
    baseline.learnPath(this.hops, paths.readHops(path, this.hops), teaching);
    if (teaching === 'established') paths.mark(path);
  }

  tick(): void {
    const {
      clock: { now },
      knowledge: { baseline },
      runTask,
    } = this.context;
    if (baseline.ownedPrefixes > 1.001 * this.ownedAtLastTick) this.lastBurstAt = now;
    this.ownedAtLastTick = baseline.ownedPrefixes;
    if (
      baseline.ownedPrefixes > 1.1 * this.ownedAtLastTidy &&
      now > this.lastBurstAt + TIDY_DELAY
    ) {
      this.ownedAtLastTidy = baseline.ownedPrefixes;
      runTask(baseline.tidy());
    }
    this.clearNewcomers();
    this.nextHourAt ??= now + HOUR;
    // A replay may leap over years between files, which would wrap the stored hours round.
    for (let hours = 0; now >= this.nextHourAt; hours++) {
      this.nextHourAt = hours < 7 * REFRESH_HOURS ? this.nextHourAt + HOUR : now + HOUR;
      if (++baseline.facts.hour % REFRESH_HOURS === 0) runTask(this.refresh());
    }
  }

  private clearNewcomers(): void {
    const { baseline } = this.context.knowledge;
    this.newcomersAtLastClearing = Math.min(this.newcomersAtLastClearing, baseline.newcomers);
    if (baseline.newcomers < this.newcomersAtLastClearing + NEWCOMERS_PER_CLEARING) return;
    this.newcomersAtLastClearing = baseline.newcomers;
    this.context.runTask(baseline.forgetTransients());
  }

  /** Keeps what stands from ageing out. What is not usual yet only starts its probation. */
  private *refresh(): Generator<void> {
    const {
      rib: { paths, prefixes },
      knowledge: { baseline },
    } = this.context;
    const { hops } = this;
    const prefix = new Prefix();
    const count = (id: PrefixId, path: PathId): void => {
      if (
        paths.length(path) === 0 ||
        prefixes.read(id, prefix).length === 0 ||
        this.incidents.isAlarmed(id, path)
      )
        return;
      baseline.settle(id);
      if (!baseline.hasOrigin(id, prefix, paths.origin(path)))
        baseline.learnOrigin(id, prefix, paths.origin(path), 'on-probation');
      baseline.learnPath(
        hops,
        paths.readHops(path, hops),
        paths.isMarked(path) ? 'established' : 'on-probation',
      );
    };
    for (const { table } of [...this.context.routers.views()]) yield* table.walk(count);
    yield* baseline.tidy();
  }
}
