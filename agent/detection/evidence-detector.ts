import type { StoredAlarm } from '../alarms/alarm.js';
import type { Config } from '../config/config.js';
import type { ScoreThreshold } from '../scoring/score-threshold.js';
import { fateOf, mayBeGone } from '../sessions/fate.js';
import { RouteEvent } from '../sessions/route-event.js';
import type { PeerView } from '../sessions/session.js';
import type { PathId } from '../tables/path-store.js';
import type { PrefixId } from '../tables/prefix-index.js';
import { ChangeReader } from './change-reader.js';
import { type DetectorContext, PAPER_KEY } from './context.js';
import type { Detector } from './detector.js';
import { gatherEvidence } from './evidence/gather.js';
import { rpkiInvalid } from './evidence/origin-validity.js';
import { isRightful, isUsualPath } from './evidence/usual-route.js';
import { type Experiment, SHIPPED } from './experiment.js';
import { IncidentTracker, type Judgement } from './incidents/incident-tracker.js';
import { Learning, type TableTrust } from './learning.js';
import type { RuleContext } from './own/breach.js';
import { DeclaredNetwork } from './own/declared-network.js';
import { applyOwnRules } from './own/own-rules.js';
import { isWithinSet } from './own/registered.js';
import { StandingChecks } from './own/standing-checks.js';
import { present } from './suspicion.js';
import { Judge, type Verdict } from './verdict.js';

/** The more a route is trusted, the less evidence from the baseline is gathered against it. */
type Trust = TableTrust | 'usual';

/** The default mode: lets the usual routes pass, and weighs the evidence on the few others. */
export class EvidenceDetector implements Detector {
  private readonly checks: StandingChecks;
  private readonly reader: ChangeReader;
  private readonly incidents: IncidentTracker;
  private readonly learning: Learning;
  private readonly rules: RuleContext;
  private readonly judge: Judge;
  private readonly experiment: Experiment;
  private lastTick = Infinity;
  /** Tells a review that is under way that a newer one follows. */
  private reviews = 0;

  constructor(
    private readonly context: DetectorContext,
    private config: Config,
    variation: Partial<Experiment> = {},
  ) {
    const experiment = (this.experiment = { ...SHIPPED, ...variation });
    const { rib, knowledge, routers } = context;
    this.checks = new StandingChecks(context, {
      tellsOf: (session) => this.incidents.tellsOf(session),
      isUnderAlarm: (prefix) => this.incidents.isNeighboursAlarm(prefix),
    });
    this.reader = new ChangeReader(context, !experiment.withoutScore);
    this.incidents = new IncidentTracker(context, config.hold, experiment);
    this.learning = new Learning(context, this.incidents);
    const network = new DeclaredNetwork(config.network, routers.roles);
    this.rules = { rib, knowledge, routers, network };
    this.judge = new Judge(this.rules, experiment.weights);
  }

  get threshold(): ScoreThreshold {
    return this.reader.threshold;
  }

  get guarded(): Detector['guarded'] {
    return { network: this.rules.network, visibility: this.checks.visibility };
  }

  expect(prefixes: Int32Array, count: number): void {
    this.context.knowledge.baseline.readAhead(prefixes, count);
    this.reader.history.readAhead(prefixes, count);
  }

  observe(event: RouteEvent): void {
    const { run, tableSince, way, path } = event;
    if (tableSince !== undefined) this.learning.fromGrownTable(event.source, tableSince);
    const trust = event.cause === 'table' ? this.learning.trustIn(event) : 'none';
    if (!run) {
      this.take(event, trust);
      return;
    }
    // Of a trusted table's plain routes, `take` would only have each one learnt.
    const isPlain =
      trust !== 'none' &&
      !way.isInside &&
      !this.incidents.register.namesAny(run.ids, run.count) &&
      !this.rules.network.mayGuard(way, this.context.rib.paths.origin(path), run);
    if (isPlain) this.learning.fromTableRun(event, run);
    else for (let i = 0; i < run.count; i++) this.take(event.select(run, i), trust);
  }

