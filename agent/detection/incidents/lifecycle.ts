import { DAY, HOUR, MINUTE } from '../../../proto/text/time.js';
import { type Alarm, atLeast, type EventType, type Severity } from '../../alarms/alarm.js';
import { findAspaViolation } from '../../rpki/aspa.js';
import { isInvalid, type Validity } from '../../rpki/rpki-set.js';
import type { PeerView } from '../../sessions/session.js';
import type { PathId } from '../../tables/path-store.js';
import { NO_PREFIX, type PrefixId } from '../../tables/prefix-index.js';
import type { DetectorContext } from '../context.js';
import { validityOf } from '../route-change.js';
import type { Assessment } from './assessment.js';
import type { Grouping } from './grouping.js';
import { type Incident, ROUTE_GONE, ROUTER_GONE } from './incident.js';
import type { Overflow } from './overflow.js';
import { isLoneOddity, isMilder, type Present, PresentReader } from './present.js';
import type { IncidentRegister } from './register.js';

/** A route that is no longer under suspicion. */
export interface ClearedRoute {
  source: PeerView;
  prefix: PrefixId;
  path: PathId;
}

/** A cleared alarm whose suspect is back within this time is reopened, not raised anew. */
const RECURRENCE = DAY;
/** How long a route must stay away before its alarm clears. It grows with each reopening. */
const CLEAR_DELAYS = [15, HOUR, 12 * HOUR];
/** How long an incident must stay milder before its alarm follows. It grows for one that swings. */
const CURE_DELAYS = [10, 10, 10, 10 * MINUTE];
/** After this, routes whose withdrawal would not be reported are taken to be gone. */
const UNCONFIRMED_FOR = DAY;
const NOT_HEARD_OF =
  'its router has not mentioned the route for a day, and would not report its end';
/** How long a route must stand before it has become usual. */
const USUAL_AFTER: Record<Severity, number> = { info: DAY, warning: DAY, critical: 7 * DAY };
/** Time and a session's state change an incident too, so the operator's are often looked at unasked. */
const CHECK_INTERVAL: Record<Severity, number> = { info: 30 * MINUTE, warning: 30, critical: 10 };
const UPDATE_INTERVAL = 5 * MINUTE;
const STORE_INTERVAL = 2;
/** Bounds one check: it looks each prefix up in each view. */
const LOOKUPS_PER_CHECK = 60_000;

/** Takes an incident through its life: raised, escalated, updated, cleared, perhaps reopened. */
export class Lifecycle {
  private readonly reader: PresentReader;

  constructor(
    private readonly context: DetectorContext,
    private readonly register: IncidentRegister,
    private readonly grouping: Grouping,
    private readonly assessment: Assessment,
    private readonly overflow: Overflow,
  ) {
    this.reader = new PresentReader(context, assessment);
  }

  /** Makes the alarm open at no less than this severity. Returns whether that was news, and is told. */
  announce(incident: Incident, severity: Severity): boolean {
    const { record } = incident;
    const wasCleared = record.alarm.state === 'cleared';
    if (wasCleared) {
      record.reopen();
      incident.on('reopened', this.context.clock.now);
      incident.reopenings++;
    }
    const escalation = atLeast(record.alarm.presentSeverity, severity)
      ? undefined
      : record.escalate(severity);
    const event = wasCleared || incident.lastMessage.prefixCount === 0 ? 'raised' : escalation;
    if (event) this.tell(incident, event);
    return event !== undefined;
  }

  weigh(incident: Incident, prefix: PrefixId): void {
    if (incident.needsWeighing) this.assessment.corroborate(incident, prefix);
    incident.needsWeighing = false;
    if (incident.state === 'returning' && isLoneOddity(incident)) return;
    this.follow(incident, this.reader.read(incident));
  }

