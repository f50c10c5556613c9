import { type Family, Prefix } from '../../proto/prefix.js';
import type { StoredAlarm } from '../alarms/alarm.js';
import type { NetworkConfig } from '../config/network-config.js';
import type { ScoreThreshold } from '../scoring/score-threshold.js';
import type { PeerView } from '../sessions/peer-view.js';
import { type RouteBatch, type RouteEvent, standingRoute } from '../sessions/route-event.js';
import { NO_PATH, type PathId } from '../tables/path-store.js';
import { NO_PREFIX, type PrefixId } from '../tables/prefix-index.js';
import { ChangeReader } from './change-reader.js';
import type { Detector, DetectorContext } from './detector.js';
import { gatherEvidence } from './evidence/gather.js';
import { rpkiInvalid } from './evidence/origin-validity.js';
import { isUsualRoute } from './evidence/usual-route.js';
import { FINDINGS, type FindingTable, RECORD_WEIGHT } from './findings.js';
import { IncidentTracker } from './incidents/incident-tracker.js';
import { Learning, type TableTrust } from './learning.js';
import { DeclaredNetwork } from './own/declared-network.js';
import { neighbourLeak } from './own/neighbour-leak.js';
import { checkOwn, ROUTINE, type RuleContext } from './own/own-rules.js';
import { StandingChecks } from './own/standing-checks.js';
import type { RouteChange } from './route-change.js';
import { present } from './suspicion.js';
import { Judge, type Verdict } from './verdict.js';

export interface DetectorSettings {
  network: NetworkConfig;
  hold: number;
  /** A source of RPKI data is configured, whether or not it has delivered. */
  expectsRpki: boolean;
}

/** What measuring and fitting may vary. */
export interface Experiment {
  /** Leaves BEAM's distances out of the evidence. */
  withoutScore?: boolean;
  findings?: FindingTable;
  recordWeight?: number;
  onVerdict?: (alarmId: string, verdict: Verdict, route: RouteChange) => void;
}

/** The default mode: lets the usual routes pass, and weighs the evidence on the few others. */
export class EvidenceDetector implements Detector {
  readonly checks: StandingChecks;
  private readonly reader: ChangeReader;
  private readonly incidents: IncidentTracker;
  private readonly learning: Learning;
  private rules: RuleContext;
  private judge: Judge;
  private lastTick = Infinity;
  /** Tells a review that is under way that a newer one follows. */
  private reviews = 0;

  constructor(
    private readonly context: DetectorContext,
    private settings: DetectorSettings,
    private readonly experiment: Experiment = {},
  ) {
    this.checks = new StandingChecks(context);
    this.reader = new ChangeReader(context, !experiment.withoutScore);
    this.incidents = new IncidentTracker(context, {
      hold: settings.hold,
      recordWeight: experiment.recordWeight ?? RECORD_WEIGHT,
    });
    this.learning = new Learning(context, this.incidents);
    [this.rules, this.judge] = this.rulesOf(settings.network);
  }

  get threshold(): ScoreThreshold {
    return this.reader.threshold;
  }

  get network(): DeclaredNetwork {
    return this.rules.network;
  }

  expect(prefixes: Int32Array, count: number): void {
    this.context.knowledge.baseline.readAhead(prefixes, count);
    this.reader.history.readAhead(prefixes, count);
  }

  /** A route's way: declared? usual? Then evidence, verdict, incident and learning. */
  announced(event: RouteEvent): void {
    const { rib, knowledge } = this.context;
    const isAlarmed = this.incidents.recognise(event.source, event.prefixId, event.path);
    const isDeclared = this.network.concerns(event, rib.paths);
    const isUsual = isUsualRoute(event, rib.paths, knowledge);
    if (isUsual && !isAlarmed) this.reader.noteUsual(event);
    if (isUsual && event.isGain) this.noteGain(event);
    if (isUsual && !isDeclared) return;
    const route = this.reader.describe(event);
    const verdict = this.examine(route, isUsual ? 'usual' : 'none');
    if (verdict) this.report(verdict, route, event);
    if (isUsual) return;
    this.learning.fromChange(event, route, verdict);
    if (event.isGain && !verdict && (!route.owner || route.originIsUsual)) this.noteGain(event);
  }

  dumped(event: RouteEvent): void {
    const trust = this.learning.trustIn(event.source, event.prefix.family);
    // The rules may have changed while the agent was stopped.
    if (this.incidents.recognise(event.source, event.prefixId, event.path, true))
      this.reviewRoute(event);
    else if (trust === 'none') this.announced(event);
    else if (!this.isGuarded(event) || !this.reportStanding(event, trust))
      this.learning.fromTable(event);
  }

  trustsTable(source: PeerView, family: Family): boolean {
    return this.learning.trustIn(source, family) !== 'none';
  }

  dumpedTogether(routes: RouteBatch): boolean {
    const isPlain =
      !this.incidents.register.namesAny(routes.ids, routes.count) &&
      !this.network.mayGuard(routes, this.context.rib.paths);
    if (isPlain) this.learning.fromTableBatch(routes);
    return isPlain;
  }

  echoed({ source, prefixId, path }: RouteEvent): void {
    this.incidents.recognise(source, prefixId, path);
  }

  wasDumping(source: PeerView, since: number): void {
    this.learning.fromGrownTable(source, since);
  }

  withdrawn(source: PeerView, prefix: PrefixId, path: PathId): void {
    this.reader.noteWithdrawal(source, prefix, path);
    this.incidents.recognise(source, prefix, NO_PATH);
  }

