import { DAY, HOUR, MINUTE } from '../../proto/text/time.js';
import type { DetectorContext } from '../detector/detector.js';
import { validityOf } from '../detector/observe.js';
import { isInvalid } from '../evidence/origin-validity.js';
import { breadth, peerAgreement } from '../evidence/corroboration.js';
import { CRITICAL_WEIGHT, testimony, WARNING_WEIGHT, weightOf } from '../evidence/observation.js';
import type { HeldRoute } from '../monitor/routers.js';
import type { PathId } from '../tables/path-store.js';
import type { PrefixId } from '../tables/prefix-index.js';
import { atLeast, type AlarmKind, type EventType, type Severity } from './alarm.js';
import { ROUTE_GONE, type Incident } from './incident.js';

/** Teaches the memory a route that has outlasted suspicion. */
export type Adopt = (prefix: PrefixId, path: PathId) => void;

interface Hooks {
  adopt: Adopt;
  /** Returns whether the incident has become part of another. */
  absorb: (incident: Incident, path: PathId) => boolean;
}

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
    private readonly hooks: Hooks,
  ) {}

  /** Makes the alarm open at no less than this severity, and says so if that is news. */
  announce(incident: Incident, severity: Severity): void {
    const { draft } = incident;
    const wasCleared = draft.alarm.state === 'cleared';
    if (wasCleared) {
      draft.reopen();
      incident.reopenings++;
    }
    const escalation = atLeast(draft.alarm.severity, severity)
      ? undefined
      : draft.escalate(severity);
    if (wasCleared || incident.lastMessage.prefixCount === 0) this.tell(incident, 'raised');
    else if (escalation) this.tell(incident, escalation);
  }

  check(incident: Incident, hold: number): void {
    const { now } = this.context.clock;
    const { draft } = incident;
    const routers = this.context.routers();
    const canSeeAbsence = draft.alarm.peers.every(({ router, address }) =>
      routers.showsAbsence(router, address),
    );
    const oldest = this.findStanding(incident, canSeeAbsence);
    if (oldest) {
      incident.goneSince = undefined;
      incident.lastSeenAt = now;
      const mayMerge = draft.alarm.severity === 'info' && draft.alarm.allowedBy === null;
      const holdEnd = oldest.since + hold;
      if (now >= holdEnd) {
        if (mayMerge && this.hooks.absorb(incident, oldest.path)) return;
        this.weigh(incident, oldest.prefix);
      }
      incident.checkAt = Math.min(
        now + CHECK_INTERVAL[draft.alarm.severity],
        now < holdEnd ? holdEnd : Infinity,
      );
    } else if (incident.standing.size > 0) incident.checkAt = now + (canSeeAbsence ? 1 : 5);
    else if (draft.alarm.state === 'open') {
      incident.goneSince ??= now;
      incident.checkAt =
        incident.goneSince + CLEAR_DELAYS[Math.min(incident.reopenings, CLEAR_DELAYS.length - 1)];
      if (now >= incident.checkAt) draft.clear(incident.ending);
    }
    this.reportGrowth(incident);
  }

  /** The prefix whose bad route has stood longest. Drops those that are gone or have become usual. */
  private findStanding(
    incident: Incident,
    canSeeAbsence: boolean,
  ): { prefix: PrefixId; path: PathId; since: number } | undefined {
    let budget = PREFIXES_PER_CHECK;
    for (const [prefix, since] of incident.standing) {
      if (budget-- === 0) break;
      const routes = this.badRoutes(incident, prefix);
      const ending =
        routes.length === 0 ? ROUTE_GONE : this.acquittal(incident, prefix, routes[0].path, since);
      if (ending === undefined) return { prefix, path: routes[0].path, since };
      if (routes.length === 0 && !canSeeAbsence) continue;
      incident.standing.delete(prefix);
      incident.ending = ending;
      // What an allow rule covers for a while must not become usual through it.
      if (incident.draft.alarm.allowedBy === null)
        for (const { path } of routes) this.hooks.adopt(prefix, path);
    }
    return undefined;
  }

  /** Why a route that still stands is no longer bad, if it is not. */
  private acquittal(
    incident: Incident,
    prefix: PrefixId,
    path: PathId,
    since: number,
  ): string | undefined {
    const { rib, knowledge, clock } = this.context;
    const { kind, severity } = incident.draft.alarm;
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
    return this.context
      .routers()
      .routesFor(prefix)
      .filter(({ path }) => incident.marks(this.context.rib.paths.hops(path)));
  }

  /** Adds what only time and other peers can tell, and sets the severity. */
  private weigh(incident: Incident, prefix: PrefixId): void {
    const { alarm } = incident.draft;
    const { prefixes } = this.context.rib;
    const covers = [...prefixes.covering.subarray(0, prefixes.findCovering(prefixes.read(prefix)))];
    const all = [prefix, ...covers].flatMap((id) => this.context.routers().routesFor(id));
    const evidence = testimony(
      ...incident.findings,
      peerAgreement(this.vantagePoints(this.badRoutes(incident, prefix)), this.vantagePoints(all)),
      breadth(incident.victims.size),
    );
    const weight = weightOf(evidence);
    // The record keeps the strongest case that there has been.
    if (
      weight > weightOf(alarm.evidence) ||
      !alarm.evidence.some(({ code }) => code === 'peer-agreement')
    ) {
      alarm.evidence = evidence;
      incident.draft.changed = true;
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
    const { draft, lastMessage } = incident;
    // A message is worth it when the alarm has doubled; smaller steps are only stored.
    const hasDoubled =
      draft.alarm.state === 'open' && draft.alarm.prefixCount >= 2 * lastMessage.prefixCount;
    const messageAt =
      lastMessage.at +
      (draft.alarm.prefixCount >= 10 * lastMessage.prefixCount ? STORE_INTERVAL : UPDATE_INTERVAL);
    if (hasDoubled && now >= messageAt) this.tell(incident, 'updated');
    if (!draft.changed) return;
    if (now < incident.storedAt + STORE_INTERVAL)
      incident.checkAt = Math.min(incident.checkAt, now + STORE_INTERVAL);
    else {
      incident.storedAt = now;
      draft.publish(undefined);
    }
  }

  private tell(incident: Incident, event: EventType): void {
    incident.storedAt = this.context.clock.now;
    incident.lastMessage = { at: incident.storedAt, prefixCount: incident.draft.alarm.prefixCount };
    incident.draft.publish(event);
  }
}
