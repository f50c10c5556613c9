import type { Clock } from '../runtime/clock.js';
import {
  type Alarm,
  type AlarmChange,
  type AlarmKind,
  type AlarmSink,
  atLeast,
  blankAlarm,
  clearing,
  graver,
  LISTED_PREFIXES,
  type Severity,
  type StoredAlarm,
} from './alarm.js';
import { alarmId } from './alarm-id.js';

/** Something that is wrong at this moment, as opposed to a route that was announced. */
export interface Condition<Kind extends AlarmKind = AlarmKind> {
  kind: Kind;
  /** Which router, output or upstream, where there can be several. */
  subject?: string;
  severity: Severity;
  text: string;
  /** How long it must last before it is an alarm. */
  hold?: number;
  details?: Partial<
    Pick<
      Alarm,
      | 'scope'
      | 'prefixes'
      | 'responsible'
      | 'rpki'
      | 'outside'
      | 'customer'
      | 'router'
      | 'peers'
      | 'acceptance'
    >
  >;
}

/** A condition must stay milder for this long before its alarm follows. */
const CURE_DELAY = 10;
/** An alarm keeps the prefixes that have recovered, and a neighbour may keep bringing new ones. */
const MOST_PREFIXES = 100_000;

/** Keeps one open alarm for each condition that holds. */
export class ConditionAlarms {
  private readonly alarms = new Map<string, Alarm>();
  /** When each alarm's condition last had the alarm's present severity. */
  private readonly heldAt = new Map<string, number>();
  private readonly failing = new Map<string, Set<string>>();
  /** When each alarm's condition was last known to hold. */
  private readonly confirmedAt = new Map<string, number>();
  private since = new Map<string, number>();

  constructor(
    private readonly category: Alarm['category'],
    private readonly clock: Clock,
    private readonly sink: AlarmSink,
  ) {}

  get open(): Alarm[] {
    return [...this.alarms.values()];
  }

  isOpen(kind: AlarmKind, subject?: string): boolean {
    return this.alarms.has(this.keyOf(kind, subject));
  }

  /** Returns whether the alarm is one of this kind. */
  restore({ alarm, tracking }: StoredAlarm): boolean {
    const isOurs = tracking.key.startsWith(this.keyOf(alarm.kind));
    if (isOurs && alarm.state === 'open') this.alarms.set(tracking.key, alarm);
    return isOurs;
  }

  /** An alarm that `isUndecided` stays open, because it cannot be told now whether it holds. */
  reconcile(
    conditions: Condition[],
    isUndecided?: (alarm: Alarm, inDoubtFor: number) => boolean,
  ): void {
    const { now, iso } = this.clock;
    const holding = new Map(
      conditions.map((condition) => [this.keyOf(condition.kind, condition.subject), condition]),
    );
    this.since = new Map([...holding.keys()].map((key) => [key, this.since.get(key) ?? now]));
    for (const [key, alarm] of this.alarms) {
      const confirmedAt = holding.has(key) ? now : (this.confirmedAt.get(key) ?? now);
      this.confirmedAt.set(key, confirmedAt);
      if (holding.has(key) || isUndecided?.(alarm, now - confirmedAt)) continue;
      this.confirmedAt.delete(key);
      this.alarms.delete(key);
      this.heldAt.delete(key);
      this.failing.delete(key);
      this.publish(key, { ...alarm, ...clearing(iso, 'it no longer holds') }, { event: 'cleared' });
    }
    for (const [key, condition] of holding)
      if (this.alarms.has(key) || now >= (this.since.get(key) ?? now) + (condition.hold ?? 0))
        this.follow(key, condition);
  }

  private follow(key: string, { kind, severity, text, details }: Condition): void {
    const { now, iso, calendar } = this.clock;
    const open = this.alarms.get(key);
    const named = new Set(open?.prefixes);
    const added = (details?.prefixes ?? [])
      .filter((prefix) => !named.has(prefix))
      .slice(0, Math.max(0, MOST_PREFIXES - named.size));
    // A prefix that had recovered and fails again is news too.
    const failing = this.failing.get(key) ?? named;
    const isNews = (details?.prefixes ?? []).some((prefix) => !failing.has(prefix));
    this.failing.set(key, new Set(details?.prefixes));
    const isGraver = !open || !atLeast(open.presentSeverity, severity);
    if (isGraver || open.presentSeverity === severity) this.heldAt.set(key, now);
    if (!this.heldAt.has(key)) this.heldAt.set(key, now);
    const isMilder = now >= (this.heldAt.get(key) ?? now) + CURE_DELAY;
    const isSame = !isGraver && !isMilder && !isNews;
    if (isSame && (open.summary === text || open.presentSeverity !== severity)) return;
    const alarm: Alarm = {
      ...(open ?? blankAlarm(alarmId(key, calendar), kind, iso)),
      ...details,
      category: this.category,
      severity: graver(severity, open?.severity ?? 'info'),
      presentSeverity: isGraver || isMilder ? severity : open.presentSeverity,
      summary: text,
      evidence: this.category === 'routing' ? [{ code: kind, weight: 0, text }] : [],
      prefixes: [...named, ...added],
      prefixCount: named.size + added.length,
    };
    if (open?.severity === 'info' && severity !== 'info') alarm.raisedAt = iso;
    this.alarms.set(key, alarm);
    this.publish(key, alarm, {
      event: !open ? 'raised' : isGraver ? 'escalated' : isSame ? undefined : 'updated',
      addedPrefixes: added,
      isNews,
      isCure: isMilder,
    });
  }

  private keyOf(kind: AlarmKind, subject = ''): string {
    return `${this.category === 'health' ? 'health' : 'condition'} ${kind} ${subject}`.trim();
  }

  private publish(key: string, alarm: Alarm, change: Partial<AlarmChange>): void {
    const prefixes = alarm.prefixes.slice(0, LISTED_PREFIXES);
    this.sink({
      alarm: { ...alarm, prefixes, updatedAt: this.clock.iso },
      event: undefined,
      addedPrefixes: [],
      tracking: { key },
      ...change,
    });
  }
}
