import { counted } from '../../../proto/text/printable.js';
import { unixTime } from '../../../proto/text/time.js';
import {
  LISTED_PREFIXES,
  type Alarm,
  blankAlarm,
  MERGED,
  type StoredAlarm,
} from '../../alarms/alarm.js';
import { alarmId } from '../../alarms/alarm-id.js';
import { WINDOW } from '../../scoring/score-threshold.js';
import { AlarmRecord } from '../alarm-record.js';
import { type DetectorContext, PAPER_KEY } from '../context.js';
import type { PrefixEvent, SuspiciousChange } from './prefix-event.js';

interface Blame {
  /** How many events hold the AS responsible, and when one of them last had a change. */
  events: number;
  lastChangeAt: number;
  /** It is the first suspect of one of them. */
  leads: boolean;
}

interface Anomaly {
  record: AlarmRecord;
  prefixes: Set<string>;
  blame: Map<number, Blame>;
  lastChangeAt: number;
}

function blameOf(responsible: number[], lastChangeAt: number): Map<number, Blame> {
  return new Map(responsible.map((asn, i) => [asn, { events: 1, lastChangeAt, leads: i === 0 }]));
}

/**
 * Joins anomalous prefix events that overlap in time and share a responsible AS into alarms. A later
 * event with the same first suspect is a repeat, and joins too.
 */
export class Correlator {
  private readonly open = new Map<string, Anomaly>();

  constructor(private readonly context: DetectorContext) {}

  /** A further change of an event that is already in an alarm. Returns false if that has closed. */
  extend(event: PrefixEvent, change: SuspiciousChange): boolean {
    const anomaly = this.open.get(event.alarmId ?? '');
    if (!anomaly) return false;
    anomaly.lastChangeAt = change.time;
    for (const asn of event.blamed) {
      const blame = anomaly.blame.get(asn);
      if (blame) blame.lastChangeAt = change.time;
    }
    anomaly.record.addChange(change.session, change.patterns);
    return true;
  }

  add(event: PrefixEvent, responsible: number[], vantageThreshold: number): void {
    const startedAt = event.changes[0].time;
    const related = [...this.open.values()].filter(
      ({ blame }) =>
        blame.get(responsible[0])?.leads === true ||
        responsible.some((asn) => (blame.get(asn)?.lastChangeAt ?? -Infinity) >= startedAt),
    );
    const anomaly = related.at(0) ?? this.raise(event, vantageThreshold);
    for (const other of related.slice(1)) this.merge(other, anomaly);
    event.alarmId = anomaly.record.alarm.id;
    event.blamed = responsible;
    anomaly.lastChangeAt = event.lastChangeAt;
    for (const { session, patterns, seenAt } of event.changes)
      anomaly.record.addChange(session, patterns, seenAt);
    this.include(anomaly, [event.prefix], blameOf(responsible, event.lastChangeAt));
    if (related.length === 0) anomaly.record.publish('raised');
  }

  tick(): void {
    for (const [id, { record, lastChangeAt }] of this.open) {
      if (this.context.clock.now - lastChangeAt < WINDOW) continue;
      record.clear('no suspicious change for two hours');
      this.open.delete(id);
    }
  }

  flush(): void {
    for (const { record } of this.open.values()) if (record.changed) record.publish(undefined);
  }

  restore({ alarm }: StoredAlarm): void {
    if (alarm.state === 'cleared') return;
    const anomaly = this.track({ ...alarm, prefixes: alarm.prefixes.slice(0, LISTED_PREFIXES) });
    anomaly.prefixes = new Set(alarm.prefixes);
    anomaly.lastChangeAt = this.context.clock.fromCalendar(unixTime(alarm.updatedAt));
    anomaly.blame = blameOf(alarm.responsible, anomaly.lastChangeAt);
  }

  private raise(event: PrefixEvent, vantageThreshold: number): Anomaly {
    const { clock } = this.context;
    const id = alarmId(`${event.prefix} ${this.open.size}`, clock.calendar);
    const summary = `${counted(event.vantagePoints, 'vantage point')} saw a suspicious change to ${event.prefix}.`;
    const evidence = [
      {
        code: 'role-difference',
        weight: 1,
        text: `Each change scored above the threshold of ${String(event.example?.threshold)}.`,
      },
      {
        code: 'peer-agreement',
        weight: 1,
        text: `${summary} More than ${vantageThreshold} make it anomalous.`,
      },
    ];
    return this.track({
      ...blankAlarm(id, 'routing-anomaly', clock.iso),
      severity: 'warning',
      presentSeverity: 'warning',
      scope: 'internet',
      summary,
      evidence,
      example: event.example ?? null,
    });
  }

  private track(alarm: Alarm): Anomaly {
    const record = new AlarmRecord(alarm, this.context.clock, this.context.onAlarm, () => ({
      key: PAPER_KEY,
    }));
    const anomaly = {
      record,
      prefixes: new Set<string>(),
      blame: new Map<number, Blame>(),
      lastChangeAt: 0,
    };
    this.open.set(alarm.id, anomaly);
    return anomaly;
  }

  private merge(from: Anomaly, into: Anomaly): void {
    this.include(into, from.prefixes, from.blame);
    from.record.clear(`${MERGED} ${into.record.alarm.id}`);
    this.open.delete(from.record.alarm.id);
  }

  private include(anomaly: Anomaly, prefixes: Iterable<string>, blame: Map<number, Blame>): void {
    for (const [asn, more] of blame) {
      const earlier = anomaly.blame.get(asn) ?? { events: 0, lastChangeAt: 0, leads: false };
      anomaly.blame.set(asn, {
        events: earlier.events + more.events,
        lastChangeAt: Math.max(earlier.lastChangeAt, more.lastChangeAt),
        leads: earlier.leads || more.leads,
      });
    }
    anomaly.record.alarm.responsible = [...anomaly.blame]
      .sort((a, b) => b[1].events - a[1].events)
      .map(([asn]) => asn);
    for (const prefix of prefixes) {
      if (anomaly.prefixes.has(prefix)) continue;
      anomaly.prefixes.add(prefix);
      anomaly.record.addPrefix(prefix);
    }
  }
}
