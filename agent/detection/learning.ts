/**
 * All that the baseline learns, and when.
 *
 * - The very first tables teach their routes at once: there is nothing to hold them against.
 * - A new peer's table, or one that has grown well past its size, teaches strangers' routes at once.
 *   Its routes to guarded networks are judged.
 * - A table that returns within a day is judged, and teaches, like live changes.
 * - A live change teaches only by standing. Each whole hour counts towards the 24 that make a fact
 *   usual, so a blip teaches nothing. Addresses that were nobody's get their owner at once.
 * - A route under a critical, lasting or allowed alarm earns no hours. It teaches when its incident
 *   clears it, if ever.
 * - The outside view, services and what the operator sends teach nothing.
 * - What has not been seen for 60 days is forgotten, and so are floods of prefixes that came and went.
 */
import { LIMITS } from '../../proto/limits.js';
import { Prefix } from '../../proto/prefix.js';
import { DAY, HOUR } from '../../proto/text/time.js';
import type { Teaching } from '../baseline/fact-table.js';
import type { PeerView } from '../sessions/session.js';
import type { RouteEvent, RouteRun } from '../sessions/route-event.js';
import { BURST_ORIGINS, GROWTH_SHARE, LATE_START, type TableDump } from '../sessions/table-dump.js';
import { Column } from '../tables/column.js';
import type { PathId } from '../tables/path-store.js';
import type { PrefixId } from '../tables/prefix-index.js';
import type { DetectorContext } from './context.js';
import { isUsualPath } from './evidence/usual-route.js';
import { RECORD_WEIGHT } from './findings.js';
import type { Incident } from './incidents/incident.js';
import type { IncidentTracker } from './incidents/incident-tracker.js';
import type { ClearedRoute } from './incidents/lifecycle.js';
import type { RouteChange } from './route-change.js';
import type { Verdict } from './verdict.js';

/** How far the routes of a table dump are believed. */
export type TableTrust = 'whole' | 'strangers' | 'none';

const REFRESH_HOURS = 24;
/** A table that has been away for longer has changed too much to be judged route by route. */
const TABLE_MEMORY = DAY;
const TABLE_RECORD_INTERVAL = 30;
/** Lets the peers that come up together finish, so that the baseline is tidied once for all. */
const TIDY_DELAY = 20;
/** After so many newcomers, those that have gone again are forgotten. */
const NEWCOMERS_PER_CLEARING = 65_536;

interface TrustedDump {
  dump: TableDump;
  serial: number;
  trust: TableTrust;
  /** A returning table that grows past this is a new one. */
  mostRoutes: number;
}

export class Learning {
  private readonly hops = new Uint32Array(LIMITS.pathLength);
  /** The prefixes with a route that is not usual yet, each with the second at which the last one came. */
  private readonly probation = new Column();
  private readonly dumps = new WeakMap<TableDump, TrustedDump>();
  /** Routes come in long runs from one dump. */
  private lastDump: TrustedDump | undefined = undefined;
  private firstTableAt = Infinity;
  private nextTableRecordAt = -Infinity;
  private nextHourAt: number | undefined = undefined;
  private ownedAtLastTidy = 0;
  private ownedAtLastTick = 0;
  private lastBurstAt = -Infinity;
  private newcomersAtLastClearing = 0;

  constructor(
    private readonly context: DetectorContext,
    private readonly incidents: IncidentTracker,
  ) {}

  trustIn({ source, prefix, run }: RouteEvent): TableTrust {
    const dump = source.dump(prefix.family);
    let known = this.lastDump;
    if (known?.dump !== dump || known.serial !== dump.serial)
      known = this.lastDump = this.trustedDump(source, dump);
    if (known.trust === 'none' && source.table.routes - (run?.count ?? 0) > known.mostRoutes) {
      known.trust = 'strangers';
      this.fromGrownTable(source, dump.startedAt);
    }
    return known.trust;
  }

  fromTable({ source, prefixId, prefix, path, way }: RouteEvent): void {
    if (!source.teaches) return;
    const {
      rib: { paths },
      knowledge: { baseline },
    } = this.context;
    baseline.learnOrigin(prefixId, prefix, paths.origin(path), 'established');
    if (!paths.isMarked(path)) this.teachPath(path, way.start, 'established');
  }

  fromTableRun({ source, path, way }: RouteEvent, { ids, count }: RouteRun): void {
    if (!source.teaches) return;
    const { paths } = this.context.rib;
    this.context.knowledge.baseline.establishOrigin(ids, count, paths.origin(path));
    if (!paths.isMarked(path)) this.teachPath(path, way.start, 'established');
  }

  /** In hindsight, what has come from this peer since that time was a new table. */
  fromGrownTable(source: PeerView, since: number): void {
    this.fromCleared(this.incidents.excuse(source, since));
  }

  /** A route that is not usual, with what was made of it. */
  fromChange(
    { source, prefixId, prefix }: RouteEvent,
    route: RouteChange,
    verdict: Verdict | undefined,
  ): void {
    if (!source.teaches) return;
    const {
      knowledge: { baseline },
      clock,
    } = this.context;
    const isClean = !verdict || (verdict.weight < RECORD_WEIGHT && !verdict.isOurs);
    // Addresses that were nobody's, or are the origin's own, have no owner to protect.
    const isUncontested = route.owner ? route.originIsUsual && isClean : !verdict?.permanent;
    if (isUncontested) baseline.welcome(prefixId, prefix, route.origin);
    if (verdict ?? !isUncontested) this.probation.set(prefixId, Math.floor(clock.now) | 1);
  }

