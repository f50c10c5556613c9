import type { ConditionAlarms } from '../alarms/conditions.js';
import type { Config } from '../config/config.js';
import type { Recorder } from '../history/recorder.js';
import type { RegistryKeeper } from '../irr/keeper.js';
import type { ModelKeeper } from '../model-updates/model-keeper.js';
import type { Dispatcher } from '../outputs/dispatcher.js';
import type { SnmpEngine } from '../outputs/snmp-engine.js';
import type { Pipeline } from '../pipeline.js';
import type { RpkiSource } from '../rpki/source.js';
import type { Clock } from '../runtime/clock.js';
import type { Log } from '../runtime/log.js';
import type { BgpListener } from '../sources/bgp/listener.js';
import type { BmpStation } from '../sources/bmp-station.js';
import type { BaselineFile } from '../store/baseline-file.js';
import type { OutsideView } from './outside-view.js';
import type { StateFolder } from './state-folder.js';

interface Parts {
  config: Config;
  log: Log;
  clock: Clock;
  startedAt: number;
  state: StateFolder;
  dispatcher: Dispatcher;
  health: ConditionAlarms;
  pipeline: Pipeline;
  recorder: Recorder;
  baselineFile: BaselineFile;
  models: ModelKeeper;
  station: BmpStation;
  bgp: BgpListener | undefined;
  outside: OutsideView;
  snmpEngine: () => SnmpEngine;
  irr: RegistryKeeper | undefined;
  rpkiSource: RpkiSource | undefined;
  reloadFailure: string | undefined;
}

/** The parts of the running agent that a piece of the service reads. A reload may replace some. */
export type Needs<Names extends keyof Parts> = Readonly<Pick<Parts, Names>>;
