import { DAY, HOUR, MINUTE } from '../../../proto/text/time.js';
import { type AlarmKind, atLeast, type EventType, type Severity } from '../../alarms/alarm.js';
import { isInvalid } from '../../rpki/rpki-set.js';
import type { HeldRoute } from '../../sessions/routers.js';
import type { PathId } from '../../tables/path-store.js';
import type { PrefixId } from '../../tables/prefix-index.js';
import type { DetectorContext } from '../detector.js';
import { breadth, peerAgreement } from '../evidence/corroboration.js';
import { CRITICAL_WEIGHT, WARNING_WEIGHT } from '../findings.js';
import { validityOf } from '../route-change.js';
import { present } from '../suspicion.js';
import { weigh, weightOf } from '../verdict.js';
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
const PREFIXES_PER_CHECK = 2000;
const ORIGIN_KINDS: AlarmKind[] = ['origin-hijack', 'subprefix-hijack', 'rpki-invalid'];

/** Takes an incident through its life: raised, escalated, updated, cleared, perhaps reopened. */
export class Lifecycle {
  constructor(
    private readonly context: DetectorContext,
    private readonly register: IncidentRegister,
    private readonly grouping: Grouping,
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
    const escalation = atLeast(record.alarm.severity, severity)
      ? undefined
      : record.escalate(severity);
    if (wasCleared || incident.lastMessage.prefixCount === 0) this.tell(incident, 'raised');
    else if (escalation) this.tell(incident, escalation);
  }

  check(incident: Incident, hold: number, cleared: ClearedRoute[]): void {
    const { now } = this.context.clock;
    const { record } = incident;
    const { routers } = this.context;
    if (incident.state === 'cleared' && incident.standing.size === 0) {
      incident.checkAt = incident.lastSeenAt + RECURRENCE;
      if (now >= incident.checkAt) this.register.forget(incident);
      return;
    }
    const canSeeAbsence = record.alarm.peers.every(({ router, address }) =>
      routers.showsAbsence(router, address),
    );
    const oldest = this.findStanding(incident, canSeeAbsence, cleared);
    if (oldest) {
      incident.on('route-stands', now);
      incident.lastSeenAt = now;
      const mayMerge = record.alarm.severity === 'info' && record.alarm.allowedBy === null;
      const holdEnd = oldest.since + hold;
      if (now >= holdEnd) {
        if (mayMerge && this.grouping.merge(incident, oldest.path)) return;
        this.weigh(incident, oldest.prefix);
      }
      incident.checkAt = Math.min(
        now + CHECK_INTERVAL[record.alarm.severity],
        now < holdEnd ? holdEnd : Infinity,
      );
    } else if (incident.standing.size > 0) incident.checkAt = now + (canSeeAbsence ? 1 : 5);
    else if (record.alarm.state === 'open') {
      incident.on('routes-gone', now);
      incident.checkAt =
        incident.stateSince + CLEAR_DELAYS[Math.min(incident.reopenings, CLEAR_DELAYS.length - 1)];
      if (now >= incident.checkAt) {
        incident.on('delay-over', now);
        record.clear(incident.ending);
      }
    }
    this.reportGrowth(incident);
  }

  /** The prefix whose bad route has stood longest. Drops those that are gone or have become usual. */
  private findStanding(
    incident: Incident,
    canSeeAbsence: boolean,
    cleared: ClearedRoute[],
  ): { prefix: PrefixId; path: PathId; since: number } | undefined {
    let budget = PREFIXES_PER_CHECK;
    for (const [prefix, since] of incident.standing) {
      if (budget-- === 0) break;
      const routes = this.badRoutes(incident, prefix);
      const ending =
        routes.length === 0
          ? ROUTE_GONE
          : this.reasonToClear(incident, prefix, routes[0].path, since);
      if (ending === undefined) return { prefix, path: routes[0].path, since };
      if (routes.length === 0 && !canSeeAbsence) continue;
      incident.standing.delete(prefix);
      incident.ending = ending;
      // What an allow rule covers for a while must not become usual through it.
      if (incident.record.alarm.allowedBy === null)
        for (const { path } of routes) cleared.push({ prefix, path });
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
    const { kind, severity } = incident.record.alarm;
    const validity = validityOf(rib.prefixes.read(prefix), path, rib, knowledge);
    if (validity === 'valid' && ORIGIN_KINDS.includes(kind))
      return 'a ROA now authorises the route';
    const mayBeInvalid = !knowledge.rpki || isInvalid(validity);
    if (incident.permanent && (incident.isUrgent || mayBeInvalid)) return undefined;
    return clock.now - since > USUAL_AFTER[severity]
      ? 'the route has stood long enough to be usual'
      : undefined;
  }

  private badRoutes(incident: Incident, prefix: PrefixId): HeldRoute[] {
    return this.context.routers
      .routesFor(prefix)
      .filter(({ path }) => incident.marks(this.context.rib.paths.hops(path)));
  }

  /** Adds what only time and other peers can tell, and sets the severity. */
  private weigh(incident: Incident, prefix: PrefixId): void {
    const { alarm } = incident.record;
    const { prefixes } = this.context.rib;
    const covers = [...prefixes.covering.subarray(0, prefixes.findCovering(prefixes.read(prefix)))];
    const all = [prefix, ...covers].flatMap((id) => this.context.routers.routesFor(id));
    const corroboration = present(
      peerAgreement(this.vantagePoints(this.badRoutes(incident, prefix)), this.vantagePoints(all)),
      breadth(incident.victims.size),
    );
    const evidence = [
      ...incident.findings,
      ...corroboration.map((piece) => weigh(piece, 'origin')),
    ];
    const weight = weightOf(evidence);
    // The record keeps the strongest case that there has been.
    if (
      weight > weightOf(alarm.evidence) ||
      !alarm.evidence.some(({ code }) => code === 'peer-agreement')
    ) {
      alarm.evidence = evidence;
      incident.record.changed = true;
    }
    if (alarm.allowedBy !== null || weight < WARNING_WEIGHT) this.announce(incident, 'info');
    else this.announce(incident, weight >= CRITICAL_WEIGHT ? 'critical' : 'warning');
  }

  /** Loc-RIB repeats a neighbour's route, so it counts only where no neighbour shows the path. */
  private vantagePoints(routes: HeldRoute[]): number {
    const isRepeat = ({ source, path }: HeldRoute): boolean =>
      source.view === 'loc-rib' &&
      routes.some((other) => other.path === path && other.source.view !== 'loc-rib');
    return new Set(
      routes
        .filter((route) => !isRepeat(route))
        .map(({ source, path }) => source.vantage(this.context.rib.paths, path)),
    ).size;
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
      incident.checkAt = Math.min(incident.checkAt, now + STORE_INTERVAL);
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
