import { HOUR, MINUTE } from '../../../proto/text/time.js';
import type { StoredAlarm } from '../../alarms/alarm.js';
import { type Condition, ConditionAlarms } from '../../alarms/conditions.js';
import type { NetworkConfig } from '../../config/network-config.js';
import type { DetectorContext } from '../detector.js';
import { OwnRpki, RPKI_KINDS } from './own-rpki.js';
import { Reachability, REACHABILITY_KINDS } from './reachability.js';
import { Visibility } from './visibility.js';

const CHECK_INTERVAL = 2;
/** Between changes of data or rules, only the passing of time can alter what RPKI says. */
const RPKI_INTERVAL = MINUTE;

/** What can be wrong with the operator's network without any bad route being announced. */
export class StandingChecks {
  readonly visibility = new Visibility();
  private readonly alarms: ConditionAlarms;
  private readonly reachability: Reachability;
  private readonly ownRpki = new OwnRpki();
  private rpkiConditions: Condition[] = [];
  private nextCheckAt = 0;
  private nextRpkiCheckAt = 0;

  constructor(private readonly context: DetectorContext) {
    this.alarms = new ConditionAlarms('routing', context.clock, context.onAlarm);
    this.reachability = new Reachability(context);
  }

  /** Returns whether the alarm is one of these. */
  restore(stored: StoredAlarm): boolean {
    if (!this.alarms.restore(stored)) return false;
    if (stored.alarm.state === 'open' && stored.alarm.severity !== 'info')
      for (const check of [this.reachability, this.ownRpki, this.visibility])
        check.restore(stored.alarm, this.context.clock.now);
    return true;
  }

  checkSoon(): void {
    this.nextCheckAt = this.nextRpkiCheckAt = 0;
  }

  tick(config: NetworkConfig, hold: number, expectsRpki: boolean): void {
    const {
      clock,
      knowledge: { rpki },
    } = this.context;
    if (clock.now < this.nextCheckAt) return;
    const isDeclared = config.ases.length + config.prefixes.length > 0;
    this.nextCheckAt = clock.now + (isDeclared ? CHECK_INTERVAL : HOUR);
    if (clock.now >= this.nextRpkiCheckAt) {
      this.nextRpkiCheckAt = clock.now + RPKI_INTERVAL;
      this.rpkiConditions = rpki ? this.ownRpki.conditions(config, rpki, clock) : [];
    }
    const reachability = isDeclared ? this.reachability.conditions(config, hold) : [];
    this.alarms.reconcile(
      [
        ...this.rpkiConditions,
        ...(reachability ?? []),
        ...this.visibility.conditions(config, clock.now, hold),
      ],
      [...(expectsRpki && !rpki ? RPKI_KINDS : []), ...(reachability ? [] : REACHABILITY_KINDS)],
    );
  }
}
