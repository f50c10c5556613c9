import { overLimit } from '../../proto/errors.js';
import { LIMITS } from '../../proto/limits.js';
import { Prefix } from '../../proto/prefix.js';
import { DAY, MINUTE, unixTime } from '../../proto/text/time.js';
import type { DetectorContext } from '../detector/detector.js';
import type { Verdict } from '../detector/verdict.js';
import { signaturesOf, WARNING_WEIGHT } from '../evidence/observation.js';
import type { RouteEvent } from '../monitor/route-event.js';
import { NO_PATH, type PathId } from '../tables/path-store.js';
import type { PrefixId } from '../tables/prefix-index.js';
import type { RouteTable } from '../tables/route-table.js';
import {
  type Alarm,
  atLeast,
  type Severity,
  blankAlarm,
  type ExampleChange,
  MERGED,
  type Pattern,
  type StoredAlarm,
} from './alarm.js';
import { alarmId } from './alarm-id.js';
import { AlarmDraft } from './draft.js';
import { Incident } from './incident.js';
import { type Adopt, Lifecycle } from './lifecycle.js';

/** A cleared alarm whose suspect is back within this time is reopened, not raised anew. */
const RECURRENCE = DAY;
/** A link or valley that has come back daily for this long is how the network works. */
const HABIT = 3 * DAY;
const CONDUIT_LIFE = 10 * MINUTE;
const NONE: readonly Incident[] = [];

/** What the configuration says of a route now; `key` is that of its verdict, if it has one. */
interface Ruling {
  key: string | undefined;
  isAllowed: boolean;
  isWatched: boolean;
}

/** Groups verdicts into incidents, and knows which routes belong to which. */
export class IncidentTracker {
  private readonly incidents = new Map<string, Incident>();
  private readonly byPrefix = new Map<PrefixId, readonly Incident[]>();
  private readonly conduits = new Map<string, { key: string; until: number }>();
  private readonly lifecycle: Lifecycle;
  private nextCheckAt = Infinity;

  constructor(
    private readonly context: DetectorContext,
    public hold: number,
    private readonly adopt: Adopt,
  ) {
    this.lifecycle = new Lifecycle(context, {
      adopt,
      absorb: (incident, path) => this.absorb(incident, path),
    });
  }

  /** Returns whether someone has been told of the incident. */
  report(
    verdict: Verdict,
    event: RouteEvent,
    patterns: Pattern[],
    example: () => ExampleChange,
  ): boolean {
    const { now } = this.context.clock;
    const carrier =
      verdict.urgent || verdict.allowedBy !== null
        ? undefined
        : this.carrierOf(verdict.key, event.path);
    const incident = carrier ?? this.incidents.get(verdict.key) ?? this.open(verdict);
    if (!incident) return true;
    const { draft } = incident;
    if (this.isHabit(incident, verdict)) {
      this.adopt(event.prefixId, event.path);
      return false;
    }
    // What would not have been worth a message is no reason to reopen an alarm that was.
    if (
      draft.alarm.state === 'cleared' &&
      draft.alarm.severity !== 'info' &&
      verdict.weight < WARNING_WEIGHT - 1
    )
      return true;
    const isNew = draft.alarm.changes === 0;
    incident.note(verdict.signature, now, verdict.victim);
    incident.lastSeenAt = now;
    incident.permanent ||= verdict.permanent;
    if (!carrier && verdict.conduit !== undefined && verdict.weight >= WARNING_WEIGHT)
      this.conduits.set(verdict.conduit, { key: verdict.key, until: now + CONDUIT_LIFE });
    if (!carrier && verdict.weight > incident.weight) {
      incident.weight = verdict.weight;
      incident.findings = verdict.findings;
      Object.assign(draft.alarm, {
        kind: verdict.kind,
        responsible: verdict.suspects,
        summary: verdict.findings[0].text,
        evidence: verdict.findings,
        example: example(),
        allowedBy: verdict.allowedBy,
      });
    }
    draft.addChange(event.source.neighbour, patterns);
    this.include(incident, event.prefixId);
    if (verdict.urgent && verdict.allowedBy === null) this.lifecycle.announce(incident, 'critical');
    else if (isNew) this.lifecycle.announce(incident, 'info');
    return draft.alarm.severity !== 'info';
  }

