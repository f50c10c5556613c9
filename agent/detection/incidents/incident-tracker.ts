import { MINUTE } from '../../../proto/text/time.js';
import { graver, SCOPES } from '../../alarms/alarm.js';
import type { PeerView } from '../../sessions/peer-view.js';
import type { RouteEvent } from '../../sessions/route-event.js';
import { NO_PATH, type PathId } from '../../tables/path-store.js';
import type { PrefixId } from '../../tables/prefix-index.js';
import type { RouteTable } from '../../tables/route-table.js';
import type { DetectorContext } from '../detector.js';
import { patternsOf } from '../evidence/patterns.js';
import { CRITICAL_WEIGHT, WARNING_WEIGHT } from '../findings.js';
import { exampleOf, type RouteChange } from '../route-change.js';
import type { Verdict } from '../verdict.js';
import { Assessment, showsAcceptance } from './assessment.js';
import { Grouping } from './grouping.js';
import type { Incident } from './incident.js';
import { type ClearedRoute, Lifecycle } from './lifecycle.js';
import { IncidentRegister } from './register.js';

/** The two views of one UPDATE arrive apart, in either order. */
const OTHER_VIEW_WAIT = 5;

export interface TrackerSettings {
  hold: number;
  /** The least weight that opens an incident. */
  recordWeight: number;
}

/** Puts verdicts into incidents, and follows their routes as they come and go. */
export class IncidentTracker {
  readonly register: IncidentRegister;
  private readonly grouping: Grouping;
  private readonly assessment: Assessment;
  private readonly lifecycle: Lifecycle;
  private nextExpiryAt = 0;

  constructor(
    private readonly context: DetectorContext,
    public settings: TrackerSettings,
  ) {
    this.register = new IncidentRegister(context);
    this.grouping = new Grouping(context, this.register);
    this.assessment = new Assessment(context);
    this.lifecycle = new Lifecycle(context, this.register, this.grouping, this.assessment);
  }

  /** Returns the incident that the route has joined, if it is worth one. */
  report(verdict: Verdict, route: RouteChange, event: RouteEvent): Incident | undefined {
    const { source, prefixId } = event;
    const parent = this.grouping.parentOf(verdict, event);
    const incident = parent ?? this.incidentFor(verdict);
    if (!incident) return undefined;
    const { record } = incident;
    const isNew = record.alarm.changes === 0;
    if (!parent) this.takeVerdict(incident, verdict, route, event);
    incident.note(verdict.signature, verdict.victim);
    incident.noteSender(source);
    incident.lastSeenAt = this.context.clock.now;
    record.addChange(source.session, patternsOf(route, route.before, this.context.knowledge.model));
    record.isNews ||= verdict.urgent && !incident.prefixes.has(prefixId);
    this.register.include(incident, prefixId);
    if (verdict.urgent) {
      const mayBeRejected =
        verdict.bounds.ifRejected !== 'critical' && showsAcceptance(source.session);
      incident.urgentAt = Math.min(
        incident.urgentAt,
        mayBeRejected ? incident.lastSeenAt + OTHER_VIEW_WAIT : 0,
      );
    }
    const { views, routerViews } = source.session;
    this.assessment.noteAcceptance(incident, prefixId, [
      source,
      views.get('post-policy'),
      routerViews.locRib,
    ]);
    if (source.isOutside) this.assessment.noteReach(incident, prefixId);
    // Once it is critical, nothing that a further route brings is worth hurrying for.
    const isSettled = record.alarm.severity === 'critical' && incident.state === 'active';
    if (
      incident.urgentAt <= incident.lastSeenAt &&
      (isNew ||
        source.isOutside ||
        (verdict.urgent && !isSettled && verdict.weight >= CRITICAL_WEIGHT))
    )
      this.lifecycle.weigh(incident, prefixId);
    else if (isNew) this.lifecycle.announce(incident, 'info');
    return incident;
  }

  /**
   * Notes a route that has come, or with NO_PATH one that has gone. Returns whether it is under an
   * alarm. A route in a dump may not be judged, so there it is also held against cleared alarms.
   */
  recognise(source: PeerView, prefix: PrefixId, path: PathId, isDumped = false): boolean {
    const incidents = this.register.naming(prefix);
    if (incidents.length === 0) return false;
    let isAlarmed = false;
    for (const incident of incidents) {
      if (incident.state === 'cleared' && !(isDumped && incident.mayReturn)) continue;
      this.register.checkSoon(incident);
      if (path === NO_PATH || !incident.marks(this.context.rib.paths, path)) continue;
      this.register.stand(incident, prefix);
      incident.noteSender(source);
      if (isDumped) incident.record.addPeer(source.session);
      this.assessment.noteAcceptance(incident, prefix, [source]);
      isAlarmed = true;
    }
    return isAlarmed;
  }

