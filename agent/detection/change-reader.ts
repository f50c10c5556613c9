import { type Family, Prefix } from '../../proto/prefix.js';
import { PathScorer } from '../scoring/path-scorer.js';
import { ScoreThreshold, type ThresholdRule } from '../scoring/score-threshold.js';
import type { PeerView } from '../sessions/session.js';
import { sendsOnlyItsCone } from '../sessions/role.js';
import type { RouteEvent } from '../sessions/route-event.js';
import { NO_PATH, type PathId } from '../tables/path-store.js';
import type { PrefixId } from '../tables/prefix-index.js';
import type { DetectorContext } from './context.js';
import { isUsualPath } from './evidence/usual-route.js';
import { PrefixHistory } from './prefix-history.js';
import { describeChange, routeBefore, type RouteChange, type OldRoute } from './route-change.js';

const START_THRESHOLD = 1;
/** A full table has about ten. */
const LEAST_ROUTES_PER_AS = 4;

/** An attacker can shape the scores, so the threshold moves slowly and never far. */
const THRESHOLD_RULE: ThresholdRule = {
  start: START_THRESHOLD,
  bound: (knee, current) =>
    Math.min(
      1.5 * START_THRESHOLD,
      1.05 * current,
      Math.max(START_THRESHOLD / 1.5, current / 1.05, knee),
    ),
};

/** Scores changes, remembers what the usual routes have been doing, and describes the other routes. */
export class ChangeReader {
  readonly threshold = new ScoreThreshold(THRESHOLD_RULE);
  readonly history = new PrefixHistory();
  private scorer: PathScorer | undefined = undefined;
  private readonly prefix = new Prefix();

  /** `usesRoles` is false only to measure what BEAM's distances add. */
  constructor(
    private readonly context: DetectorContext,
    private readonly usesRoles: boolean,
  ) {}

  noteUsual(event: RouteEvent): void {
    if (!event.isChange || event.source.isOutside) return;
    const score = this.difference(event.oldPath, event.path);
    // A score of zero is a change of prepending alone.
    if (score !== 0) this.history.noteChange(event.prefixId, this.context.clock.now, false);
    if (score > 0) this.threshold.observe(score);
  }

  noteWithdrawal({ source, prefixId, path }: RouteEvent): void {
    if (source.teaches && this.wasUsual(source, prefixId, path))
      this.history.noteChange(prefixId, this.context.clock.now, true);
  }

  describe(event: RouteEvent, replacesSuspect: boolean): RouteChange {
    const {
      rib,
      knowledge,
      routers,
      clock: { now },
    } = this.context;
    const { source, prefix, prefixId, oldPrefixId, oldPath } = event;
    const oldStart =
      oldPath === NO_PATH ? 0 : routers.ways.read(source, oldPath, prefix.family).start;
    const before = routeBefore(event, oldStart, rib, knowledge);
    const displaced = this.wasUsual(source, oldPrefixId, oldPath) ? before : undefined;
    const lacksTable = (view: PeerView): boolean => this.lacksTable(view, prefix.family);

    const route = describeChange(event, rib, knowledge, before, {
      displaced,
      replacesHarmless: event.cause === 'change' && event.replacesLive && !replacesSuspect,
      followsFailure: this.history.hasFailed(prefixId, now),
      isAbandoned: this.isAbandoned(event),
      calm: this.history.calmOf(prefixId, now),
      lacksTable: lacksTable(source),
      mayBeOld: routers.views().every(lacksTable),
      score: event.isChange ? this.scoreOf(event, event.path) : undefined,
      usesRoles: this.usesRoles,
    });
    if (route.isMoreSpecific) this.compareWithCover(route);
    return event.source.isOutside && !route.owner
      ? { ...route, ...this.outsideOwner(route, prefixId) }
      : route;
  }

  /** A more-specific takes its cover's traffic, whatever route to it has come and gone before. */
  private compareWithCover(route: RouteChange): void {
    const { rib, knowledge, routers } = this.context;
    const { source, prefix } = route;
    const held = source.coverOf(prefix);
    if (!held) return;
    const old = { oldPrefixId: held.id, oldPath: held.path };
    const { start } = routers.ways.read(source, held.path, prefix.family);
    const cover = routeBefore(old, start, rib, knowledge);
    route.coverHops = cover?.hops;
    if (!cover || route.displaced || !route.isLive || !this.wasUsual(source, held.id, held.path))
      return;
    route.displaced = cover;
    route.score = this.scoreOf(old, route.path);
  }

