import { Prefix } from '../../proto/prefix.js';
import type { StoredAlarm } from '../alarms/alarm.js';
import type { NetworkConfig } from '../config/network-config.js';
import { PathScorer } from '../scoring/path-scorer.js';
import { ScoreThreshold, type ThresholdRule } from '../scoring/score-threshold.js';
import type { PeerView } from '../sessions/peer-view.js';
import { isChange, type RouteEvent } from '../sessions/route-event.js';
import { NO_PATH } from '../tables/path-store.js';
import { NO_PREFIX, type PrefixId } from '../tables/prefix-index.js';
import type { Detector, DetectorContext } from './detector.js';
import { isUsualRoute } from './evidence/usual-route.js';
import { WARNING_WEIGHT } from './findings.js';
import { IncidentTracker, type Outcome } from './incidents/incident-tracker.js';
import { Learning } from './learning.js';
import { OwnNetwork } from './own/own-network.js';
import { RecentChanges } from './recent-changes.js';
import { describeChange, type RouteChange } from './route-change.js';
import { judge, judgeDeclared, type Verdict } from './verdict.js';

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
  private readonly incidents: IncidentTracker;
  private readonly learning: Learning;
  private network: OwnNetwork;
  private scorer: PathScorer | undefined = undefined;

  private readonly recentChanges = new RecentChanges();
  private lastTick = Infinity;

  constructor(
    private readonly context: DetectorContext,
    private settings: DetectorSettings,
  ) {
    this.network = new OwnNetwork(settings.network);
    this.incidents = new IncidentTracker(context, settings.hold);
    this.learning = new Learning(context, this.incidents);
  }

  /** Applies a new configuration, also to the routes that stand. */
  configure(settings: DetectorSettings): void {
    this.settings = settings;
    this.network = new OwnNetwork(settings.network);
    this.incidents.hold = settings.hold;
    this.context.runTask(this.review());
  }

  dumped(event: RouteEvent): void {
    // The rules may have changed while the agent was stopped.
    if (this.incidents.recognise(event.prefixId, event.path, true)) this.reviewRoute(event);
    else if (!this.breachesOwnNetwork(event, NaN)) this.learning.fromTable(event);
  }

  /** A route's way: declared? usual? evidence and verdict, incident, learning. */
  announced(event: RouteEvent): void {
    const { rib, knowledge, clock } = this.context;
    const score = this.score(event);
    const calmFor = this.recentChanges.note(event.prefixId, clock.now);
    const isAlarmed = this.incidents.recognise(event.prefixId, event.path);
    if (this.breachesOwnNetwork(event, score)) return;
    if (isUsualRoute(event, rib.paths, knowledge)) {
      if (score > 0) this.threshold.observe(score);
      return;
    }
    const route = this.describe(event, score, calmFor);
    const verdict = judge(route, knowledge, this.network, clock.calendar);
    const outcome = verdict && this.report(verdict, route, event);
    if (outcome === 'told' || isAlarmed || (verdict && verdict.weight >= WARNING_WEIGHT)) return;
    if (score > 0) this.threshold.observe(score);
    this.learning.fromChange(event, route, verdict);
  }

  wasDumping(source: PeerView, since: number): void {
    this.learning.fromCleared(this.incidents.excuse(source.table, since));
  }

  withdrawn(prefix: PrefixId): void {
    this.recentChanges.note(prefix, this.context.clock.now);
    this.incidents.recognise(prefix, NO_PATH);
  }

  tick(): void {
    const { now, calendar } = this.context.clock;
    this.threshold.tick(now);
    this.learning.tick();
    this.learning.fromCleared(this.incidents.tick());
    if (this.network.config.allow.some(({ until }) => this.lastTick < until && until <= calendar))
      this.context.runTask(this.review());
    this.lastTick = calendar;
  }

  restore(stored: StoredAlarm): void {
    this.incidents.register.restore(stored);
  }

  flush(): void {
    this.incidents.flush();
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

  private describe(event: RouteEvent, score: number, calmFor = Infinity): RouteChange {
    const { rib, knowledge } = this.context;
    const unit = knowledge.model?.facts.typicalDistance ?? NaN;
    const usesRoles = !this.settings.withoutScore;
    const scored =
      usesRoles && !Number.isNaN(score)
        ? { value: score * unit, threshold: this.threshold.value * unit }
        : undefined;
    // A route under the same alarm as its predecessor is more of that incident, not its end.
    const replacesAlarmed =
      event.oldPrefixId === event.prefixId &&
      this.incidents.isAlarmed(event.prefixId, event.oldPath, 'warning') &&
      !this.incidents.isAlarmed(event.prefixId, event.path);
    return describeChange(event, rib, knowledge, {
      score: scored,
      calmFor,
      replacesAlarmed,
      usesRoles,
    });
  }

  private breachesOwnNetwork(event: RouteEvent, score: number): boolean {
    if (!this.network.concerns(event.prefix, this.context.rib.paths, event.path)) return false;
    const route = this.describe(event, score);
    const verdict = judgeDeclared(route, this.network, this.context.clock.calendar);
    if (verdict) this.report(verdict, route, event);
    return verdict !== undefined;
  }

  private report(verdict: Verdict, route: RouteChange, event: RouteEvent): Outcome {
    const outcome = this.incidents.report(verdict, route, event);
    if (outcome === 'habitual') this.learning.fromTable(event);
    return outcome;
  }

  /** Judges again the standing routes that a change of rules may concern. */
  private *review(): Generator<void> {
    const { paths, prefixes } = this.context.rib;
    const prefix = new Prefix();
    for (const source of [...this.context.routers.views()]) {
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
    const { network, incidents } = this;
    const { knowledge, clock } = this.context;
    const isBreach = this.breachesOwnNetwork(event, NaN);
    if (!incidents.isAlarmed(event.prefixId, event.path)) return;
    const route = this.describe(event, NaN);
    const verdict = isBreach
      ? judgeDeclared(route, network, clock.calendar)
      : judge(route, knowledge, network, clock.calendar);
    const isDismissed = incidents.dismiss(event, verdict?.key, {
      isAllowed: network.ruleAllowing(route, clock.calendar) !== undefined,
      // Out of its moment the evidence is weaker, which is no reason to stop watching.
      isWatched: !verdict || network.watches(route, verdict),
    });
    if (verdict && !isBreach && (isDismissed || verdict.urgent)) this.report(verdict, route, event);
  }
}