  /** Takes a route out of the incidents that today's rules do not back. Returns whether any. */
  dismiss(
    { prefixId, path }: RouteEvent,
    verdict: Verdict | undefined,
    isAllowed: boolean,
  ): boolean {
    const unbacked = this.register
      .holding(prefixId, path)
      .filter(({ key, isBreach, isUrgent, record: { alarm } }) => {
        if (key === verdict?.key) return false;
        // Without RPKI data it cannot be told whether a ROA has been mended.
        if (alarm.kind === 'own-roa-invalid' && !this.context.knowledge.rpki) return false;
        if (isAllowed || isBreach || alarm.allowedBy !== null) return true;
        // Out of its moment the evidence is weaker, which is no reason to stop watching.
        return (
          isUrgent &&
          verdict !== undefined &&
          verdict.scope !== 'own' &&
          verdict.scope !== 'watched'
        );
      });
    const reason = isAllowed ? 'a rule now allows it' : 'the rules have changed';
    for (const incident of unbacked) this.register.release(incident, prefixId, reason);
    return unbacked.length > 0;
  }

  /** Drops the strangers' routes that have lately come from this table and are not raised yet. */
  excuse(table: RouteTable, since: number): ClearedRoute[] {
    const excused: ClearedRoute[] = [];
    for (const incident of this.register.all) {
      const { severity, scope } = incident.record.alarm;
      if (
        severity !== 'info' ||
        scope !== 'internet' ||
        incident.permanent ||
        incident.lastSeenAt < since
      )
        continue;
      for (const [prefix, standingSince] of incident.standing) {
        const path = table.anyPath(prefix, false);
        if (
          standingSince < since ||
          path === NO_PATH ||
          !incident.marks(this.context.rib.paths, path)
        )
          continue;
        this.register.release(incident, prefix, 'it was part of a table transfer');
        excused.push({ prefix, path });
      }
    }
    return excused;
  }

  /** Returns the routes that have outlasted suspicion. */
  tick(): ClearedRoute[] {
    const { now } = this.context.clock;
    if (now >= this.nextExpiryAt) {
      this.nextExpiryAt = now + MINUTE;
      this.grouping.expire();
    }
    const cleared: ClearedRoute[] = [];
    for (const incident of this.register.schedule.takeDue(now))
      this.lifecycle.check(incident, this.settings.hold, cleared);
    return cleared;
  }

  flush(): void {
    for (const { record } of this.register.all) if (record.changed) record.publish(undefined);
  }

  private incidentFor(verdict: Verdict): Incident | undefined {
    const { weight, bounds } = verdict;
    if (weight < this.settings.recordWeight && bounds.least === 'info') return undefined;
    const incident = this.register.get(verdict.key) ?? this.register.open(verdict);
    // What would not have been worth a message is no reason to reopen an alarm that was.
    const isFaint = weight < WARNING_WEIGHT - 1 && bounds.least === 'info';
    return isFaint && incident?.state === 'cleared' && incident.record.alarm.severity !== 'info'
      ? undefined
      : incident;
  }

  private takeVerdict(
    incident: Incident,
    verdict: Verdict,
    route: RouteChange,
    event: RouteEvent,
  ): void {
    const { rib, knowledge } = this.context;
    const { record, bounds } = incident;
    const { alarm } = record;
    incident.permanent ||= verdict.permanent;
    for (const bound of ['least', 'ifAccepted', 'ifRejected'] as const)
      bounds[bound] = graver(bounds[bound], verdict.bounds[bound]);
    if (SCOPES.indexOf(verdict.scope) < SCOPES.indexOf(alarm.scope)) {
      alarm.scope = verdict.scope;
      record.isNews = true;
    }
    this.grouping.noteEntryLink(verdict, incident);
    if (verdict.weight <= incident.weight) return;
    incident.weight = verdict.weight;
    incident.findings = verdict.findings;
    record.isNews ||= verdict.suspects.some((asn) => !alarm.responsible.includes(asn));
    Object.assign(alarm, {
      kind: verdict.kind,
      responsible: verdict.suspects,
      summary: verdict.findings[0].text,
      evidence: verdict.findings,
      example: exampleOf(event, rib, knowledge.model, route.score),
      rpki: knowledge.rpki ? route.validity : null,
      allowedBy: verdict.allowedBy,
    });
  }
}
