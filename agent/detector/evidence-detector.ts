import { LIMITS } from '../../proto/limits.js';
import { Prefix } from '../../proto/prefix.js';
import type { StoredAlarm } from '../alarms/alarm.js';
import { IncidentTracker } from '../alarms/incident-tracker.js';
import type { NetworkConfig } from '../config/network-config.js';
import { PathScorer } from '../engine/path-scorer.js';
import { ScoreThreshold, type ThresholdRule } from '../engine/score-threshold.js';
import { isNewLink } from '../evidence/new-link.js';
import { type Observation, WARNING_WEIGHT } from '../evidence/observation.js';
import { isInvalid } from '../evidence/origin-validity.js';
import { OwnNetwork } from '../evidence/own-network.js';
import { patternsOf } from '../evidence/patterns.js';
import { isNewValley } from '../evidence/valley.js';
import type { PeerView } from '../monitor/peer-view.js';
import { isChange, type RouteEvent } from '../monitor/route-event.js';
import { findAspaViolation } from '../rpki/aspa.js';
import { NO_PATH } from '../tables/path-store.js';
import { NO_PREFIX, type PrefixId } from '../tables/prefix-index.js';
import { Learner } from '../usual/learner.js';
import type { Detector, DetectorContext } from './detector.js';
import { exampleOf, observe } from './observe.js';
import { RecentChanges } from './recent-changes.js';
import { judge, judgeOwn, type Verdict } from './verdict.js';

const START_THRESHOLD = 1;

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

export interface DetectorSettings {
  network: NetworkConfig;
  hold: number;
  /** Leaves the BEAM score out of the evidence, to measure what it adds. */
  withoutScore?: boolean;
}

/** The default mode: scores every change, and weighs the few that are not plainly usual. */
export class EvidenceDetector implements Detector {
  readonly threshold = new ScoreThreshold(THRESHOLD_RULE);
  private readonly learner: Learner;
  private readonly tracker: IncidentTracker;
  private network: OwnNetwork;
  private scorer: PathScorer | undefined = undefined;
  private readonly hops = new Uint32Array(LIMITS.pathLength);
  private readonly recentChanges = new RecentChanges();
  private lastTick = Infinity;

  constructor(
    private readonly context: DetectorContext,
    private settings: DetectorSettings,
  ) {
    this.network = new OwnNetwork(settings.network);
    this.learner = new Learner(context, (prefix, path) => this.tracker.accuses(prefix, path));
    this.tracker = new IncidentTracker(context, settings.hold, (prefix, path) => {
      this.learner.teach(prefix, context.rib.prefixes.read(prefix), path, 'established');
    });
  }

  /** Applies a new configuration, also to the routes that stand. */
  configure(settings: DetectorSettings): void {
    this.settings = settings;
    this.network = new OwnNetwork(settings.network);
    this.tracker.hold = settings.hold;
    this.context.runChore(this.review());
  }

  dumped(event: RouteEvent): void {
    // The rules may have changed while the agent was stopped.
    if (this.tracker.recognise(event.prefixId, event.path, true)) this.reviewRoute(event);
    else if (!this.breachesOwnNetwork(event, NaN))
      this.learner.teach(event.prefixId, event.prefix, event.path, 'established');
  }

  announced(event: RouteEvent): void {
    const score = this.score(event);
    const calmFor = this.recentChanges.note(event.prefixId, this.context.clock.now);
    const isAccused = this.tracker.recognise(event.prefixId, event.path);
    if (this.breachesOwnNetwork(event, score)) return;
    if (this.isPlainlyUsual(event)) {
      if (score > 0) this.threshold.observe(score);
      return;
    }
    const route = this.observe(event, score, calmFor);
    const verdict = judge(route, this.context.knowledge, this.network, this.context.clock.calendar);
    const isLoud = verdict && this.report(verdict, route, event);
    if (isLoud || isAccused || (verdict && verdict.weight >= WARNING_WEIGHT)) return;
    if (score > 0) this.threshold.observe(score);
    // Address space that was nobody's, or is the origin's own, has no owner to protect.
    if (!verdict && (!route.owner || route.originIsUsual))
      this.context.knowledge.usual.welcome(event.prefixId, event.prefix, route.origin);
    this.learner.teach(event.prefixId, event.prefix, event.path, 'on-probation');
  }

  wasDumping(source: PeerView, since: number): void {
    this.tracker.excuse(source.table, since);
  }

  withdrawn(prefix: PrefixId): void {
    this.recentChanges.note(prefix, this.context.clock.now);
    this.tracker.recognise(prefix, NO_PATH);
  }

  tick(): void {
    const { now, calendar } = this.context.clock;
    this.threshold.tick(now);
    this.learner.tick();
    this.tracker.tick();
    if (this.network.config.allow.some(({ until }) => this.lastTick < until && until <= calendar))
      this.context.runChore(this.review());
    this.lastTick = calendar;
  }

