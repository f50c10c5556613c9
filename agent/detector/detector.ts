import type { AlarmSink, StoredAlarm } from '../alarms/alarm.js';
import type { ChoreRunner } from '../chores.js';
import type { Clock } from '../clock.js';
import type { Knowledge } from '../evidence/observation.js';
import type { RouteObserver } from '../monitor/route-event.js';
import type { Routers } from '../monitor/routers.js';
import type { Rib } from '../tables/route-table.js';

export interface DetectorContext {
  rib: Rib;
  clock: Clock;
  knowledge: Knowledge;
  routers: () => Routers;
  runChore: ChoreRunner;
  onAlarm: AlarmSink;
  /** Told when a limit keeps something from being tracked. */
  onLimit: (error: Error) => void;
}

export interface Detector extends RouteObserver {
  /** The score threshold, in multiples of the model's typical distance. */
  readonly threshold: { value: number };
  /** Called once for each second in which there is input, and every second when live. */
  tick(): void;
  /** Takes up an alarm from before a restart. */
  restore(stored: StoredAlarm): void;
  /** Stores whatever is not stored yet. */
  flush(): void;
}
