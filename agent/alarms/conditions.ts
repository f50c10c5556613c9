import type { Clock } from '../runtime/clock.js';
import {
  type Alarm,
  type AlarmKind,
  type AlarmSink,
  atLeast,
  blankAlarm,
  type EventType,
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
  details?: Partial<Pick<Alarm, 'scope' | 'prefixes' | 'responsible' | 'rpki' | 'outside'>>;
}

/** Keeps one open alarm for each condition that holds. */
export class ConditionAlarms {
  private readonly alarms = new Map<string, Alarm>();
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

  /** Alarms of the `undecided` kinds stay open, because it cannot be told now whether they hold. */
  reconcile(conditions: Condition[], undecided: AlarmKind[] = []): void {
    const { now, iso } = this.clock;
    const holding = new Map(
      conditions.map((condition) => [this.keyOf(condition.kind, condition.subject), condition]),
    );
    this.since = new Map([...holding.keys()].map((key) => [key, this.since.get(key) ?? now]));
    for (const [key, alarm] of this.alarms) {
      if (holding.has(key) || undecided.includes(alarm.kind)) continue;
      this.alarms.delete(key);
      this.publish(
        key,
        { ...alarm, state: 'cleared', clearedAt: iso, clearReason: 'it no longer holds' },
        'cleared',
      );
    }
    for (const [key, condition] of holding)
      if (now >= (this.since.get(key) ?? now) + (condition.hold ?? 0)) this.raise(key, condition);
  }

  private raise(key: string, { kind, severity, text, details }: Condition): void {
    const open = this.alarms.get(key);
    const named = new Set(open?.prefixes);
    const added = (details?.prefixes ?? []).filter((prefix) => !named.has(prefix));
    const isGraver = !open || !atLeast(open.severity, severity);
    if (!isGraver && added.length === 0) return;
    const alarm: Alarm = {
      ...(open ?? blankAlarm(alarmId(key, this.clock.calendar), kind, this.clock.iso)),
      ...details,
      category: this.category,
      severity: isGraver ? severity : open.severity,
      summary: text,
      prefixes: [...named, ...added],
      prefixCount: named.size + added.length,
    };
    this.alarms.set(key, alarm);
    this.publish(key, alarm, !open ? 'raised' : isGraver ? 'escalated' : 'updated', added);
  }

  private keyOf(kind: AlarmKind, subject = ''): string {
    return `${this.category === 'health' ? 'health' : 'condition'} ${kind} ${subject}`.trim();
  }

  private publish(key: string, alarm: Alarm, event: EventType, addedPrefixes: string[] = []): void {
    this.sink({
      alarm: {
        ...alarm,
        prefixes: alarm.prefixes.slice(0, LISTED_PREFIXES),
        updatedAt: this.clock.iso,
      },
      event,
      addedPrefixes,
      tracking: { key },
      isNews: addedPrefixes.length > 0,
    });
  }
}
