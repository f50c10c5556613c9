import { randomBytes } from 'node:crypto';
import type { Alarm, AlarmKind, EventType, Scope, Severity } from './alarm.js';

/** The alarms of one kind and one first suspect. */
export interface DigestGroup {
  scope: Scope;
  kind: AlarmKind;
  title: string;
  suspect: string;
  severity: Severity;
  /** Their ids, the largest alarm first. */
  alarms: string[];
  open: number;
  /** The first few. */
  prefixes: string[];
  prefixCount: number;
}

export interface Notification {
  /** The same on every attempt and every output, so that receivers can drop repeats. */
  id: string;
  event: EventType;
  time: string;
  alarm: Alarm;
  /** The present severity in the message before, if it was another. */
  formerSeverity?: Severity;
  digest?: DigestGroup[];
}

export function notificationOf(alarm: Alarm, event: EventType): Notification {
  return {
    id: `${alarm.id}-${randomBytes(4).toString('hex')}`,
    event,
    time: alarm.updatedAt,
    alarm,
  };
}
