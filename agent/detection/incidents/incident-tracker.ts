import { DAY } from '../../../proto/text/time.js';
import { atLeast, type Severity } from '../../alarms/alarm.js';
import type { RouteEvent } from '../../sessions/route-event.js';
import { NO_PATH, type PathId } from '../../tables/path-store.js';
import type { PrefixId } from '../../tables/prefix-index.js';
import type { RouteTable } from '../../tables/route-table.js';
import type { DetectorContext } from '../detector.js';
import { patternsOf } from '../evidence/patterns.js';
import { WARNING_WEIGHT } from '../findings.js';
import { exampleOf, type RouteChange } from '../route-change.js';
import type { Verdict } from '../verdict.js';
import { Grouping } from './grouping.js';
import type { Incident } from './incident.js';
import { type ClearedRoute, Lifecycle } from './lifecycle.js';
import { IncidentRegister } from './register.js';

/** A link or valley that has come back daily for this long is how the network works. */
const HABIT = 3 * DAY;

/** What became of a verdict: nobody knows yet, someone was told, or it is how things are. */
export type Outcome = 'quiet' | 'told' | 'habitual';

/** Puts verdicts into incidents, and follows their routes as they come and go. */
export class IncidentTracker {
  readonly register: IncidentRegister;
  private readonly grouping: Grouping;
  private readonly lifecycle: Lifecycle;

  constructor(
    private readonly context: DetectorContext,
    public hold: number,
  ) {
    this.register = new IncidentRegister(context);
    this.grouping = new Grouping(context, this.register);
    this.lifecycle = new Lifecycle(context, this.register, this.grouping);
  }

  report(verdict: Verdict, route: RouteChange, event: RouteEvent): Outcome {
    const {
      clock: { now },
      rib,
      knowledge: { model },
    } = this.context;
    const parent =
      verdict.urgent || verdict.allowedBy !== null
        ? undefined
        : this.grouping.parentOf(verdict.key, event.path);
    const incident = parent ?? this.register.get(verdict.key) ?? this.register.open(verdict);
    if (!incident) return 'told';
    const { record } = incident;
    if (this.isHabit(incident, verdict)) return 'habitual';
    // What would not have been worth a message is no reason to reopen an alarm that was.
    if (
      record.alarm.state === 'cleared' &&
      record.alarm.severity !== 'info' &&
      verdict.weight < WARNING_WEIGHT - 1
    )
      return 'told';
    const isNew = record.alarm.changes === 0;
    incident.note(verdict.signature, now, verdict.victim);
    incident.lastSeenAt = now;
    incident.permanent ||= verdict.permanent;
    if (!parent) this.grouping.noteEntryLink(verdict);
    if (!parent && verdict.weight > incident.weight) {
      incident.weight = verdict.weight;
      incident.findings = verdict.findings;
      Object.assign(record.alarm, {
        kind: verdict.kind,
        responsible: verdict.suspects,
        summary: verdict.findings[0].text,
        evidence: verdict.findings,
        example: exampleOf(event, rib, model, route.score),
        allowedBy: verdict.allowedBy,
      });
    }
    record.addChange(event.source.neighbour, patternsOf(route, route.before, model));
    this.register.include(incident, event.prefixId);
    if (verdict.urgent && verdict.allowedBy === null) this.lifecycle.announce(incident, 'critical');
    else if (isNew) this.lifecycle.announce(incident, 'info');
    return record.alarm.severity === 'info' ? 'quiet' : 'told';
  }

  /**
   * Notes a new route, or with NO_PATH the loss of one. Returns whether it is under an alarm.
   * A route in a dump is not judged, so there it is also held against alarms that have cleared.
   */
  recognise(prefix: PrefixId, path: PathId, isDumped = false): boolean {
    let isAlarmed = false;
    for (const incident of this.register.naming(prefix)) {
      if (incident.state === 'cleared' && !(isDumped && incident.mayReturn)) continue;
      this.register.checkSoon(incident);
      if (path === NO_PATH || !incident.marks(this.context.rib.paths.hops(path))) continue;
      this.register.stand(incident, prefix);
      isAlarmed = true;
    }
    return isAlarmed;
  }

  isAlarmed(prefix: PrefixId, path: PathId, least: Severity = 'info'): boolean {
    return this.register
      .holding(prefix, path)
      .some(({ record }) => atLeast(record.alarm.severity, least));
  }

  /** Takes a route out of the incidents that today's rules do not back. Returns whether any. */
  dismiss(
    { prefixId, path }: RouteEvent,
    key: string | undefined,
    { isAllowed, isWatched }: { isAllowed: boolean; isWatched: boolean },
  ): boolean {
    const unbacked = this.register.holding(prefixId, path).filter((incident) => {
      if (incident.key === key) return false;
      if (isAllowed || incident.isBreach || incident.record.alarm.allowedBy !== null) return true;
      return incident.isUrgent && !isWatched;
    });
    const reason = isAllowed ? 'a rule now allows it' : 'the rules have changed';
    for (const incident of unbacked) this.register.release(incident, prefixId, reason);
    return unbacked.length > 0;
  }

  /** Drops what has lately come from this table and has not been raised yet, and returns it. */
  excuse(table: RouteTable, since: number): ClearedRoute[] {
    const excused: ClearedRoute[] = [];
    for (const incident of this.register.all) {
      if (incident.record.alarm.severity !== 'info' || incident.lastSeenAt < since) continue;
      for (const [prefix, standingSince] of incident.standing) {
        const path = table.anyPath(prefix, false);
        if (
          standingSince < since ||
          path === NO_PATH ||
          !incident.marks(this.context.rib.paths.hops(path))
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
    const { register } = this;
    const { now } = this.context.clock;
    if (now < register.nextCheckAt) return [];
    register.nextCheckAt = Infinity;
    this.grouping.expire();
    const cleared: ClearedRoute[] = [];
    for (const incident of register.all) {
      if (now >= incident.checkAt) this.lifecycle.check(incident, this.hold, cleared);
      register.nextCheckAt = Math.min(register.nextCheckAt, incident.checkAt);
    }
    return cleared;
  }

  flush(): void {
    for (const { record } of this.register.all) if (record.changed) record.publish(undefined);
  }

  private isHabit(incident: Incident, { kind, signature }: Verdict): boolean {
    const { now } = this.context.clock;
    const isAboutPath = kind === 'route-leak' || kind === 'forged-path';
    return (
      isAboutPath &&
      !incident.permanent &&
      incident.record.alarm.severity !== 'critical' &&
      now - (incident.signatures.get(signature) ?? now) > HABIT
    );
  }
}
