import { randomInt } from 'node:crypto';
import { describeError } from '../../proto/errors.js';
import { DAY, HOUR, MINUTE } from '../../proto/text/time.js';
import { ConditionAlarms } from '../alarms/conditions.js';
import type { Config } from '../config/config.js';
import { type Endpoint, formatEndpoint } from '../config/endpoint.js';
import { Recorder } from '../history/recorder.js';
import type { RegistryKeeper } from '../irr/keeper.js';
import { ModelKeeper } from '../model-updates/model-keeper.js';
import { Dispatcher } from '../outputs/dispatcher.js';
import { bootSnmpEngine, type SnmpEngine } from '../outputs/snmp-engine.js';
import { Pipeline } from '../pipeline.js';
import type { Status } from '../report/status.js';
import { ExportFile } from '../rpki/export-file.js';
import { RtrClient } from '../rpki/rtr-client.js';
import type { RpkiReceiver, RpkiSource } from '../rpki/source.js';
import { backgroundRunner } from '../runtime/background.js';
import { Clock } from '../runtime/clock.js';
import { collectGarbage } from '../runtime/garbage.js';
import { type Log, rateLimited } from '../runtime/log.js';
import type { BgpListener } from '../sources/bgp/listener.js';
import { BmpStation } from '../sources/bmp-station.js';
import { BaselineFile } from '../store/baseline-file.js';
import { sqliteCode } from '../store/database.js';
import { HistoryStore } from '../store/history-store.js';
import { serveControl } from './control-server.js';
import { OutsideView } from './outside-view.js';
import { differs, reloadable } from './reload.js';
import { SelfCheck } from './self-check.js';
import { StateFolder } from './state-folder.js';
import { statusOf } from './status.js';
import { pruneStore, resumeAlarms } from './stored-alarms.js';

const UPKEEP_INTERVAL = 5;

/** The running agent: the one place where the pipeline is wired to sockets, disk and outputs. */
export class Agent {
  readonly clock = new Clock();
  readonly startedAt: number;
  readonly state: StateFolder;
  readonly dispatcher: Dispatcher;
  readonly health: ConditionAlarms;
  readonly pipeline: Pipeline;
  readonly recorder: Recorder;
  readonly baselineFile: BaselineFile;
  readonly models: ModelKeeper;
  readonly station: BmpStation;
  readonly outside: OutsideView;
  readonly snmpEngine: () => SnmpEngine;
  bgp: BgpListener | undefined = undefined;
  irr: RegistryKeeper | undefined = undefined;
  rpkiSource: RpkiSource | undefined = undefined;

  reloadFailure: string | undefined = undefined;