  private scoreOf({ oldPrefixId, oldPath }: OldRoute, path: PathId): RouteChange['score'] {
    const { model } = this.context.knowledge;
    if (!model || !this.usesRoles) return undefined;
    const unit = model.facts.typicalDistance;
    const value = this.difference(oldPath, path) * unit;
    return { value, threshold: this.threshold.value * unit, oldPrefixId, oldPath };
  }

  /** In multiples of the typical distance; NaN if there is no model. */
  private difference(oldPath: PathId, path: PathId): number {
    const { model } = this.context.knowledge;
    if (this.scorer?.model !== model)
      this.scorer =
        model && new PathScorer(model, this.context.rib.paths, { keepPrepending: false });
    if (!this.scorer) return NaN;
    return this.scorer.score(oldPath, path) / this.scorer.model.facts.typicalDistance;
  }

  private wasUsual(source: PeerView, prefixId: PrefixId, path: PathId): boolean {
    const {
      rib: { paths, prefixes },
      knowledge,
      routers,
    } = this.context;
    if (path === NO_PATH || paths.length(path) === 0) return false;
    const { baseline } = knowledge;
    const origin = paths.origin(path);
    const isOwner = baseline.ownerOf(prefixId) === origin;
    if (isOwner && paths.isMarked(path)) return true;
    const prefix = prefixes.read(prefixId, this.prefix);
    const { start } = routers.ways.read(source, path, prefix.family);
    return (
      (isOwner || baseline.hasOrigin(prefixId, prefix, origin)) &&
      isUsualPath(path, start, paths, knowledge)
    );
  }

  /** Early in an archive of updates, any burst looks like a table. Its size tells. */
  private lacksTable(view: PeerView, family: Family): boolean {
    const dump = view.dump(family);
    if (view.session.site.kind !== 'archive' || dump.complete) return false;
    const ases = this.context.knowledge.model?.facts.manifest.ases ?? 0;
    return !dump.hasBeenSeen || view.table.routes < LEAST_ROUTES_PER_AS * ases;
  }

  private isAbandoned({ source, prefix, prefixId }: RouteEvent): boolean {
    const { routers, knowledge } = this.context;
    // Only an upstream's table can be expected to hold every prefix.
    const isTransit = ({ teaches, session }: PeerView): boolean => {
      const role = session.roles[prefix.family];
      return teaches && !sendsOnlyItsCone(role) && role.name !== 'internal';
    };
    if (!isTransit(source) || knowledge.baseline.ownerOf(prefixId) === undefined) return false;
    const isAlike = (view: PeerView): boolean =>
      isTransit(view) &&
      view.session.peer.asn !== source.session.peer.asn &&
      2 * view.table.routes >= source.table.routes;
    const others = routers.views().filter(isAlike);
    return (
      others.length > 0 &&
      !routers
        .routesFor(prefixId, others)
        .some((held) => this.wasUsual(held.source, prefixId, held.path))
    );
  }

  /** Where no router has shown a prefix, its owner is the origin that most collector peers have. */
  private outsideOwner(
    { prefix, origin, before }: RouteChange,
    prefixId: PrefixId,
  ): Partial<RouteChange> {
    const {
      routers,
      rib: { prefixes, paths },
    } = this.context;
    const cover = prefixes
      .coversOf(prefix)
      .findLast((id) => !prefixes.isDefault(id) && routers.routesFor(id).length > 0);
    const owned = before?.prefix.length === prefix.length ? prefixId : (cover ?? prefixId);
    const votes = new Map<number, number>();
    for (const { path } of routers.routesFor(owned))
      votes.set(paths.origin(path), (votes.get(paths.origin(path)) ?? 0) + 1);
    const [[asn]] = [...votes].sort((a, b) => b[1] - a[1]);
    return {
      owner: { asn, prefix: prefixes.read(owned) },
      originIsUsual: asn === origin,
      isMoreSpecific: owned !== prefixId,
    };
  }
}