  fromCleared(routes: ClearedRoute[]): void {
    const {
      rib: { prefixes, paths },
      knowledge: { baseline },
      routers,
    } = this.context;
    for (const { source, prefix: id, path } of routes) {
      const prefix = prefixes.read(id);
      baseline.learnOrigin(id, prefix, paths.origin(path), 'established');
      this.teachPath(path, routers.ways.read(source, path, prefix.family).start, 'established');
    }
  }

  tick(): void {
    const {
      clock: { now },
      knowledge: { baseline },
      runTask,
    } = this.context;
    if (now >= this.nextTableRecordAt) this.recordTables();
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
      const hourBegan = this.nextHourAt - HOUR;
      this.nextHourAt = hours < 7 * REFRESH_HOURS ? this.nextHourAt + HOUR : now + HOUR;
      baseline.facts.advanceHour();
      runTask(this.creditHour(hourBegan));
      if (baseline.facts.hour % REFRESH_HOURS === 0) runTask(this.refresh());
    }
  }

  /** Notes the tables that are there, so that their next dump is known as a return. */
  recordTables(): void {
    const {
      clock,
      knowledge: { baseline },
    } = this.context;
    this.nextTableRecordAt = clock.now + TABLE_RECORD_INTERVAL;
    for (const source of this.teachingViews()) {
      if (source.table.routes === 0 || source.isDumping) continue;
      this.firstTableAt = Math.min(this.firstTableAt, clock.now);
      baseline.tables.set(source.identity, [Math.floor(clock.calendar), source.table.routes]);
    }
    for (const [identity, [seenAt]] of baseline.tables)
      if (clock.calendar - seenAt > TABLE_MEMORY && baseline.tables.size > 1)
        baseline.tables.delete(identity);
  }

  private trustedDump(source: PeerView, dump: TableDump): TrustedDump {
    const known = this.dumps.get(dump);
    if (known?.serial === dump.serial) return known;
    const {
      clock,
      knowledge: { baseline },
    } = this.context;
    const [seenAt, routes] = baseline.tables.get(source.identity) ?? [-Infinity, 0];
    const mostRoutes = Math.floor((1 + GROWTH_SHARE) * routes) + BURST_ORIGINS;
    const isReturn =
      dump.beganWithSession && !dump.complete && clock.calendar - seenAt < TABLE_MEMORY;
    // Peers that come up together are all part of the very first tables.
    const isMature = baseline.isInherited || clock.now > this.firstTableAt + LATE_START;
    const trust = !isMature ? 'whole' : isReturn ? 'none' : 'strangers';
    const trusted: TrustedDump = { dump, serial: dump.serial, trust, mostRoutes };
    this.dumps.set(dump, trusted);
    return trusted;
  }

  private teachingViews(): PeerView[] {
    return this.context.routers.views().filter(({ teaches }) => teaches);
  }

  private teachPath(path: PathId, start: number, teaching: Teaching): void {
    const {
      rib: { paths },
      knowledge: { baseline },
    } = this.context;
    baseline.learnPath(this.hops, paths.readHops(path, this.hops, start), teaching);
    if (teaching === 'established') paths.mark(path);
  }

  private *creditHour(hourBegan: number): Generator<void> {
    const {
      rib: { paths, prefixes },
      knowledge,
      routers,
    } = this.context;
    const views = this.teachingViews();
    const prefix = new Prefix();
    const mayEarn = ({ permanent, record: { alarm } }: Incident): boolean =>
      !permanent && alarm.severity !== 'critical' && alarm.allowedBy === null;
    for (const batch of this.probation.batches()) {
      for (const id of batch) {
        if (this.probation.get(id) >>> 0 > hourBegan) continue;
        let isPending = false;
        for (const { source, path } of routers.routesFor(id, views)) {
          const { isInside, start } = routers.ways.read(
            source,
            path,
            prefixes.read(id, prefix).family,
          );
          if (isInside) continue;
          const hasOrigin = knowledge.baseline.hasOrigin(id, prefix, paths.origin(path));
          if (hasOrigin && isUsualPath(path, start, paths, knowledge)) continue;
          isPending = true;
          if (!this.incidents.register.holding(source, id, path).every(mayEarn)) continue;
          if (!hasOrigin)
            knowledge.baseline.learnOrigin(id, prefix, paths.origin(path), 'stood-an-hour');
          this.teachPath(path, start, 'stood-an-hour');
        }
        if (!isPending) this.probation.set(id, 0);
      }
      yield;
    }
  }

  private clearNewcomers(): void {
    const { baseline } = this.context.knowledge;
    this.newcomersAtLastClearing = Math.min(this.newcomersAtLastClearing, baseline.newcomers);
    if (baseline.newcomers < this.newcomersAtLastClearing + NEWCOMERS_PER_CLEARING) return;
    this.newcomersAtLastClearing = baseline.newcomers;
    this.context.runTask(baseline.forgetTransients());
  }

  /** Keeps what stands, and is usual, from ageing out. */
  private *refresh(): Generator<void> {
    const {
      rib: { paths, prefixes },
      knowledge: { baseline },
      clock,
      routers,
    } = this.context;
    const prefix = new Prefix();
    const visit = (source: PeerView, id: PrefixId, path: PathId): void => {
      const { isInside, start } = routers.ways.read(source, path, prefixes.read(id, prefix).family);
      if (isInside || prefix.length === 0) return;
      if (this.incidents.register.holding(source, id, path).length > 0) return;
      baseline.settle(id);
      const hasOrigin = baseline.hasOrigin(id, prefix, paths.origin(path));
      if (paths.isMarked(path)) this.teachPath(path, start, 'established');
      if (!(hasOrigin && paths.isMarked(path)) && this.probation.get(id) === 0)
        this.probation.set(id, Math.floor(clock.now) | 1);
    };
    for (const source of this.teachingViews())
      yield* source.table.walk((id, path) => {
        visit(source, id, path);
      });
    yield* baseline.tidy();
  }
}