  private readonly selfCheck: SelfCheck;
  private readonly servers: { close(): void }[] = [];
  private readonly faultLog: Log;
  private ticker: NodeJS.Timeout | undefined;
  private rpkiSettings: Config['rpki'] | undefined;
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
    this.state = new StateFolder(config.stateDir);
    this.selfCheck = new SelfCheck(this);
    const onDamage = (message: string): void => {
      log('error', message);
      this.selfCheck.note('state-damaged', message, `${message}.`, DAY);
    };
    this.state.damage.forEach(onDamage);
    this.snmpEngine = bootSnmpEngine(this.state.database, config.enterprise);
    this.dispatcher = new Dispatcher(this.state.database, clock, log);
    this.health = new ConditionAlarms('health', clock, this.dispatcher.record);
    this.pipeline = new Pipeline({
      config,
      log,
      clock,
      seed: randomInt(2 ** 30),
      runTask: backgroundRunner(this.onFault),
      onAlarm: this.dispatcher.record,
      onLimit: ({ message }) => {
        this.selfCheck.note(
          'limit-reached',
          message,
          `Input was refused: ${message}.`,
          15 * MINUTE,
        );
      },
    });
    this.recorder = new Recorder(this.pipeline, new HistoryStore(this.state.database));
    this.pipeline.monitor.witness = this.recorder;
    this.baselineFile = new BaselineFile(config.stateDir, this.pipeline, onDamage);
    this.models = new ModelKeeper(config, {
      knowledge: this.pipeline.knowledge,
      log,
      onDamage,
      onSwap: () => setTimeout(collectGarbage, 1500, 'major').unref(),
    });
    this.station = new BmpStation(config.bmp, this.pipeline);
    this.outside = new OutsideView(this.pipeline);
  }

  async start(): Promise<void> {
    this.baselineFile.load();
    await Promise.all([this.models.configure(this.config), this.startOutputs()]);
    this.clock.followSystem();
    await this.configureIrr();
    resumeAlarms(this);
    this.startRpki();
    const { listen } = this.config.http;
    if (listen) await this.startHttp(listen);
    await this.station.start();
    await this.configureBgp();
    await this.outside.configure(this.config);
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

  /** Applies a checked configuration, or none of it. Routers' sessions and tables stay. */
  async reload(next: Config): Promise<void> {
    const [before, config] = [this.config, reloadable(this.config, next, this.log)];
    try {
      await this.apply(config);
    } catch (error) {
      await this.apply(before);
      throw error;
    }
    this.log('info', 'the configuration is reloaded');
  }

  async stop(): Promise<void> {
    clearInterval(this.ticker);
    this.station.stop();
    await this.bgp?.stop();
    this.irr?.stop();
    this.outside.stop();
    this.models.stop();
    this.rpkiSource?.stop();
    for (const server of this.servers) server.close();
    this.pipeline.detector.flush();
    this.dispatcher.commit();
    this.record(true);
    await Promise.all([this.baselineFile.save(), this.dispatcher.stopOutputs()]);
    this.state.close();
  }

  /** Brings health and the store up to date, for an answer that is current. */
  settle(): void {
    this.clock.followSystem();
    this.health.reconcile(this.selfCheck.conditions());
    this.dispatcher.commit();
    this.dispatcher.followMutes();
    this.dispatcher.followAcknowledgements();
    this.record(false);
  }

  status(): Status {
    this.settle();
    return statusOf(this);
  }

  /** Failing upkeep, mostly on a full disk, must not stop the watching. */
  private readonly onFault = (error: unknown): void => {
    this.faultLog(
      'error',
      sqliteCode(error) || !(error instanceof Error) ? describeError(error) : String(error.stack),
    );
  };

  private async apply(config: Config): Promise<void> {
    this.config = config;
    // A port that is taken is the likeliest failure, so it comes before anything is changed.
    await this.configureBgp();
    await this.startOutputs();
    this.pipeline.configure(config);
    this.station.configure(config.bmp);
    await this.outside.configure(config);
    if (differs(this.rpkiSettings, config.rpki)) {
      this.pipeline.useRpki(undefined);
      this.startRpki();
    } else this.rpkiSource?.follow?.(ownPrefixesOf(config));
    await this.models.configure(config);
    await this.configureIrr();
  }

  private record(isFinal: boolean): void {
    try {
      this.recorder.flush(isFinal);
    } catch (error) {
      this.onFault(error);
    }
  }

  private tick(): void {
    const { clock } = this;
    try {
      clock.followSystem();
      this.pipeline.tick();
      if (clock.now < this.nextUpkeepAt) return;
      this.nextUpkeepAt = clock.now + UPKEEP_INTERVAL;
      this.baselineFile.tick();
      this.outside.tick();
      this.irr?.tick();
      for (const outbox of this.dispatcher.outboxes) outbox.tick();
      this.settle();
      if (clock.now < this.nextPruneAt) return;
      this.nextPruneAt = clock.now + HOUR;
      pruneStore(this);
    } catch (error) {
      this.onFault(error);
    }
  }

  private async startHttp(listen: Endpoint): Promise<void> {
    const { serveHttp } = await import('./http-server.js');
    this.servers.push(await serveHttp(this, listen, this.log));
  }

  /** Its thread and its code are there only while it listens. */
  private async configureBgp(): Promise<void> {
    if (this.config.bgp.listen.length === 0) {
      await this.bgp?.stop();
      this.bgp = undefined;
      return;
    }
    this.bgp ??= new (await import('../sources/bgp/listener.js')).BgpListener(this.pipeline);
    await this.bgp.configure(this.config.bgp);
    this.log('info', `listening for BGP on ${this.bgp.listening.map(formatEndpoint).join(', ')}`);
  }

  private async configureIrr(): Promise<void> {
    const { config, pipeline, clock, log } = this;
    const onChange = (): void => {
      pipeline.detector.review();
    };
    if (!config.irr) {
      this.irr?.stop();
      this.irr = undefined;
    } else if (this.irr) this.irr.configure(config.irr);
    else {
      const { RegistryKeeper } = await import('../irr/keeper.js');
      const keeper = new RegistryKeeper(config.irr, {
        stateDir: config.stateDir,
        routers: pipeline.routers,
        clock,
        log,
        onChange,
      });
      await keeper.start();
      this.irr = keeper;
      onChange();
    }
    pipeline.knowledge.irr = this.irr?.registry;
  }

  private startOutputs(): Promise<void> {
    return this.dispatcher.startOutputs(this.config.outputs, this.snmpEngine);
  }

  private startRpki(): void {
    const { rtr, file, ignoreExpiry } = (this.rpkiSettings = this.config.rpki);
    const receive: RpkiReceiver = (set) => {
      this.pipeline.useRpki(set);
    };
    this.rpkiSource?.stop();

    if (rtr) this.rpkiSource = new RtrClient(rtr, receive, this.log);
    else
      this.rpkiSource =
        file === undefined
          ? undefined
          : new ExportFile(file, ignoreExpiry, ownPrefixesOf(this.config), receive, this.log);
  }
}

function ownPrefixesOf({ network }: Config): string[] {
  return network.prefixes.map(({ prefix }) => prefix.toString());
}
