import type { AlarmSink, StoredAlarm } from './alarms/alarm.js';
import type { ChoreRunner } from './chores.js';
import { Clock } from './clock.js';
import type { Config } from './config/config.js';
import type { Detector, DetectorContext } from './detector/detector.js';
import { EvidenceDetector } from './detector/evidence-detector.js';
import { PAPER_KEY } from './detector/paper/correlator.js';
import { PaperDetector } from './detector/paper/paper-detector.js';
import type { Knowledge } from './evidence/observation.js';
import type { Log } from './log.js';
import { RouteMonitor } from './monitor/route-monitor.js';
import { Routers } from './monitor/routers.js';
import type { RpkiSet } from './rpki/rpki-set.js';
import { Rib } from './tables/route-table.js';
import { Usual } from './usual/usual.js';

export interface PipelineOptions {
  config: Config;
  log: Log;
  runChore: ChoreRunner;
  onAlarm: AlarmSink;
  onLimit: (error: Error) => void;
  clock?: Clock;
  /** Seeds the memory's hashes: secret in service, fixed in a replay. */
  seed?: number;
  withoutScore?: boolean;
}

/** Routes in, alarms out: tables, monitor and detector, wired once for `run` and `replay`. */
export class Pipeline {
  readonly rib = new Rib();
  readonly clock: Clock;
  readonly knowledge: Knowledge;
  readonly detector: Detector;
  readonly monitor: RouteMonitor;
  readonly routers: Routers;

  constructor(readonly options: PipelineOptions) {
    const { config, log, runChore, onAlarm, onLimit, withoutScore } = options;
    const { rib } = this;
    const clock = (this.clock = options.clock ?? new Clock());
    this.knowledge = {
      model: undefined,
      rpki: undefined,
      usual: new Usual(rib.prefixes, options.seed ?? 0),
    };
    const context: DetectorContext = {
      rib,
      clock,
      knowledge: this.knowledge,
      routers: () => this.routers,
      runChore,
      onAlarm,
      onLimit,
    };
    this.detector =
      config.mode === 'paper'
        ? new PaperDetector(context)
        : new EvidenceDetector(context, {
            network: config.network,
            hold: config.hold,
            withoutScore,
          });
    this.monitor = new RouteMonitor(rib, clock, this.detector);
    this.routers = new Routers(
      { rib, monitor: this.monitor, clock, log, policy: config.bmp, neighbourCount: 0 },
      runChore,
    );
  }

  /** Runs what is due at the clock's time. */
  tick(): void {
    this.routers.tick();
    this.detector.tick();
  }

  configure({ network, hold }: Config): void {
    if (this.detector instanceof EvidenceDetector) this.detector.configure({ network, hold });
  }

  useRpki(set: RpkiSet | undefined): void {
    if (this.knowledge.rpki !== set) this.knowledge.rpki?.release();
    this.knowledge.rpki = set;
  }

  /** Returns false for an alarm that the other mode raised, which this one cannot follow. */
  restore(stored: StoredAlarm): boolean {
    const isOfThisMode =
      (stored.tracking.key === PAPER_KEY) === this.detector instanceof PaperDetector;
    if (isOfThisMode) this.detector.restore(stored);
    return isOfThisMode;
  }
}
