import { randomInt } from 'node:crypto';
import { mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { describeError } from '../../proto/errors.js';
import { counted } from '../../proto/text/printable.js';
import { DAY, HOUR, isoTime, MINUTE } from '../../proto/text/time.js';
import { HealthAlarms } from '../alarms/health.js';
import { backgroundRunner } from '../chores.js';
import { Clock } from '../clock.js';
import type { Config } from '../config/config.js';
import { formatEndpoint } from '../config/endpoint.js';
import { collectGarbage } from '../garbage.js';
import { type Log, rateLimited } from '../log.js';
import { ModelKeeper } from '../models/model-keeper.js';
import { Outbox } from '../outputs/outbox.js';
import { createSender } from '../outputs/output.js';
import { bootSnmpEngine, type SnmpEngine } from '../outputs/snmp-engine.js';
import { Pipeline } from '../pipeline.js';
import { ExportFile } from '../rpki/export-file.js';
import { RtrClient } from '../rpki/rtr-client.js';
import type { RpkiReceiver, RpkiSource } from '../rpki/source.js';
import { BmpStation } from '../sources/bmp-station.js';
import {
  type Connection,
  openDatabase,
  openOrReplaceDatabase,
  sqliteCode,
} from '../store/database.js';
import { acquireLock } from '../store/lock.js';
import { Recorder } from '../store/recorder.js';
import { MemoryFile } from '../usual/memory-file.js';
import { serveControl } from './control-server.js';
import { SelfCheck } from './self-check.js';

const UPKEEP_INTERVAL = 5;
const STOP_WAIT_MS = 3000;

/** The running agent: the one place where the pipeline is wired to sockets, disk and outputs. */
export class Agent {
  readonly clock = new Clock();
  readonly startedAt: number;
  readonly database: Connection;
  readonly recorder: Recorder;
  readonly health: HealthAlarms;
  readonly pipeline: Pipeline;
  readonly memoryFile: MemoryFile;
  readonly models: ModelKeeper;
  readonly station: BmpStation;
  readonly snmpEngine: () => SnmpEngine;
  rpkiSource: RpkiSource | undefined = undefined;
  /** Set when the database could not even be opened, and lives in memory for this run. */
  storageFailure: string | undefined = undefined;
  reloadFailure: string | undefined = undefined;

  private readonly lock: { release(): void };
  private readonly selfCheck: SelfCheck;
  private readonly servers: { close(): void }[] = [];
  private readonly faultLog: Log;
  private ticker: NodeJS.Timeout | undefined;
  private nextUpkeepAt = 0;
  private nextPruneAt = 0;

  constructor(
    public config: Config,
    readonly log: Log,
  ) {
    const { clock } = this;
    clock.followSystem();
    this.startedAt = clock.now;
    this.faultLog = rateLimited(log);
    mkdirSync(config.stateDir, { recursive: true, mode: 0o750 });
    this.lock = acquireLock(
      join(config.stateDir, 'lock'),
      `another agent is running on ${config.stateDir}`,
    );
    const damage: string[] = [];
    this.database = this.openDatabase((message) => damage.push(message));
    this.selfCheck = new SelfCheck(this);
    const onDamage = (message: string): void => {
      log('error', message);
      this.selfCheck.note('state-damaged', message, `${message}.`, DAY);
    };
    damage.forEach(onDamage);
    this.snmpEngine = bootSnmpEngine(this.database, config.enterprise);
    this.recorder = new Recorder(this.database, clock, log);
    this.health = new HealthAlarms(clock, this.recorder.record);
    this.pipeline = new Pipeline({
      config,
      log,
      clock,
      seed: randomInt(2 ** 30),
      runChore: backgroundRunner(this.onFault),
      onAlarm: this.recorder.record,
      onLimit: ({ message }) => {
        this.selfCheck.note(
          'limit-reached',
          message,
          `Input was refused: ${message}.`,
          15 * MINUTE,
        );
      },
    });
    this.memoryFile = new MemoryFile(config.stateDir, this.pipeline, onDamage);
    this.models = new ModelKeeper(config, {
      knowledge: this.pipeline.knowledge,
      log,
      onDamage,
      onSwap: () => setTimeout(collectGarbage, 1500, 'major').unref(),
    });
    this.station = new BmpStation(config.bmp, this.pipeline);
  }

  async start(): Promise<void> {
    await Promise.all([
      this.models.configure(this.config),
      this.memoryFile.load(),
      this.startOutputs(),
    ]);
    this.clock.followSystem();
    this.resumeAlarms();
    this.startRpki();
    const { listen } = this.config.http;
    if (listen) this.servers.push(await (await import('./http-server.js')).serveHttp(this, listen));
    await this.station.start();
    this.servers.push(
      await serveControl(this).catch((error: unknown) => {
        this.log('error', `"beamwatch status" will not work: ${describeError(error)}`);
        return { close: () => undefined };
      }),
    );
    this.ticker = setInterval(() => {
      this.tick();
    }, 1000);
    this.tick();
    this.log(
      'info',
      `listening for BMP on ${this.station.listening.map(formatEndpoint).join(', ') || 'no address'}`,
    );
  }

  /** Applies a checked configuration. BMP sessions and tables stay. */
  async reload(next: Config): Promise<void> {
    const before = this.config;
    const fixed = ({ stateDir, mode, bmp, http }: Config): Record<string, unknown> => ({
      state_dir: stateDir,
      'detection.mode': mode,
      'bmp.listen': bmp.listen,
      'bmp.vrfs': bmp.vrfs,
      'bmp.adj_rib_out': bmp.adjRibOut,
      'http.listen': http.listen,
    });
    const differs = (a: unknown, b: unknown): boolean => JSON.stringify(a) !== JSON.stringify(b);
    for (const [key, value] of Object.entries(fixed(next))) {
      if (differs(value, fixed(before)[key]))
        this.log('warning', `${key} takes effect only after a restart`);
    }
    const { listen, vrfs, adjRibOut } = before.bmp;
    this.config = {
      ...next,
      stateDir: before.stateDir,
      mode: before.mode,
      bmp: { ...next.bmp, listen, vrfs, adjRibOut },
      http: { ...next.http, listen: before.http.listen },
    };
    await this.startOutputs();
    this.pipeline.configure(this.config);
    this.station.configure(this.config.bmp);
    if (differs(before.rpki, next.rpki)) this.startRpki();
    await this.models.configure(this.config);
    this.log('info', 'the configuration is reloaded');
  }

  async stop(): Promise<void> {
    clearInterval(this.ticker);
    this.station.stop();
    this.models.stop();
    this.rpkiSource?.stop();
    for (const server of this.servers) server.close();
    this.pipeline.detector.flush();
    this.recorder.commit();
    await Promise.all([this.memoryFile.save(), this.stopOutputs(this.recorder.outboxes)]);
    this.database.close();
    this.lock.release();
  }

  /** Brings health and the store up to date, for an answer that is current. */
  settle(): void {
    this.clock.followSystem();
    this.health.reconcile(this.selfCheck.conditions());
    this.recorder.commit();
    this.recorder.followMutes();
  }

  /** Failing upkeep, mostly on a full disk, must not stop the watching. */
  private readonly onFault = (error: unknown): void => {
    this.faultLog(
      'error',
      sqliteCode(error) || !(error instanceof Error) ? describeError(error) : String(error.stack),
    );
  };

  private tick(): void {
    const { clock } = this;
    try {
      clock.followSystem();
      this.pipeline.tick();
      if (clock.now < this.nextUpkeepAt) return;
      this.nextUpkeepAt = clock.now + UPKEEP_INTERVAL;
      this.memoryFile.tick();
      for (const outbox of this.recorder.outboxes) outbox.tick();
      this.settle();
      if (clock.now >= this.nextPruneAt) this.prune();
    } catch (error) {
      this.onFault(error);
    }
  }

  private prune(): void {
    const { recorder, clock, config } = this;
    this.nextPruneAt = clock.now + HOUR;
    // Ages count from the steady clock: a calendar that leaps ahead must not empty the history.
    const before = Math.min(clock.now, clock.calendar) - config.store.keep;
    this.pipeline.options.runChore(recorder.alarms.prune(before, config.store.mostAlarms));
    const orphans = recorder.queue.pruneOrphans(
      config.outputs.map(({ name }) => name),
      isoTime(before),
    );
    if (orphans > 0)
      this.log(
        'warning',
        `dropped ${counted(orphans, 'old message')} for outputs that are no longer configured`,
      );
  }

  private openDatabase(onDamage: (message: string) => void): Connection {
    try {
      return openOrReplaceDatabase(this.config.stateDir, onDamage);
    } catch (error) {
      if (!/^SQLITE_(FULL|IOERR)/.test(sqliteCode(error))) throw error;
      this.storageFailure = `${describeError(error)}; alarms are kept in memory until a restart`;
      return openDatabase(':memory:');
    }
  }

  private resumeAlarms(): void {
    for (const stored of this.recorder.alarms.resumable(this.clock.calendar - DAY)) {
      const { alarm, tracking } = stored;
      if (alarm.category === 'health') this.health.restore(stored);
      else if (!this.pipeline.restore(stored) && alarm.state === 'open') {
        const closed = {
          ...alarm,
          prefixes: alarm.prefixes.slice(0, 100),
          state: 'cleared',
          clearedAt: this.clock.iso,
          updatedAt: this.clock.iso,
          clearReason: 'the detection mode has changed',
        } as const;
        this.recorder.record({ alarm: closed, event: 'cleared', addedPrefixes: [], tracking });
      }
    }
  }

  private async startOutputs(): Promise<void> {
    const { recorder, clock, log } = this;
    const outboxes = await Promise.all(
      this.config.outputs.map(
        async (output) =>
          new Outbox(
            output,
            await createSender(output, this.snmpEngine),
            recorder.queue,
            clock,
            log,
          ),
      ),
    );
    await this.stopOutputs(recorder.outboxes);
    recorder.outboxes = outboxes;
    for (const outbox of outboxes) outbox.wake();
  }

  /** What is still under way after a short wait stays in the queue. */
  private async stopOutputs(outboxes: Outbox[]): Promise<void> {
    await Promise.race([
      Promise.all(outboxes.map((outbox) => outbox.stop())),
      new Promise((resolve) => setTimeout(resolve, STOP_WAIT_MS).unref()),
    ]);
  }

  private startRpki(): void {
    const { rtr, file, ignoreExpiry } = this.config.rpki;
    const receive: RpkiReceiver = (set) => {
      this.pipeline.useRpki(set);
    };
    this.rpkiSource?.stop();
    receive(undefined);
    if (rtr) this.rpkiSource = new RtrClient(rtr, receive, this.log);
    else
      this.rpkiSource =
        file === undefined ? undefined : new ExportFile(file, ignoreExpiry, receive, this.log);
  }
}
