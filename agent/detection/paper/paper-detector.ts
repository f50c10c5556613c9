import { overLimit } from '../../../proto/errors.js';
import { LIMITS } from '../../../proto/limits.js';
import { MINUTE } from '../../../proto/text/time.js';
import type { StoredAlarm } from '../../alarms/alarm.js';
import { Histogram } from '../../scoring/knee.js';
import type { Model } from '../../scoring/model.js';
import { PathScorer } from '../../scoring/path-scorer.js';
import { ScoreThreshold, WINDOW } from '../../scoring/score-threshold.js';
import type { RouteEvent } from '../../sessions/route-event.js';
import type { PathId } from '../../tables/path-store.js';
import { type DetectorContext, PAPER_KEY } from '../context.js';
import type { Detector } from '../detector.js';
import { patternsOf } from '../evidence/patterns.js';
import { exampleOf, routeBefore, routeOf } from '../route-change.js';
import { Correlator } from './correlator.js';
import { PrefixEvent } from './prefix-event.js';

/** Until a window has been seen: th_d in typical distances, and th_v. */
const START_SCORE_THRESHOLD = 1;
const START_VANTAGE_THRESHOLD = 10;
/** A knee of fewer prefix events than this is chance, so th_v stays as it is. */
const LEAST_EVENTS = 30;

/** The detector of Chen et al. (2024), section 4.3 and appendix E. */
export class PaperDetector implements Detector {
  readonly threshold = new ScoreThreshold({ start: START_SCORE_THRESHOLD, bound: (knee) => knee });
  readonly guarded = undefined;
  vantageThreshold = START_VANTAGE_THRESHOLD;
  private readonly events = new Map<string, PrefixEvent>();
  private readonly correlator: Correlator;
  private scorer: PathScorer | undefined = undefined;
  private nextUpkeepAt = 0;

  constructor(private readonly context: DetectorContext) {
    this.correlator = new Correlator(context);
  }

  /** The paper scores changes alone. It learns nothing from tables, and a withdrawal has no path. */
  observe(event: RouteEvent): void {
    const { model } = this.context.knowledge;
    if (!model || event.cause !== 'change' || !event.isChange) return;
    if (this.scorer?.model !== model)
      this.scorer = new PathScorer(model, this.context.rib.paths, { keepPrepending: true });
    const unit = model.facts.typicalDistance;
    const score = {
      value: this.scorer.score(event.oldPath, event.path),
      threshold: this.threshold.value * unit,
    };
    const isAnomalous = score.value > score.threshold && this.addSuspicious(event, score);
    if (!isAnomalous && this.isLegitimate(event, model)) this.threshold.observe(score.value / unit);
  }

  tick(): void {
    const { now } = this.context.clock;
    if (this.threshold.tick(now)) this.setVantageThreshold();
    if (now < this.nextUpkeepAt) return;
    this.nextUpkeepAt = now + MINUTE;
    for (const [key, event] of this.events)
      if (now - event.lastChangeAt >= WINDOW) this.events.delete(key);
    this.correlator.tick();
    this.correlator.flush();
  }

  configure(): void {
    // The paper reads no declarations.
  }

  review(): void {
    // RPKI data only explains its alarms.
  }

  restore(stored: StoredAlarm): boolean {
    const isOurs = stored.tracking.key === PAPER_KEY;
    if (isOurs) this.correlator.restore(stored);
    return isOurs;
  }

  flush(): void {
    this.correlator.flush();
  }

  /** Appendix D: the prefix stays with its organisation, and neither path repeats an AS. */
  private isLegitimate({ oldPath, path }: RouteEvent, model: Model): boolean {
    const { paths } = this.context.rib;
    const [before, after] = [paths.origin(oldPath), paths.origin(path)];
    const repeats = (id: PathId): boolean => new Set(paths.sequence(id)).size < paths.length(id);
    return (
      (before === after || model.sameOrganisation(before, after)) &&
      !repeats(oldPath) &&
      !repeats(path)
    );
  }

  /** Returns whether the change is part of an alarm. */
  private addSuspicious(route: RouteEvent, score: { value: number; threshold: number }): boolean {
    const { rib, knowledge, clock, routers } = this.context;
    const after = routeOf(route.prefix, route.path, 0, rib, knowledge);
    const before = routeBefore(route, 0, rib, knowledge) ?? after;
    const event = this.eventFor(route.prefix.toString(), before.prefix.length);
    if (!event) return false;
    const change = {
      time: clock.now,
      vantage: routers.ways.vantage(route.source, route.path, route.prefix.family),
      seenAt: clock.iso,
      session: route.source.session,
      popUp: [...new Set(after.hops)].filter((asn) => !before.hops.includes(asn)),
      dropOut: [...new Set(before.hops)].filter((asn) => !after.hops.includes(asn)),
      patterns: patternsOf(after, before, knowledge.model),
    };
    event.add(change);
    if (this.correlator.extend(event, change)) return true;
    if (event.vantagePoints <= this.vantageThreshold) return false;
    const responsible = event.responsible();
    // An event for which no AS is responsible is the churn of many, and correlates with nothing.
    if (responsible.length === 0) return false;
    event.example ??= exampleOf(route, rib, knowledge.model, score);
    this.correlator.add(event, responsible, this.vantageThreshold);
    return true;
  }

  private eventFor(prefix: string, oldLength: number): PrefixEvent | undefined {
    const key = `${prefix} ${oldLength}`;
    if (!this.events.has(key)) {
      if (this.events.size < LIMITS.prefixesUnderAlarm)
        this.events.set(key, new PrefixEvent(prefix));
      else this.context.onLimit(overLimit('prefix events', LIMITS.prefixesUnderAlarm));
    }
    return this.events.get(key);
  }

  private setVantageThreshold(): void {
    const counts = new Histogram(1, LIMITS.peers);
    for (const event of this.events.values()) {
      if (event.peak > 0) counts.add(event.peak);
      event.peak = 0;
    }
    if (counts.total >= LEAST_EVENTS)
      this.vantageThreshold = counts.knee() ?? this.vantageThreshold;
  }
}