  configure(config: Config): void {
    this.config = config;
    this.incidents.hold = config.hold;
    this.rules.network = new DeclaredNetwork(config.network, this.context.routers.roles);
    this.review();
  }

  review(): void {
    this.checks.checkSoon();
    this.incidents.checkStanding();
    this.context.runTask(this.reviewAll(++this.reviews));
  }

  tick(): void {
    const { now, calendar } = this.context.clock;
    this.threshold.tick(now);
    this.learning.tick();
    const { cleared, successors } = this.incidents.tick();
    this.learning.fromCleared(cleared);
    for (const prefix of successors) this.reconsider(prefix);
    this.checks.tick(this.rules, this.config);
    if (this.config.network.allow.some(({ until }) => this.lastTick < until && until <= calendar))
      this.review();
    this.lastTick = calendar;
  }

  restore(stored: StoredAlarm): boolean {
    if (stored.tracking.key === PAPER_KEY) return false;
    if (!this.checks.restore(stored)) this.incidents.register.restore(stored);
    return true;
  }

  flush(): void {
    this.learning.recordTables();
    this.incidents.flush();
  }

  /** One route: under an alarm? Declared? Usual? Then rules, evidence, verdict, incident, learning. */
  private take(event: RouteEvent, tableTrust: TableTrust): void {
    const { cause, way, prefixId } = event;
    const { rib, knowledge } = this.context;
    const isAlarmed = this.incidents.follow(event);
    if (cause === 'withdrawal') this.reader.noteWithdrawal(event);
    else if (knowledge.irr) this.checks.registry.note(event, this.rules);
    // With allowas-in, a route that looked like a loop before the policy turns out to be accepted.
    if (cause === 'withdrawal' || (cause === 'twin' && way.seen !== 'returned')) return;
    const isStanding = cause !== 'change' && cause !== 'table';
    if (isAlarmed && cause !== 'change') {
      this.reconsider(prefixId, cause === 'review' ? undefined : event.source);
      return;
    }

    const isOuter = !way.isInside && event.prefix.length > 0;
    let trust: Trust = isStanding ? 'whole' : tableTrust;
    if (trust === 'none' && isOuter && isRightful(event, rib.paths, knowledge)) {
      if (isUsualPath(event.path, way.start, rib.paths, knowledge)) trust = 'usual';
      else if (this.overflows(event)) return;
    }
    if (trust === 'usual' && !isAlarmed) this.reader.noteUsual(event);
    const judgement = this.judgeRoute(event, trust);
    if (judgement?.verdict) this.report(judgement, judgement.verdict);
    if (this.incidents.mayBeRefuted(event, judgement?.verdict)) this.reconsider(prefixId);
    if (isOuter && !isStanding) this.learn(event, trust, judgement);
  }

  /** Counts a route that would only add to a huge alarm among strangers. Returns whether it is one. */
  private overflows(event: RouteEvent): boolean {
    const { overflow } = this.incidents;
    const incident = overflow.incidentOf(event);
    if (!incident || !this.rules.network.isAmongStrangers(event, this.context.rib.paths))
      return false;
    overflow.count(incident, event);
    return true;
  }

  /** Undefined for a route that no rule concerns, and against which no evidence is to be gathered. */
  private judgeRoute(event: RouteEvent, trust: Trust): Judgement | undefined {
    const { rib, knowledge, clock } = this.context;
    const { network } = this.rules;
    const { way, prefix, path } = event;
    if (way.isInside && (way.seen !== 'exported' || network.config.ases.length === 0))
      return undefined;
    const isTable = trust === 'whole' || trust === 'strangers';
    const isConcerned =
      trust === 'none' ||
      network.concerns(event) ||
      (isTable && network.watchesRoute(prefix, rib.paths.origin(path)));
    if (!isConcerned) return undefined;
    const route = this.reader.describe(event, this.incidents.replacesSuspect(event));
    const { suspicions, rest } = applyOwnRules(route, isTable, this.rules);
    if (rest && trust === 'whole')
      suspicions.push(...present(rpkiInvalid({ ...rest, owner: undefined }, knowledge)));
    else if (rest && trust !== 'usual') {
      const isSettled = !rest.isDeclared && isWithinSet(rest, knowledge);
      suspicions.push(
        ...gatherEvidence(rest, knowledge).filter(({ fault }) => !(isSettled && fault === 'leak')),
      );
    }
    const verdict = this.judge.decide(route, suspicions, clock.calendar);
    const counts = !isTable || (verdict && this.countsInTable(verdict, event));
    return { event, route, verdict: counts ? verdict : undefined };
  }

