import { DAY, HOUR, MINUTE } from '../../../proto/text/time.js';
import { type AlarmKind, atLeast, type EventType, type Severity } from '../../alarms/alarm.js';
import { isInvalid } from '../../rpki/rpki-set.js';
import type { PathId } from '../../tables/path-store.js';
import type { PrefixId } from '../../tables/prefix-index.js';
import type { DetectorContext } from '../detector.js';
import { validityOf } from '../route-change.js';
import { type Assessment, isLoneOddity } from './assessment.js';
import type { Grouping } from './grouping.js';
import { type Incident, ROUTE_GONE } from './incident.js';
import type { IncidentRegister } from './register.js';

/** A route that is no longer under suspicion. */
export interface ClearedRoute {
  prefix: PrefixId;
  path: PathId;
}

/** A cleared alarm whose suspect is back within this time is reopened, not raised anew. */
const RECURRENCE = DAY;
/** How long a route must stay away before its alarm clears. It grows with each reopening. */
const CLEAR_DELAYS = [15, HOUR, 12 * HOUR];
/** How long a route must stand before it has become usual. */
const USUAL_AFTER: Record<Severity, number> = { info: DAY, warning: DAY, critical: 7 * DAY };
/** A lost session takes its routes silently, so standing incidents are also looked at unasked. */
const CHECK_INTERVAL: Record<Severity, number> = { info: 10 * MINUTE, warning: 30, critical: 10 };
const UPDATE_INTERVAL = 5 * MINUTE;
const STORE_INTERVAL = 2;
/** Bounds one check: it looks each prefix up in each view. */
const LOOKUPS_PER_CHECK = 60_000;
const ORIGIN_KINDS: AlarmKind[] = [
  'origin-hijack',
  'subprefix-hijack',
  'rpki-invalid',
  'own-roa-invalid',
];

/** Takes an incident through its life: raised, escalated, updated, cleared, perhaps reopened. */
export class Lifecycle {
  constructor(
    private readonly context: DetectorContext,
    private readonly register: IncidentRegister,
    private readonly grouping: Grouping,
    private readonly assessment: Assessment,
  ) {}

  /** Makes the alarm open at no less than this severity, and says so if that is news. */
  announce(incident: Incident, severity: Severity): void {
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
    if (wasCleared || incident.lastMessage.prefixCount === 0) this.tell(incident, 'raised');
    else if (escalation) this.tell(incident, escalation);
  }

  weigh(incident: Incident, prefix: PrefixId): void {
    incident.needsWeighing = false;
    if (incident.state === 'returning' && isLoneOddity(incident)) return;
    this.announce(incident, this.assessment.weigh(incident, prefix));
  }

  check(incident: Incident, hold: number, cleared: ClearedRoute[]): void {
    const { now } = this.context.clock;
    const checkAt = (time: number): void => {
      this.register.schedule.add(incident, time);
    };
    if (incident.isStanding) {
      const oldest = this.findStanding(incident, cleared);
      if (oldest) {
        incident.lastSeenAt = now;
        const weighAt = Math.min(incident.urgentAt, now + hold - incident.stoodFor(now));
        if (now >= weighAt && this.grouping.merge(incident, oldest.path)) return;
        if (now >= weighAt && incident.needsWeighing) this.weigh(incident, oldest.prefix);
        checkAt(
          Math.min(
            now + CHECK_INTERVAL[incident.record.alarm.severity],
            now < weighAt ? weighAt : Infinity,
          ),
        );
      } else if (incident.standing.size > 0) checkAt(now + 1);
      else incident.on('routes-gone', now);
    }
    if (incident.state === 'fading') {
      const clearAt =
        incident.stateSince + CLEAR_DELAYS[Math.min(incident.reopenings, CLEAR_DELAYS.length - 1)];
      if (now >= clearAt) this.clear(incident);
      else checkAt(clearAt);
    }
    this.reportGrowth(incident);
    if (incident.state !== 'cleared') return;
    if (now >= incident.lastSeenAt + RECURRENCE) this.register.forget(incident);
    else checkAt(incident.lastSeenAt + RECURRENCE);
  }

  private clear(incident: Incident): void {
    incident.on('delay-over', this.context.clock.now);
    incident.record.clear(incident.ending);
    // If it returns, it must show anew how it has come and how far it has spread.
    Object.assign(incident, { urgentAt: Infinity, isSeenInside: false, reach: 0 });
    incident.senders.clear();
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
          ? ROUTE_GONE
          : this.reasonToClear(incident, prefix, routes[0].path, since);
      if (ending === undefined) return { prefix, path: routes[0].path };
      if (routes.length === 0) {
        canSeeAbsence ??= incident.record.alarm.peers.every(({ router, address }) =>
          routers.showsAbsence(router, address),
        );
        if (!canSeeAbsence) continue;
      }
      incident.standing.delete(prefix);
      incident.ending = ending;
      for (const { source, path } of routes)
        if (!source.isOutside && !source.isOutbound) cleared.push({ prefix, path });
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
    const { kind, severity, allowedBy, rpki } = incident.record.alarm;
    // What an allow rule covers for a while must not become usual through it.
    if (allowedBy !== null) return undefined;
    const validity = knowledge.rpki && validityOf(rib.prefixes.read(prefix), path, rib, knowledge);
    const isAboutOrigin =
      ORIGIN_KINDS.includes(kind) || (kind === 'neighbour-hijack' && rpki !== 'valid');
    if (validity === 'valid' && isAboutOrigin) return 'a ROA now authorises the route';
    const mayBeInvalid = validity === undefined || isInvalid(validity);
    if (incident.permanent && (incident.isUrgent || incident.isBreach || mayBeInvalid))
      return undefined;
    return clock.now - since > USUAL_AFTER[severity]
      ? 'the route has stood long enough to be usual'
      : undefined;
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