  check(incident: Incident, hold: number, cleared: ClearedRoute[]): void {
    const { now } = this.context.clock;
    const { alarm } = incident.record;
    const checkAt = (time: number): void => {
      this.register.schedule.add(incident, time);
    };
    if (alarm.mayBeGone && incident.isStanding && now > incident.lastHeardAt + UNCONFIRMED_FOR)
      for (const prefix of incident.standing.keys()) incident.drop(prefix, NOT_HEARD_OF);
    if (incident.isStanding) {
      const oldest = this.findStanding(incident, cleared);
      if (oldest) {
        incident.lastSeenAt = now;
        this.checkShownPrefix(incident, oldest.prefix);
        const heldUntil = Math.min(incident.urgentAt, now + hold - incident.stoodFor(now));
        const dueAt = now < heldUntil && this.endsHold(incident) ? now : heldUntil;
        const weighAt = Math.max(dueAt, incident.notBefore);
        if (now >= weighAt && this.grouping.merge(incident, oldest.path)) return;
        const isFollowed =
          incident.views.size > 0 && (incident.isOurs || alarm.severity !== 'info');
        const isUnfinished = !incident.exposure.isSettled || incident.milderSince < Infinity;
        if (now >= weighAt && (incident.needsWeighing || isFollowed || isUnfinished))
          this.weigh(incident, oldest.prefix);
        const interval = CHECK_INTERVAL[incident.isOurs ? alarm.severity : 'info'];
        checkAt(Math.min(now + interval, now < weighAt ? weighAt : Infinity));
      } else if (incident.standing.size > 0 || this.overflow.refill(incident)) checkAt(now + 1);
      else incident.on('routes-gone', now);
    }
    if (incident.state === 'fading') {
      const clearAt =
        incident.stateSince + CLEAR_DELAYS[Math.min(incident.reopenings, CLEAR_DELAYS.length - 1)];
      if (now >= clearAt) this.clear(incident);
      else checkAt(clearAt);
      // An alarm that only waits to see whether its routes return must not go on paging.
      if (now < clearAt && incident.reopenings > 0)
        this.follow(incident, this.reader.read(incident));
    }
    this.reportGrowth(incident);
    if (incident.state !== 'cleared') return;
    if (now >= incident.lastSeenAt + RECURRENCE) this.register.forget(incident);
    else checkAt(incident.lastSeenAt + RECURRENCE);
  }

  private checkShownPrefix(incident: Incident, standing: PrefixId): void {
    const { shownPrefix } = incident;
    if (shownPrefix === undefined || shownPrefix === standing) return;
    if (this.assessment.badRoutes(incident, shownPrefix).length === 0 && this.seesAbsence(incident))
      incident.shownPrefix = undefined;
  }

  /** An accepted route that pages does its harm at once, and so is not held. */
  private endsHold(incident: Incident): boolean {
    const present = incident.isOurs ? this.reader.read(incident) : undefined;
    const isUrgent = present?.presentSeverity === 'critical' && present.acceptance === 'accepted';
    if (isUrgent) incident.urgentAt = 0;
    return isUrgent;
  }

  /** Makes the alarm say what is true now. It rises at once, and falls when that has lasted. */
  private follow(incident: Incident, seen: Present | undefined): void {
    const { now } = this.context.clock;
    const { record, exposure } = incident;
    const { alarm } = record;
    const present = seen ?? withoutRoutes(alarm);
    if (!exposure.isSettled) this.register.schedule.add(incident, now + 1);
    if (alarm.state === 'open' && alarm.presentSeverity !== 'info' && isMilder(present, alarm)) {
      if (!exposure.isSettled || !this.seesAbsence(incident)) incident.milderSince = now;
      incident.milderSince = Math.min(incident.milderSince, now);
      const cureAt =
        incident.milderSince + CURE_DELAYS[Math.min(incident.cures, CURE_DELAYS.length - 1)];
      if (now < cureAt) this.register.schedule.add(incident, cureAt);
      else this.cure(incident, present, seen !== undefined);
      return;
    }
    incident.milderSince = Infinity;
    const isRelapse =
      incident.isOurs &&
      alarm.presentSeverity !== 'info' &&
      ((present.acceptance === 'accepted' && alarm.acceptance !== 'accepted') ||
        (alarm.mayBeGone && !present.mayBeGone && seen !== undefined));
    const { presentSeverity, ...facts } = present;
    record.changed ||= (['acceptance', 'rejectedBy', 'mayBeGone'] as const).some(
      (fact) => alarm[fact] !== facts[fact],
    );
    record.isNews ||= isRelapse;
    Object.assign(alarm, facts);
    if (!this.announce(incident, presentSeverity) && isRelapse) this.tell(incident, 'updated');
  }

  private cure(incident: Incident, present: Present, isStanding: boolean): void {
    const { record } = incident;
    const isWorthTelling =
      (incident.isOurs && isStanding) || present.presentSeverity !== record.alarm.presentSeverity;
    Object.assign(record.alarm, present);
    incident.milderSince = Infinity;
    record.changed = true;
    if (!isWorthTelling) return;
    incident.cures++;
    record.isCure = true;
    this.tell(incident, 'updated');
  }

  /** Whether what the tables lack is really gone. */
  private seesAbsence({ record }: Incident): boolean {
    const { routers } = this.context;
    return record.alarm.peers.every(({ router, address }) => routers.showsAbsence(router, address));
  }

  private reasonForAbsence({ views }: Incident): string {
    const isAway = views.size > 0 && ![...views].some(({ session }) => session.site.connected);
    return isAway ? ROUTER_GONE : ROUTE_GONE;
  }

  private clear(incident: Incident): void {
    incident.on('delay-over', this.context.clock.now);
    incident.record.clear(incident.ending);
    // If it returns, it must show anew how it has come and how far it has spread.
    Object.assign(incident, {
      urgentAt: Infinity,
      isSeenInside: false,
      reach: 0,
      milderSince: Infinity,
      isMass: false,
    });
    incident.views.clear();
  }

