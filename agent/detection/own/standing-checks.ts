import { DAY, MINUTE } from '../../../proto/text/time.js';
import type { Alarm, StoredAlarm } from '../../alarms/alarm.js';
import { type Condition, ConditionAlarms } from '../../alarms/conditions.js';
import type { Config } from '../../config/config.js';
import type { Session } from '../../sessions/session.js';
import type { PrefixId } from '../../tables/prefix-index.js';
import type { DetectorContext } from '../context.js';
import { Announcements } from './announcements.js';
import type { RuleContext } from './breach.js';
import type { DeclaredNetwork } from './declared-network.js';
import { OwnRpki, RPKI_KINDS } from './own-rpki.js';
import { REGISTRY_KINDS, RegistryChecks } from './registry-checks.js';
import { RouteCounts } from './route-counts.js';
import { SESSION_KINDS, SessionTrouble } from './session-trouble.js';
import { Visibility } from './visibility.js';
import { WaysOut } from './ways-out.js';

const CHECK_INTERVAL = 2;
/** Between changes of data or rules, only the passing of time can alter what RPKI says. */
const RPKI_INTERVAL = MINUTE;
/** An alarm that nothing has confirmed for this long is given up. */
const LONGEST_DOUBT = 7 * DAY;

/** What the alarms on bad routes have told already. */
export interface OtherAlarms {
  tellsOf(session: Session): boolean;
  isUnderAlarm: (prefix: PrefixId) => boolean;
}

/** What can be wrong with the operator's network without any bad route being announced. */
export class StandingChecks {
  readonly visibility: Visibility;
  readonly registry: RegistryChecks;
  private readonly alarms: ConditionAlarms;
  private readonly waysOut: WaysOut;
  private readonly announcements: Announcements;
  private readonly sessionTrouble: SessionTrouble;
  private readonly routeCounts: RouteCounts;
  private readonly ownRpki = new OwnRpki();
  private rpkiConditions: Condition[] = [];
  private nextCheckAt = 0;
  private nextRpkiCheckAt = 0;

  constructor(
    private readonly context: DetectorContext,
    private readonly incidents: OtherAlarms,
  ) {
    this.alarms = new ConditionAlarms('routing', context.clock, context.onAlarm);
    this.visibility = new Visibility(context.rib);
    this.sessionTrouble = new SessionTrouble(context);
    this.routeCounts = new RouteCounts(context);
    this.registry = new RegistryChecks(context, incidents.isUnderAlarm);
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

  tick(rules: RuleContext, { hold, rpki: source }: Config): void {
    const { network } = rules;
    const { config } = network;
    const {
      clock,
      knowledge: { rpki },
    } = this.context;
    if (clock.now < this.nextCheckAt) return;
    const isDeclared = config.ases.length + config.prefixes.length > 0;
    this.nextCheckAt = clock.now + CHECK_INTERVAL;
    const hasRouter = this.context.routers.all.some(({ kind }) => kind === 'router');
    if (!isDeclared && !hasRouter && this.alarms.open.length === 0) return;
    if (clock.now >= this.nextRpkiCheckAt) {
      this.nextRpkiCheckAt = clock.now + RPKI_INTERVAL;
      this.rpkiConditions = rpki ? this.ownRpki.conditions(network, rpki, clock) : [];
    }
    const awaitsRpki = (source.file ?? source.rtr) !== undefined && !rpki;
    const isUndecided = (alarm: Alarm, inDoubtFor: number): boolean => {
      if (RPKI_KINDS.includes(alarm.kind)) return awaitsRpki;
      if (inDoubtFor > LONGEST_DOUBT) return false;
      if (REGISTRY_KINDS.includes(alarm.kind)) return this.registry.isUndecided(alarm);
      if (SESSION_KINDS.includes(alarm.kind)) return this.sessionTrouble.isUndecided(alarm);
      return (
        isDeclared && (this.waysOut.isUndecided(alarm) || this.announcements.isUndecided(alarm))
      );
    };
    this.alarms.reconcile(
      [
        ...this.rpkiConditions,
        ...this.registry.conditions(rules, hold),
        ...this.ofNeighbours(network, isDeclared, hold),
        ...this.visibility.conditions(config, clock.now, hold),
      ],
      isUndecided,
    );
  }

  /** One cause is one alarm, so each check yields to those that say more. */
  private ofNeighbours(network: DeclaredNetwork, isDeclared: boolean, hold: number): Condition[] {
    const upstreams = isDeclared ? this.waysOut.conditions(hold) : [];
    const sessions = this.sessionTrouble.conditions(network, upstreams);
    const announcements = [...this.announcements.conditions(network, hold)];
    const isTold = ({ kind, subject }: Condition): boolean =>
      kind === 'upstream-table-lost' &&
      this.sessionTrouble.told.has(Number(subject)) &&
      !this.alarms.isOpen(kind, subject);
    const isExplained = (session: Session): boolean =>
      this.incidents.tellsOf(session) ||
      this.sessionTrouble.told.has(session.peer.asn) ||
      this.alarms.isOpen('neighbour-unregistered', String(session.peer.asn)) ||
      announcements.some(({ details }) => details?.customer === session.peer.asn);
    return [
      ...upstreams.filter((condition) => !isTold(condition)),
      ...sessions,
      ...announcements,
      ...this.routeCounts.conditions(hold, isExplained),
    ];
  }
}
