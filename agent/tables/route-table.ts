/**
 * The routes of one view of one peer.
 *
 * An entry is `path << 2 | state`. A route that is withdrawn, or whose session is lost, stays a
 * while as a stale route, so that what comes after a short gap can be compared with what was there. The
 * first sweep ages a stale route and the second frees it.
 *
 * Without ADD-PATH there is one lane. A prefix's further paths take further lanes, which remember
 * each path's identifier.
 */
import { overLimit } from '../../proto/errors.js';
import { LIMITS } from '../../proto/limits.js';
import type { Prefix } from '../../proto/prefix.js';
import { Column } from './column.js';
import { NO_PATH, type PathId, PathStore } from './path-store.js';
import { NO_PREFIX, type PrefixId, PrefixIndex } from './prefix-index.js';

const STALE = 1;
const AGED = 2;
const STATE_BITS = 2;

/** What all tables share. */
export class Rib {
  readonly prefixes: PrefixIndex;
  readonly paths = new PathStore();
  /** Routes and staleRoutes, in all tables. */
  entries = 0;
  /** How often a table has lost all its routes at once, which no event tells of one by one. */
  losses = 0;

  constructor(readonly limits: { routes: number; prefixes: number } = LIMITS) {
    this.prefixes = new PrefixIndex(limits.prefixes);
  }
}

class Lane {
  readonly entries = new Column();
  readonly identifiers = new Column();
}

export type RouteVisitor = (prefix: PrefixId, path: PathId) => void;

export class RouteTable {
  routes = 0;
  staleRoutes = 0;
  private readonly lanes = [new Lane()];

  constructor(private readonly rib: Rib) {}

  /** The lane that holds this path of the prefix, or else the one that a new path should take. */
  laneFor(prefix: PrefixId, identifier: number): number {
    const { lanes } = this;
    if (identifier === 0 && lanes.length === 1 && lanes[0].identifiers.count === 0) return 0;
    let vacant = lanes.length;
    let stale = -1;
    for (let lane = lanes.length - 1; lane >= 0; lane--) {
      const entry = lanes[lane].entries.get(prefix);
      if (entry === 0) vacant = lane;
      else if (lanes[lane].identifiers.get(prefix) === identifier) return lane;
      else if (entry & STALE) stale = lane;
    }
    // Identifiers are often new after a withdrawal or a restart, so a newcomer succeeds a stale route.
    return stale >= 0 ? stale : vacant;
  }

  /** The path in a lane, be it a route or a stale route. */
  pathIn(lane: number, prefix: PrefixId): PathId {
    return this.entry(lane, prefix) >> STATE_BITS;
  }

  isLive(lane: number, prefix: PrefixId): boolean {
    const entry = this.entry(lane, prefix);
    return entry !== 0 && (entry & STALE) === 0;
  }

  readAhead(prefixes: Int32Array, count: number): void {
    this.lanes[0].entries.readAhead(prefixes, count);
  }

  isLiveBeside(lane: number, prefix: PrefixId): boolean {
    for (let other = 0; other < this.lanes.length; other++)
      if (other !== lane && this.isLive(other, prefix)) return true;
    return false;
  }

  /** Stores a route. The caller takes over the reference to the path that it replaces. */
  put(lane: number, prefix: PrefixId, identifier: number, path: PathId): void {
    const before = this.entry(lane, prefix);
    if (before === 0) {
      if (lane === LIMITS.pathsPerPrefixAndPeer) throw overLimit('paths for one prefix', lane);
      if (this.rib.entries === this.rib.limits.routes) throw overLimit('routes', this.rib.entries);
      if (lane === this.lanes.length) this.lanes.push(new Lane());
      this.rib.entries++;
      this.rib.prefixes.retain(prefix);
    }
    if (before & STALE) this.staleRoutes--;
    if (before === 0 || before & STALE) this.routes++;
    this.rib.paths.retain(path);
    const { entries, identifiers } = this.lanes[lane];
    entries.set(prefix, path << STATE_BITS);
    if (identifier !== 0 || identifiers.count > 0) identifiers.set(prefix, identifier);
  }

  /**
   * Stores routes without path identifiers, up to the first prefix that it already has. It takes
   * over the caller's references to those prefixes, and returns how many they are.
   */
  adopt(prefixes: Int32Array, count: number, path: PathId): number {
    const { rib, lanes } = this;
    if (lanes.length > 1) return 0;
    const room = Math.min(count, rib.limits.routes - rib.entries);
    const stored = lanes[0].entries.addAll(prefixes, room, path << STATE_BITS);
    rib.paths.retain(path, stored);
    rib.entries += stored;
    this.routes += stored;
    return stored;
  }

  /** Turns a route into a stale route. */
  withdraw(lane: number, prefix: PrefixId): void {
    this.lanes[lane].entries.set(prefix, this.entry(lane, prefix) | STALE);
    this.routes--;
    this.staleRoutes++;
  }

  withdrawAll(): void {
    if (this.routes === 0) return;
    for (const lane of this.lanes) lane.entries.setBits(STALE);
    this.rib.losses++;
    this.staleRoutes += this.routes;
    this.routes = 0;
  }

  /** The first live path of a prefix; failing that, and if asked, a stale route's. */
  anyPath(prefix: PrefixId, orStale: boolean): PathId {
    let found = NO_PATH;
    for (let lane = 0; lane < this.lanes.length; lane++) {
      const entry = this.lanes[lane].entries.get(prefix);
      if (entry !== 0 && (entry & STALE) === 0) return entry >> STATE_BITS;
      if (orStale) found ||= entry >> STATE_BITS;
    }
    return found;
  }

  /** The longest shorter prefix to which it has a route, a default route aside. */
  closestCover(prefix: Prefix, orStale: boolean): PrefixId {
    const { prefixes } = this.rib;
    for (let i = prefixes.findCovering(prefix) - 1; i >= 0; i--) {
      const cover = prefixes.covering[i];
      if (this.anyPath(cover, orStale) !== NO_PATH && !prefixes.isDefault(cover)) return cover;
    }
    return NO_PREFIX;
  }

  livePaths(prefix: PrefixId): PathId[] {
    const paths: PathId[] = [];
    for (let lane = 0; lane < this.lanes.length; lane++) {
      if (this.isLive(lane, prefix)) paths.push(this.pathIn(lane, prefix));
    }
    return paths;
  }

  /** Visits every live route, and yields between batches. */
  *walk(visit: RouteVisitor): Generator<void> {
    for (let lane = 0; lane < this.lanes.length; lane++) {
      for (const batch of this.lanes[lane].entries.batches()) {
        for (const prefix of batch)
          if (this.isLive(lane, prefix)) visit(prefix, this.pathIn(lane, prefix));
        yield;
      }
    }
  }

  *sweepStale(): Generator<void> {
    for (const lane of this.lanes) {
      for (const batch of lane.entries.batches(STALE)) {
        for (const prefix of batch) this.ageStale(lane, prefix);
        yield;
      }
    }
  }

  private entry(lane: number, prefix: PrefixId): number {
    return lane < this.lanes.length ? this.lanes[lane].entries.get(prefix) : 0;
  }

  private ageStale({ entries, identifiers }: Lane, prefix: PrefixId): void {
    const entry = entries.get(prefix);
    if ((entry & STALE) === 0) return;
    entries.set(prefix, entry & AGED ? 0 : entry | AGED);
    if ((entry & AGED) === 0) return;
    identifiers.set(prefix, 0);
    this.staleRoutes--;
    this.rib.entries--;
    this.rib.paths.release(entry >> STATE_BITS);
    this.rib.prefixes.release(prefix);
  }
}
