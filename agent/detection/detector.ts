import type { StoredAlarm } from '../alarms/alarm.js';
import type { Config } from '../config/config.js';
import type { RouteObserver } from '../sessions/route-event.js';
import type { DeclaredNetwork } from './own/declared-network.js';
import type { Visibility } from './own/visibility.js';

export interface Detector extends RouteObserver {
  /** The score threshold, in multiples of the model's typical distance. */
  readonly threshold: { value: number };
  /** What the outside view needs. A detector that reads no declarations has none. */
  readonly guarded: { network: DeclaredNetwork; visibility: Visibility } | undefined;
  /** Called once for each second in which there is input, and every second when live. */
  tick(): void;
  /** Applies a new configuration, also to the routes that stand. */
  configure(config: Config): void;
  /** Judges again the standing routes that a change of RPKI data may concern. */
  review(): void;
  /** Takes up an alarm from before a restart. Returns false for one that it cannot follow. */
  restore(stored: StoredAlarm): boolean;
  /** Stores whatever is not stored yet. */
  flush(): void;
}
