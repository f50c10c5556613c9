import { randomBytes } from 'node:crypto';
import type { Alarm, EventType } from './alarm.js';

export interface Notification {
  /** The same on every attempt and every output, so that receivers can drop repeats. */
  id: string;
  event: EventType;
  time: string;
  alarm: Alarm;
}

export function notificationOf(alarm: Alarm, event: EventType): Notification {
  return {
    id: `${alarm.id}-${randomBytes(4).toString('hex')}`,
    event,
    time: alarm.updatedAt,
    alarm,
  };
}