  /** A table is believed unless a rule speaks against it. */
  private countsInTable(verdict: Verdict, event: RouteEvent): boolean {
    const { source, way, prefix } = event;
    const { rib, routers } = this.context;
    if (!verdict.isOurs && verdict.fault !== 'declared') return false;
    const isTransit = ['large-network', 'neighbour-default-route'].includes(
      verdict.evidence[0].code,
    );
    // The model may take an upstream for a peer, and its table shows that better than an alarm.
    if (isTransit && way.isDirect && way.role.source === 'model' && way.role.name === 'peer') {
      source.session.hasSentTransit = true;
      routers.assignRoles();
      routers.ways.read(source, event.path, prefix.family, way);
      return false;
    }
    return event.cause !== 'review' || !mayBeGone(source, fateOf(event, prefix.family, rib.paths));
  }

  private report({ route, event }: Judgement, verdict: Verdict): void {
    const incident = this.incidents.report(verdict, route, event);
    if (incident?.key === verdict.key)
      this.experiment.onVerdict?.(incident.record.alarm.id, verdict, route);
  }

  private learn(event: RouteEvent, trust: Trust, judgement: Judgement | undefined): void {
    const { source, prefix, path, isGain } = event;
    const { clock, rib } = this.context;
    if (trust === 'whole' || trust === 'strangers') {
      if (!judgement?.verdict) this.learning.fromTable(event);
      return;
    }
    if (judgement && trust === 'none') {
      const { route, verdict } = judgement;
      this.learning.fromChange(event, route, verdict);
      if (verdict ?? (route.owner && !route.originIsUsual)) return;
    }
    if (!isGain || source.isOutside) return;
    const since = source
      .dump(prefix.family)
      .gainUncontested(clock.now, rib.paths.origin(path), source.table.routes);
    if (since !== undefined) this.learning.fromGrownTable(source, since);
  }

  private *reviewAll(serial: number): Generator<void> {
    for (const source of this.context.routers.views()) {
      if (serial !== this.reviews) return;
      const event = new RouteEvent(source);
      yield* source.table.walk((prefixId, path) => {
        if (!source.echoes(prefixId)) this.take(this.standing(event, prefixId, path), 'whole');
      });
    }
  }

  /** Judges again all routes to a prefix that are under an alarm. `fresh` has just sent its own. */
  private reconsider(prefixId: PrefixId, fresh?: PeerView): void {
    const { routers, rib } = this.context;
    const judgements = routers
      .routesFor(prefixId)
      .filter(
        ({ source, path }) => this.incidents.register.holding(source, prefixId, path).length > 0,
      )
      .flatMap(
        ({ source, path }) =>
          this.judgeRoute(this.standing(new RouteEvent(source), prefixId, path), 'none') ?? [],
      )
      // A post-policy route follows its original, a moment later.
      .filter(({ event: { source, way } }) => !source.echoes(prefixId) || way.seen === 'returned');
    for (const judgement of this.incidents.revise(prefixId, judgements)) {
      const { event, verdict } = judgement;
      const { source, prefix } = event;
      if (source.echoes(prefixId) || !verdict) continue;
      if (source === fresh || !mayBeGone(source, fateOf(event, prefix.family, rib.paths)))
        this.report(judgement, verdict);
    }
  }

  /** Makes the event one of a route that stands, and has no past. */
  private standing(event: RouteEvent, prefixId: PrefixId, path: PathId): RouteEvent {
    const { rib, routers } = this.context;
    event.prefixId = prefixId;
    event.path = path;
    const { family } = rib.prefixes.read(prefixId, event.prefix);
    routers.ways.read(event.source, path, family, event.way);
    return event;
  }
}
