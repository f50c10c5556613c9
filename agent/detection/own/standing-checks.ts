import { DAY, HOUR, MINUTE, unixTime } from '../../../proto/text/time.js';
import type { Alarm, StoredAlarm } from '../../alarms/alarm.js';
import { type Condition, ConditionAlarms } from '../../alarms/conditions.js';
import type { Config } from '../../config/config.js';
import type { DetectorContext } from '../context.js';
import { Announcements } from './announcements.js';
import type { DeclaredNetwork } from './declared-network.js';
import { OwnRpki, RPKI_KINDS } from './own-rpki.js';
import { Visibility } from './visibility.js';
import { WaysOut } from './ways-out.js';

const CHECK_INTERVAL = 2;
/** Between changes of data or rules, only the passing of time can alter what RPKI says. */
const RPKI_INTERVAL = MINUTE;
/** An alarm that nothing has confirmed for this long is given up. */
const LONGEST_DOUBT = 7 * DAY;

/** What can be wrong with the operator's network without any bad route being announced. */
export class StandingChecks {
  readonly visibility: Visibility;
  private readonly alarms: ConditionAlarms;
  private readonly waysOut: WaysOut;
  private readonly announcements: Announcements;
  private readonly ownRpki = new OwnRpki();
  private rpkiConditions: Condition[] = [];
  private nextCheckAt = 0;
  private nextRpkiCheckAt = 0;

  constructor(private readonly context: DetectorContext) {
    this.alarms = new ConditionAlarms('routing', context.clock, context.onAlarm);
    this.visibility = new Visibility(context.rib);
    this.waysOut = new WaysOut(context);
    this.announcements = new Announcements(context);
  }

  /** Returns whether the alarm is one of these. */
  restore(stored: StoredAlarm): boolean {
    if (!this.alarms.restore(stored)) return false;
    if (stored.alarm.state === 'open' && stored.alarm.severity !== 'info')
      for (const check of [this.waysOut, this.announcements, this.ownRpki, this.visibility])
        check.restore(stored.alarm, this.context.clock.now);
    return true;
  }

  checkSoon(): void {
    this.nextCheckAt = this.nextRpkiCheckAt = 0;
  }

  tick(network: DeclaredNetwork, { hold, rpki: source }: Config): void {
    const { config } = network;
    const {
      clock,
      knowledge: { rpki },
    } = this.context;
    if (clock.now < this.nextCheckAt) return;
    const isDeclared = config.ases.length + config.prefixes.length > 0;
    this.nextCheckAt = clock.now + (isDeclared ? CHECK_INTERVAL : HOUR);
    if (clock.now >= this.nextRpkiCheckAt) {
      this.nextRpkiCheckAt = clock.now + RPKI_INTERVAL;
      this.rpkiConditions = rpki ? this.ownRpki.conditions(network, rpki, clock) : [];
    }
    const awaitsRpki = (source.file ?? source.rtr) !== undefined && !rpki;
    const isUndecided = (alarm: Alarm): boolean => {
      if (RPKI_KINDS.includes(alarm.kind)) return awaitsRpki;
      if (!isDeclared || clock.calendar > unixTime(alarm.openedAt) + LONGEST_DOUBT) return false;
      return this.waysOut.isUndecided(alarm) || this.announcements.isUndecided(alarm);
    };
    this.alarms.reconcile(
      [
        ...this.rpkiConditions,
        ...(isDeclared ? this.waysOut.conditions(hold) : []),
        ...this.announcements.conditions(network, hold),
        ...this.visibility.conditions(config, clock.now, hold),
      ],
      isUndecided,
    );
  }
}
