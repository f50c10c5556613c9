import type { Clock } from '../runtime/clock.js';
import {
  type Alarm,
  type AlarmSink,
  blankAlarm,
  type EventType,
  type HealthKind,
  type Severity,
  type StoredAlarm,
} from './alarm.js';
import { alarmId } from './alarm-id.js';

/** A way in which the agent is blind or mute at this moment. */
export interface Condition {
  kind: HealthKind;
  /** Which router, output or file, where there can be several. */
  subject?: string;
  severity: Severity;
  text: string;
}

function keyOf(kind: HealthKind, subject = ''): string {
  return `health ${kind} ${subject}`.trim();
}

/** Keeps one open alarm for each condition that holds. */
export class HealthAlarms {
  private readonly alarms = new Map<string, Alarm>();

  constructor(
    private readonly clock: Clock,
    private readonly sink: AlarmSink,
  ) {}

  get open(): Alarm[] {
    return [...this.alarms.values()];
  }

  isOpen(kind: HealthKind, subject?: string): boolean {
    return this.alarms.has(keyOf(kind, subject));
  }

  restore({ alarm, tracking }: StoredAlarm): void {
    if (alarm.state === 'open') this.alarms.set(tracking.key, alarm);
  }

  reconcile(conditions: Condition[]): void {
    const holding = new Map(
      conditions.map((condition) => [keyOf(condition.kind, condition.subject), condition]),
    );
    for (const [key, alarm] of this.alarms) {
      if (holding.has(key)) continue;
      this.alarms.delete(key);
      this.publish(
        key,
        {
          ...alarm,
          state: 'cleared',
          clearedAt: this.clock.iso,
          clearReason: 'it no longer holds',
        },
        'cleared',
      );
    }
    for (const [key, { kind, severity, text }] of holding) {
      const open = this.alarms.get(key);
      if (open && (open.severity === 'critical' || severity !== 'critical')) continue;
      const alarm: Alarm = {
        ...(open ?? blankAlarm(alarmId(key, this.clock.calendar), kind, this.clock.iso)),
        category: 'health',
        severity,
        summary: text,
      };
      this.alarms.set(key, alarm);
      this.publish(key, alarm, open ? 'escalated' : 'raised');
    }
  }

  private publish(key: string, alarm: Alarm, event: EventType): void {
    this.sink({
      alarm: { ...alarm, updatedAt: this.clock.iso },
      event,
      addedPrefixes: [],
      tracking: { key },
    });
  }
}
