import type { AlarmSink, StoredAlarm } from '../alarms/alarm.js';
import type { TaskRunner } from '../runtime/background.js';
import type { Clock } from '../runtime/clock.js';
import type { RouteObserver } from '../sessions/route-event.js';
import type { Routers } from '../sessions/routers.js';
import type { Rib } from '../tables/route-table.js';
import type { Knowledge } from './route-change.js';

export interface DetectorContext {
  rib: Rib;
  clock: Clock;
  knowledge: Knowledge;
  routers: Routers;
  runTask: TaskRunner;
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