  /**
   * Notes a new route, or with NO_PATH the loss of one. Returns whether it is under an alarm.
   * A route in a dump is not judged, so there it is also held against alarms that have cleared.
   */
  recognise(prefix: PrefixId, path: PathId, isDumped = false): boolean {
    let accused = false;
    for (const incident of this.incidentsOf(prefix)) {
      if (incident.draft.alarm.state === 'cleared' && !(isDumped && incident.mayReturn)) continue;
      this.checkSoon(incident);
      if (path === NO_PATH || !incident.marks(this.context.rib.paths.hops(path))) continue;
      this.stand(incident, prefix);
      accused = true;
    }
    return accused;
  }

  accuses(prefix: PrefixId, path: PathId, least: Severity = 'info'): boolean {
    return this.accusers(prefix, path).some(({ draft }) => atLeast(draft.alarm.severity, least));
  }

  /** Takes a route out of the incidents that today's rules do not back. Returns whether any. */
  dismiss(prefix: PrefixId, path: PathId, { key, isAllowed, isWatched }: Ruling): boolean {
    const unbacked = this.accusers(prefix, path).filter((incident) => {
      if (incident.key === key) return false;
      if (isAllowed || incident.isBreach || incident.draft.alarm.allowedBy !== null) return true;
      return incident.isUrgent && !isWatched;
    });
    for (const incident of unbacked)
      this.release(incident, prefix, isAllowed ? 'a rule now allows it' : 'the rules have changed');
    return unbacked.length > 0;
  }

  /** Drops what has lately come from this table and has not been raised yet. */
  excuse(table: RouteTable, since: number): void {
    for (const incident of this.incidents.values()) {
      if (incident.draft.alarm.severity !== 'info' || incident.lastSeenAt < since) continue;
      for (const [prefix, standingSince] of incident.standing) {
        const path = table.anyPath(prefix, false);
        if (
          standingSince < since ||
          path === NO_PATH ||
          !incident.marks(this.context.rib.paths.hops(path))
        )
          continue;
        this.release(incident, prefix, 'it was part of a table transfer');
        this.adopt(prefix, path);
      }
    }
  }

  tick(): void {
    const { now } = this.context.clock;
    if (now < this.nextCheckAt) return;
    this.nextCheckAt = Infinity;
    for (const [signature, { until }] of this.conduits)
      if (now >= until) this.conduits.delete(signature);
    for (const incident of this.incidents.values()) {
      if (now >= incident.checkAt) {
        if (incident.draft.alarm.state === 'open' || incident.standing.size > 0)
          this.lifecycle.check(incident, this.hold);
        else if (now < incident.lastSeenAt + RECURRENCE)
          incident.checkAt = incident.lastSeenAt + RECURRENCE;
        else this.forget(incident);
      }
      this.nextCheckAt = Math.min(this.nextCheckAt, incident.checkAt);
    }
  }

  restore({ alarm, tracking }: StoredAlarm): void {
    const { rib, clock } = this.context;
    const incident = this.create(tracking.key, {
      ...alarm,
      prefixes: alarm.prefixes.slice(0, 100),
    });
    const openedAt = clock.fromCalendar(unixTime(alarm.openedAt));
    incident.weight = tracking.weight ?? 0;
    incident.findings = alarm.evidence.filter(
      ({ code }) => code !== 'peer-agreement' && code !== 'many-victims',
    );
    incident.permanent = tracking.permanent ?? false;
    incident.lastSeenAt = clock.fromCalendar(unixTime(alarm.updatedAt));
    incident.lastMessage = { at: clock.now, prefixCount: alarm.prefixCount };
    for (const signature of tracking.signatures ?? []) incident.signatures.set(signature, openedAt);
    for (const text of alarm.prefixes) {
      const prefix = rib.prefixes.acquire(Prefix.parse(text));
      if (this.attach(incident, prefix) && alarm.state === 'open')
        incident.standing.set(prefix, clock.now);
      rib.prefixes.release(prefix);
    }
    this.checkSoon(incident);
  }

  flush(): void {
    for (const { draft } of this.incidents.values()) if (draft.changed) draft.publish(undefined);
  }

  private incidentsOf(prefix: PrefixId): readonly Incident[] {
    return this.byPrefix.size === 0 ? NONE : (this.byPrefix.get(prefix) ?? NONE);
  }

  private accusers(prefix: PrefixId, path: PathId): readonly Incident[] {
    const incidents = this.incidentsOf(prefix);
    if (incidents.length === 0) return NONE;
    return incidents.filter(
      (incident) =>
        incident.standing.has(prefix) && incident.marks(this.context.rib.paths.hops(path)),
    );
  }

