import type { AlarmSink } from '../alarms/alarm.js';
import type { TaskRunner } from '../runtime/background.js';
import type { Clock } from '../runtime/clock.js';
import type { Routers } from '../sessions/routers.js';
import type { Rib } from '../tables/route-table.js';
import type { Knowledge } from './route-change.js';

/** What every part of a detector may use. */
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

/** How the stored key of an alarm in paper mode reads. */
export const PAPER_KEY = 'paper';