  /** The prefix whose bad route has stood longest. Drops those that are gone or have become usual. */
  private findStanding(incident: Incident, cleared: ClearedRoute[]): ClearedRoute | undefined {
    const { routers } = this.context;
    const views = routers.views();
    let budget = LOOKUPS_PER_CHECK;
    let canSeeAbsence: boolean | undefined;
    for (const [prefix, since] of incident.standing) {
      if ((budget -= views.length + 10) < 0) break;
      const routes = this.assessment.badRoutes(incident, prefix, views);
      const ending =
        routes.length === 0
          ? this.reasonForAbsence(incident)
          : this.reasonToClear(incident, prefix, routes[0].path, since);
      if (ending === undefined) return { ...routes[0], prefix };
      if (routes.length === 0) {
        canSeeAbsence ??= this.seesAbsence(incident);
        if (!canSeeAbsence) continue;
      }
      incident.drop(prefix, ending);
      for (const { source, path } of routes)
        if (source.teaches) cleared.push({ source, prefix, path });
    }
    return undefined;
  }

  /** Why a route that still stands is no longer bad, if it is not. */
  private reasonToClear(
    incident: Incident,
    prefix: PrefixId,
    path: PathId,
    since: number,
  ): string | undefined {
    const { rib, knowledge, clock } = this.context;
    const { severity, allowedBy } = incident.record.alarm;
    // What an allow rule covers for a while must not become usual through it.
    if (allowedBy !== null) return undefined;
    const validity = knowledge.rpki && validityOf(rib.prefixes.read(prefix), path, rib, knowledge);
    const refutation = this.refutationOf(incident, prefix, path, validity);
    if (refutation !== undefined) return refutation;
    const mayBeInvalid = validity === undefined || isInvalid(validity);
    if (incident.permanent && (incident.isGuarded || incident.isBreach || mayBeInvalid))
      return undefined;
    return clock.now - since > USUAL_AFTER[severity]
      ? 'the route has stood long enough to be usual'
      : undefined;
  }

  private refutationOf(
    incident: Incident,
    prefix: PrefixId,
    path: PathId,
    validity: Validity | undefined,
  ): string | undefined {
    const { rib, knowledge } = this.context;
    const claim = incident.exposure.claimOn(prefix);
    if (validity === 'valid' && (claim === 'origin' || claim === 'roa'))
      return 'a ROA now authorises the route';
    if (validity === 'not-found' && claim === 'roa') return 'no ROA covers the route any more';
    if (claim === 'aspa' && knowledge.rpki?.aspaCount) {
      const hops = [...new Set(rib.paths.hops(path))];
      if (!findAspaViolation(knowledge.rpki, hops, hops.length))
        return 'the ASPAs now allow the route';
    }
    const mayBeRightful =
      claim === 'origin' &&
      incident.isNeighbours &&
      !incident.stake.isGuarded &&
      !isInvalid(validity ?? 'not-found');
    return mayBeRightful && this.isRegistered(incident, prefix, path)
      ? "an object in the holder's registry now authorises the route"
      : undefined;
  }

  private isRegistered({ record }: Incident, id: PrefixId, path: PathId): boolean {
    const { rib, knowledge } = this.context;
    const { irr, baseline } = knowledge;
    if (!irr) return false;
    const prefix = rib.prefixes.read(id);
    const owned = baseline.closestOwned(id, prefix);
    const least = owned === NO_PREFIX ? 0 : rib.prefixes.read(owned).length;
    return irr.authorises(record.alarm.responsible[0], prefix, rib.paths.origin(path), least);
  }

  private reportGrowth(incident: Incident): void {
    const { now } = this.context.clock;
    const { record, lastMessage } = incident;
    // A message is worth it when the alarm has doubled; smaller steps are only stored.
    const hasDoubled =
      record.alarm.state === 'open' && record.alarm.prefixCount >= 2 * lastMessage.prefixCount;
    const messageAt =
      lastMessage.at +
      (record.alarm.prefixCount >= 10 * lastMessage.prefixCount ? STORE_INTERVAL : UPDATE_INTERVAL);
    if (hasDoubled && now >= messageAt) this.tell(incident, 'updated');
    if (!record.changed) return;
    if (now < incident.storedAt + STORE_INTERVAL)
      this.register.schedule.add(incident, now + STORE_INTERVAL);
    else {
      incident.storedAt = now;
      record.publish(undefined);
    }
  }

  private tell(incident: Incident, event: EventType): void {
    incident.storedAt = this.context.clock.now;
    incident.lastMessage = {
      at: incident.storedAt,
      prefixCount: incident.record.alarm.prefixCount,
    };
    incident.record.publish(event);
  }
}

function withoutRoutes({ presentSeverity }: Alarm): Present {
  return {
    presentSeverity: presentSeverity === 'critical' ? 'warning' : presentSeverity,
    acceptance: null,
    rejectedBy: null,
    mayBeGone: false,
  };
}