  /** A leak exposes routes that look odd in many ways. While it flows, they are all that one leak. */
  private carrierOf(key: string, path: PathId): Incident | undefined {
    if (this.conduits.size === 0) return undefined;
    for (const signature of signaturesOf(this.context.rib.paths.hops(path))) {
      const conduit = this.conduits.get(signature);
      const incident =
        conduit && this.context.clock.now < conduit.until
          ? this.incidents.get(conduit.key)
          : undefined;
      if (incident?.draft.alarm.allowedBy === null && !incident.permanent)
        return incident.key === key ? undefined : incident;
    }
    return undefined;
  }

  /** An incident's first routes may come before the leak that carries them is known. */
  private absorb(incident: Incident, path: PathId): boolean {
    const carrier = this.carrierOf(incident.key, path);
    if (!carrier) return false;
    for (const [signature, since] of incident.signatures) carrier.note(signature, since);
    for (const prefix of incident.prefixes) this.include(carrier, prefix);
    incident.draft.clear(`${MERGED} ${carrier.draft.alarm.id}`);
    this.forget(incident);
    return true;
  }

  private include(incident: Incident, prefix: PrefixId): void {
    if (this.attach(incident, prefix))
      incident.draft.addPrefix(this.context.rib.prefixes.read(prefix).toString());
    this.stand(incident, prefix);
  }

  private isHabit(incident: Incident, { kind, signature }: Verdict): boolean {
    const { now } = this.context.clock;
    const isAboutPath = kind === 'route-leak' || kind === 'forged-path';
    return (
      isAboutPath &&
      !incident.permanent &&
      incident.draft.alarm.severity !== 'critical' &&
      now - (incident.signatures.get(signature) ?? now) > HABIT
    );
  }

  private open({ key, kind, urgent }: Verdict): Incident | undefined {
    const { clock, onLimit } = this.context;
    if (
      this.incidents.size >= LIMITS.trackedAlarms &&
      !this.makeRoom() &&
      !(urgent && this.incidents.size < 2 * LIMITS.trackedAlarms)
    ) {
      onLimit(overLimit('alarms at once', LIMITS.trackedAlarms));
      return undefined;
    }
    return this.create(key, blankAlarm(alarmId(key, clock.calendar), kind, clock.iso));
  }

  /** Gives up the oldest incident that nobody is waiting on. */
  private makeRoom(): boolean {
    for (const incident of this.incidents.values()) {
      const { draft } = incident;
      if (draft.alarm.state === 'open' && draft.alarm.severity !== 'info') continue;
      if (draft.alarm.state === 'open') draft.clear('too many alarms to follow');
      this.forget(incident);
      return true;
    }
    return false;
  }

  private create(key: string, alarm: Alarm): Incident {
    const incident = new Incident(
      key,
      (tracking) => new AlarmDraft(alarm, this.context.clock, this.context.onAlarm, tracking),
    );
    this.incidents.set(key, incident);
    return incident;
  }

  /** Returns whether the prefix is new to the incident. */
  private attach(incident: Incident, prefix: PrefixId): boolean {
    if (incident.prefixes.has(prefix)) return false;
    if (this.byPrefix.size >= LIMITS.prefixesUnderAlarm && incident.prefixes.size > 0) {
      this.context.onLimit(overLimit('prefixes under alarm', LIMITS.prefixesUnderAlarm));
      return false;
    }
    incident.prefixes.add(prefix);
    this.context.rib.prefixes.retain(prefix);
    const others = this.byPrefix.get(prefix);
    this.byPrefix.set(prefix, others ? [...others, incident] : incident.alone);
    return true;
  }

  private stand(incident: Incident, prefix: PrefixId): void {
    if (incident.prefixes.has(prefix) && !incident.standing.has(prefix))
      incident.standing.set(prefix, this.context.clock.now);
    this.checkSoon(incident);
  }

  private release(incident: Incident, prefix: PrefixId, reason: string): void {
    incident.standing.delete(prefix);
    incident.ending = reason;
    this.checkSoon(incident);
  }

  private checkSoon(incident: Incident): void {
    incident.checkAt = this.nextCheckAt = 0;
  }

  private forget(incident: Incident): void {
    if (incident.draft.changed) incident.draft.publish(undefined);
    this.incidents.delete(incident.key);
    incident.checkAt = Infinity;
    for (const prefix of incident.prefixes) {
      const others = this.incidentsOf(prefix).filter((other) => other !== incident);
      if (others.length > 0) this.byPrefix.set(prefix, others);
      else this.byPrefix.delete(prefix);
      this.context.rib.prefixes.release(prefix);
    }
  }
}