  /** Applies a new configuration, also to the routes that stand. */
  configure(settings: DetectorSettings): void {
    this.settings = settings;
    this.incidents.settings.hold = settings.hold;
    [this.rules, this.judge] = this.rulesOf(settings.network);
    this.review();
  }

  /** Judges again the standing routes that a change of rules or of RPKI data may concern. */
  review(): void {
    this.checks.checkSoon();
    this.context.runTask(this.reviewAll(++this.reviews));
  }

  tick(): void {
    const { now, calendar } = this.context.clock;
    const { network, hold, expectsRpki } = this.settings;
    this.threshold.tick(now);
    this.learning.tick();
    this.learning.fromCleared(this.incidents.tick());
    this.checks.tick(network, hold, expectsRpki);
    if (network.allow.some(({ until }) => this.lastTick < until && until <= calendar))
      this.review();
    this.lastTick = calendar;
  }

  restore(stored: StoredAlarm): void {
    if (!this.checks.restore(stored)) this.incidents.register.restore(stored);
  }

  flush(): void {
    this.learning.recordTables();
    this.incidents.flush();
  }

  private rulesOf(config: NetworkConfig): [RuleContext, Judge] {
    const { rib, knowledge, routers } = this.context;
    const network = new DeclaredNetwork(config, routers.roles);
    return [
      { rib, knowledge, routers, network },
      new Judge(network, this.experiment.findings ?? FINDINGS),
    ];
  }

  /** The more a route is trusted, the less evidence from the baseline is gathered against it. */
  private examine(route: RouteChange, trust: TableTrust | 'usual'): Verdict | undefined {
    const { rules, network } = this;
    const { knowledge, clock } = this.context;
    const declared = checkOwn(route, rules);
    if (declared === ROUTINE) return undefined;
    const leak = neighbourLeak(route, trust === 'whole' || trust === 'strangers', rules);
    // For a declared prefix the configuration says who may originate it, and own rules watch its ROAs.
    const judged: RouteChange = network.entriesFor(route.prefix)
      ? { ...route, isDeclared: true, originIsUsual: true, validity: 'not-found' }
      : { ...route, isDeclared: network.watchesRoute(route.prefix, route.origin) };
    const isJudgedElsewhere = route.source.isOutbound && network.config.ases.length > 0;
    const general =
      trust === 'usual' || isJudgedElsewhere
        ? []
        : trust === 'whole'
          ? present(rpkiInvalid({ ...judged, owner: undefined }, knowledge))
          : gatherEvidence(judged, knowledge);
    return this.judge.decide(route, present(declared, leak, ...general), clock.calendar);
  }

  private report(verdict: Verdict, route: RouteChange, event: RouteEvent): void {
    const incident = this.incidents.report(verdict, route, event);
    if (incident?.key === verdict.key)
      this.experiment.onVerdict?.(incident.record.alarm.id, verdict, route);
  }

  private noteGain({ source, prefix, path }: RouteEvent): void {
    if (source.session.routerKind === 'outside') return;
    const { clock, rib } = this.context;
    const since = source
      .dump(prefix.family)
      .gainUncontested(clock.now, rib.paths.origin(path), source.table.routes);
    if (since !== undefined) this.wasDumping(source, since);
  }

  private isGuarded(event: RouteEvent): boolean {
    const { paths } = this.context.rib;
    return (
      this.network.concerns(event, paths) ||
      this.network.watchesRoute(event.prefix, paths.origin(event.path))
    );
  }

  /** Reports a route that is no change only if a rule speaks against it. Returns whether one does. */
  private reportStanding(event: RouteEvent, trust: TableTrust): boolean {
    const route = this.reader.describe(event);
    const verdict = this.examine(route, trust);
    if (!verdict || (verdict.bounds.least === 'info' && verdict.fault !== 'declared')) return false;
    const { session } = event.source;
    // The model may take an upstream for a peer, and its table shows that better than an alarm.
    const { name, source } = session.role;
    if (source === 'model' && name !== 'customer' && verdict.evidence[0].code === 'large-network') {
      session.hasSentTransit = true;
      this.context.routers.assignRoles();
      return false;
    }
    this.report(verdict, route, event);
    return true;
  }

  private *reviewAll(serial: number): Generator<void> {
    const {
      rib: { paths, prefixes },
      routers,
    } = this.context;
    const prefix = new Prefix();
    for (const source of routers.views()) {
      if (serial !== this.reviews) return;
      const event = standingRoute(source, prefix, NO_PREFIX, NO_PATH);
      yield* source.table.walk((prefixId, path) => {
        if (
          paths.length(path) === 0 ||
          source.echoes(prefixId) ||
          prefixes.read(prefixId, prefix).length === 0
        )
          return;
        event.prefixId = prefixId;
        event.path = path;
        if (this.incidents.register.holding(prefixId, path).length > 0) this.reviewRoute(event);
        else if (this.isGuarded(event)) this.reportStanding(event, 'whole');
      });
    }
  }

  /** Judges again a route that is under an alarm. */
  private reviewRoute(event: RouteEvent): void {
    const route = this.reader.describe(event);
    const verdict = this.examine(route, 'none');
    const isAllowed = this.network.ruleAllowing(route, this.context.clock.calendar) !== undefined;
    const isDismissed = this.incidents.dismiss(event, verdict, isAllowed);
    const known = verdict && this.incidents.register.get(verdict.key);
    const isGraver =
      verdict?.permanent === true &&
      !(known?.standing.has(event.prefixId) && known.weight >= verdict.weight);
    if (verdict && (isDismissed || isGraver)) this.report(verdict, route, event);
  }
}
