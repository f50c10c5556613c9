import { overLimit } from '../../../proto/errors.js';
import { LIMITS } from '../../../proto/limits.js';
import { Prefix } from '../../../proto/prefix.js';
import { unixTime } from '../../../proto/text/time.js';
import {
  type Alarm,
  type AlarmKind,
  blankAlarm,
  LISTED_PREFIXES,
  type StoredAlarm,
  type Tracking,
} from '../../alarms/alarm.js';
import { alarmId } from '../../alarms/alarm-id.js';
import type { PeerView } from '../../sessions/session.js';
import type { PathId } from '../../tables/path-store.js';
import type { PrefixId } from '../../tables/prefix-index.js';
import { AlarmRecord } from '../alarm-record.js';
import type { DetectorContext } from '../context.js';
import { CORROBORATING_CODES } from '../evidence/corroboration.js';
import type { Stake, Verdict } from '../verdict.js';
import { Incident } from './incident.js';
import { Schedule } from './schedule.js';

const ORIGIN_KINDS: AlarmKind[] = [
  'origin-hijack',
  'subprefix-hijack',
  'rpki-invalid',
  'own-roa-invalid',
];
const NONE: readonly Incident[] = [];

/** The incidents that are followed: by key, and by the prefixes that they name. */
export class IncidentRegister {
  readonly schedule = new Schedule();
  private readonly byKey = new Map<string, Incident>();
  private readonly byPrefix = new Map<PrefixId, readonly Incident[]>();

  constructor(private readonly context: DetectorContext) {}

  get all(): Iterable<Incident> {
    return this.byKey.values();
  }

  get(key: string): Incident | undefined {
    return this.byKey.get(key);
  }

  naming(prefix: PrefixId): readonly Incident[] {
    return this.byPrefix.size === 0 ? NONE : (this.byPrefix.get(prefix) ?? NONE);
  }

  namesAny(prefixes: Int32Array, count: number): boolean {
    if (this.byPrefix.size === 0) return false;
    for (let i = 0; i < count; i++) if (this.byPrefix.has(prefixes[i])) return true;
    return false;
  }

  /** The incidents to which this route belongs now. */
  holding(source: PeerView, prefix: PrefixId, path: PathId): readonly Incident[] {
    const incidents = this.naming(prefix);
    if (incidents.length === 0) return NONE;
    const { paths } = this.context.rib;
    return incidents.filter(
      (incident) => incident.standing.has(prefix) && incident.marks(source, paths, path),
    );
  }

  open({ key, kind, scope, urgent }: Verdict): Incident | undefined {
    const { clock, onLimit } = this.context;
    if (
      this.byKey.size >= LIMITS.trackedAlarms &&
      !this.makeRoom() &&
      !(urgent && this.byKey.size < 2 * LIMITS.trackedAlarms)
    ) {
      onLimit(overLimit('alarms at once', LIMITS.trackedAlarms));
      return undefined;
    }
    return this.create(key, {
      ...blankAlarm(alarmId(key, clock.calendar), kind, clock.iso),
      scope,
    });
  }

  restore({ alarm, tracking }: StoredAlarm): void {
    const { rib, clock } = this.context;
    const incident = this.create(tracking.key, {
      ...alarm,
      prefixes: alarm.prefixes.slice(0, LISTED_PREFIXES),
    });
    incident.stake = stakeOf(alarm, tracking, incident.isGuarded);
    incident.isOurs = incident.stake.isGuarded || incident.isNeighbours;
    incident.isMass = tracking.isMass ?? false;
    incident.isSeenInside = alarm.outside === null;
    if (alarm.state === 'open') incident.reach = alarm.outside?.peers ?? 0;
    incident.weight = tracking.weight ?? 0;
    incident.findings = alarm.evidence.filter(({ code }) => !CORROBORATING_CODES.includes(code));
    incident.permanent = tracking.permanent ?? false;
    incident.lastHeardAt = incident.lastSeenAt = clock.fromCalendar(unixTime(alarm.updatedAt));
    incident.lastMessage = { at: clock.now, prefixCount: alarm.prefixCount };
    for (const signature of tracking.signatures ?? []) incident.note(signature);
    for (const text of alarm.prefixes) {
      const prefix = rib.prefixes.acquire(Prefix.parse(text));
      if (this.attach(incident, prefix) && alarm.state === 'open')
        incident.standing.set(prefix, clock.now);
      if (text === alarm.example?.prefix && incident.standing.has(prefix))
        incident.shownPrefix = prefix;
      incident.exposure.claim(prefix, incident.stake);
      rib.prefixes.release(prefix);
    }
    this.checkSoon(incident);
  }

  include(incident: Incident, prefix: PrefixId, stake: Stake): void {
    if (this.attach(incident, prefix))
      incident.record.addPrefix(this.context.rib.prefixes.read(prefix).toString());
    if (incident.prefixes.has(prefix)) incident.exposure.claim(prefix, stake);
    this.stand(incident, prefix);
  }

  stand(incident: Incident, prefix: PrefixId): void {
    if (incident.prefixes.has(prefix) && !incident.standing.has(prefix))
      incident.standing.set(prefix, this.context.clock.now);
    incident.exposure.touch(prefix);
    incident.on('route-stands', this.context.clock.now);
    incident.needsWeighing = true;
    this.checkSoon(incident);
  }

  release(incident: Incident, prefix: PrefixId, reason: string): void {
    incident.drop(prefix, reason);
    incident.needsWeighing = true;
    this.checkSoon(incident);
  }

  checkSoon(incident: Incident): void {
    this.schedule.add(incident, 0);
  }

  forget(incident: Incident): void {
    if (incident.record.changed) incident.record.publish(undefined);
    this.byKey.delete(incident.key);
    incident.on('given-up', this.context.clock.now);

    for (const prefix of incident.prefixes) {
      const others = this.naming(prefix).filter((other) => other !== incident);
      if (others.length > 0) this.byPrefix.set(prefix, others);
      else this.byPrefix.delete(prefix);
      this.context.rib.prefixes.release(prefix);
    }
  }

  /** Gives up the oldest incident that nobody is waiting on. */
  private makeRoom(): boolean {
    for (const incident of this.all) {
      const { record } = incident;
      if (record.alarm.state === 'open' && record.alarm.severity !== 'info') continue;
      if (record.alarm.state === 'open') record.clear('too many alarms to follow');
      this.forget(incident);
      return true;
    }
    return false;
  }

  private create(key: string, alarm: Alarm): Incident {
    const { clock, onAlarm } = this.context;
    const incident = new Incident(
      key,
      clock.now,
      (tracking) => new AlarmRecord(alarm, clock, onAlarm, tracking),
    );
    this.byKey.set(key, incident);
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
}

/** An older release stored no ground, but the severities that it stood for. */
function stakeOf(
  { severity, kind, prefixCount }: Alarm,
  tracking: Tracking,
  isOwn: boolean,
): Stake {
  const { ground, isGuarded = isOwn || tracking.bounds?.least === 'critical', bounds } = tracking;
  const isFact = [severity, bounds?.least, bounds?.ifAccepted].includes('critical');
  // Only one claim is stored, and a neighbour's alarm may hold both hijacks and leaks.
  const isMixed = kind.startsWith('neighbour') && prefixCount > 1;
  const claim = tracking.claim ?? (ORIGIN_KINDS.includes(kind) ? 'origin' : 'other');
  return {
    ground: ground ?? (isFact ? 'fact' : 'guess'),
    isGuarded,
    claim: isMixed ? 'other' : claim,
  };
}