  restore(stored: StoredAlarm): void {
    this.tracker.restore(stored);
  }

  flush(): void {
    this.tracker.flush();
  }

  /** In multiples of the typical distance; NaN if there is no change or no model. */
  private score(event: RouteEvent): number {
    const { model } = this.context.knowledge;
    if (this.scorer?.model !== model)
      this.scorer =
        model && new PathScorer(model, this.context.rib.paths, { keepPrepending: false });
    if (!this.scorer || !isChange(event)) return NaN;
    return this.scorer.score(event.oldPath, event.path) / this.scorer.model.facts.typicalDistance;
  }

  private observe(event: RouteEvent, score: number, calmFor = Infinity): Observation {
    const { rib, knowledge } = this.context;
    const unit = knowledge.model?.facts.typicalDistance ?? NaN;
    const usesRoles = !this.settings.withoutScore;
    const scored =
      usesRoles && !Number.isNaN(score)
        ? { value: score * unit, threshold: this.threshold.value * unit }
        : undefined;
    // A route under the same alarm as its predecessor is more of that incident, not its end.
    const replacesAccused =
      event.oldPrefixId === event.prefixId &&
      this.tracker.accuses(event.prefixId, event.oldPath, 'warning') &&
      !this.tracker.accuses(event.prefixId, event.path);
    return observe(event, rib, knowledge, { score: scored, calmFor, replacesAccused, usesRoles });
  }

  /** Nearly every route ends here, having allocated nothing. */
  private isPlainlyUsual({ prefix, prefixId, path, oldPath, oldPrefixId }: RouteEvent): boolean {
    const {
      rib: { paths },
      knowledge,
    } = this.context;
    const { usual, rpki } = knowledge;
    const origin = paths.origin(path);
    if (!usual.hasOrigin(prefixId, prefix, origin)) return false;
    const keepsOrigin =
      oldPrefixId === prefixId && oldPath !== NO_PATH && paths.origin(oldPath) === origin;
    if (rpki && !keepsOrigin && isInvalid(rpki.validate(prefix, origin))) return false;
    if (paths.isMarked(path) && !rpki?.aspaCount) return true;
    const { hops } = this;
    const count = paths.readHops(path, hops);
    if (rpki && findAspaViolation(rpki, hops, count)) return false;
    for (let i = 1; i < count; i++) {
      if (isNewLink(hops[i - 1], hops[i], knowledge)) return false;
      if (i > 1 && isNewValley(hops[i - 2], hops[i - 1], hops[i], knowledge)) return false;
    }
    paths.mark(path);
    return true;
  }

  private breachesOwnNetwork(event: RouteEvent, score: number): boolean {
    if (!this.network.concerns(event.prefix, this.context.rib.paths, event.path)) return false;
    const route = this.observe(event, score);
    const verdict = judgeOwn(route, this.network, this.context.clock.calendar);
    if (verdict) this.report(verdict, route, event);
    return verdict !== undefined;
  }

  /** Returns whether the route is now under an alarm of which someone has been told. */
  private report(verdict: Verdict, route: Observation, event: RouteEvent): boolean {
    const { rib, knowledge } = this.context;
    const patterns = patternsOf(route, route.before, knowledge.model);
    return this.tracker.report(verdict, event, patterns, () =>
      exampleOf(event, rib, knowledge.model, route.score),
    );
  }

  /** Judges again the standing routes that a change of rules may concern. */
  private *review(): Generator<void> {
    const { paths, prefixes } = this.context.rib;
    const prefix = new Prefix();
    for (const source of [...this.context.routers().views()]) {
      yield* source.table.walk((prefixId, path) => {
        if (paths.length(path) === 0 || source.echoes(prefixId)) return;
        if (prefixes.read(prefixId, prefix).length === 0) return;
        this.reviewRoute({
          source,
          prefix,
          prefixId,
          path,
          oldPath: NO_PATH,
          oldPrefixId: NO_PREFIX,
        });
      });
    }
  }

  private reviewRoute(event: RouteEvent): void {
    const { network, tracker } = this;
    const { knowledge, clock } = this.context;
    const isBreach = this.breachesOwnNetwork(event, NaN);
    if (!tracker.accuses(event.prefixId, event.path)) return;
    const route = this.observe(event, NaN);
    const verdict = isBreach
      ? judgeOwn(route, network, clock.calendar)
      : judge(route, knowledge, network, clock.calendar);
    const isDismissed = tracker.dismiss(event.prefixId, event.path, {
      key: verdict?.key,
      isAllowed: network.ruleAllowing(route, clock.calendar) !== undefined,
      // Out of its moment the evidence is weaker, which is no reason to stop watching.
      isWatched: !verdict || network.watches(route, verdict),
    });
    if (verdict && !isBreach && (isDismissed || verdict.urgent)) this.report(verdict, route, event);
  }
}
