import type { AlarmSink } from './alarms/alarm.js';
import { Baseline } from './baseline/baseline.js';
import type { LearntState } from './baseline/snapshot.js';
import type { Config } from './config/config.js';
import type { DetectorContext } from './detection/context.js';
import type { Detector } from './detection/detector.js';
import { EvidenceDetector } from './detection/evidence-detector.js';
import type { Experiment } from './detection/experiment.js';
import { DeclaredNetwork } from './detection/own/declared-network.js';
import { PaperDetector } from './detection/paper/paper-detector.js';
import type { Knowledge } from './detection/route-change.js';
import type { RpkiSet } from './rpki/rpki-set.js';
import type { TaskRunner } from './runtime/background.js';
import { Clock } from './runtime/clock.js';
import type { Log } from './runtime/log.js';
import type { ModelFacts } from './scoring/unpack-model.js';
import { NeighbourRoles } from './sessions/roles.js';
import { RouteMonitor } from './sessions/route-monitor.js';
import { Routers } from './sessions/routers.js';
import { Rib } from './tables/route-table.js';

export interface PipelineOptions {
  config: Config;
  log: Log;
  runTask: TaskRunner;
  onAlarm: AlarmSink;
  onLimit: (error: Error) => void;
  clock?: Clock;
  /** Seeds the baseline's hashes: secret in service, fixed in a replay. */
  seed?: number;
  experiment?: Partial<Experiment>;
}

/** Routes in, alarms out: tables, monitor and detector, wired once for `run` and `replay`. */
export class Pipeline {
  readonly rib = new Rib();
  readonly clock: Clock;
  readonly knowledge: Knowledge;
  readonly detector: Detector;
  readonly monitor: RouteMonitor;
  readonly routers: Routers;
  /** What the operator has declared, for those who only read. */
  network: DeclaredNetwork;
  /** The model by which neighbours were last given their roles. */
  private rolesModel: ModelFacts | undefined = undefined;

  constructor(readonly options: PipelineOptions) {
    const { config, log, runTask, onAlarm, onLimit, experiment } = options;
    const { rib } = this;
    const clock = (this.clock = options.clock ?? new Clock());
    this.knowledge = {
      model: undefined,
      rpki: undefined,
      irr: undefined,
      baseline: new Baseline(rib.prefixes, options.seed ?? 0),
    };
    const roles = new NeighbourRoles(config.network, () => this.knowledge.model);
    this.monitor = new RouteMonitor(rib, clock, roles);
    this.routers = new Routers(
      {
        rib,
        monitor: this.monitor,
        clock,
        log,
        roles,
        policy: config.bmp,
        sessionCount: 0,
        views: undefined,
      },
      runTask,
    );
    const context: DetectorContext = {
      rib,
      clock,
      knowledge: this.knowledge,
      routers: this.routers,
      runTask,
      onAlarm,
      onLimit,
    };
    this.detector =
      config.mode === 'paper'
        ? new PaperDetector(context)
        : new EvidenceDetector(context, config, experiment);
    this.monitor.observer = this.detector;
    this.network = this.detector.guarded?.network ?? new DeclaredNetwork(config.network, roles);
  }

  get learnt(): LearntState {
    const { knowledge, rib, options, detector } = this;
    return {
      baseline: knowledge.baseline,
      prefixes: rib.prefixes,
      mode: options.config.mode,
      threshold: detector.threshold,
    };
  }

  /** Runs what is due at the clock's time. */
  tick(): void {
    if (this.knowledge.model?.facts !== this.rolesModel) {
      this.rolesModel = this.knowledge.model?.facts;
      this.routers.assignRoles();
    }
    this.routers.tick();
    this.detector.tick();
  }

  configure(config: Config): void {
    this.routers.roles.configure(config.network);
    this.routers.assignRoles();
    this.detector.configure(config);
    this.network =
      this.detector.guarded?.network ?? new DeclaredNetwork(config.network, this.routers.roles);
  }

  /** Takes a new set, or the same again when it has changed. */
  useRpki(set: RpkiSet | undefined): void {
    if (this.knowledge.rpki !== set) this.knowledge.rpki?.release();
    this.knowledge.rpki = set;
    if (set) this.detector.review();
  }
}
