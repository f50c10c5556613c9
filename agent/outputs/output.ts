import { randomBytes } from 'node:crypto';
import type { Alarm, EventType } from '../alarms/alarm.js';
import type { OutputConfig } from '../config/output-config.js';
import type { SnmpEngine } from './snmp-engine.js';

export interface Notification {
  /** The same on every attempt and every output, so that receivers can drop repeats. */
  id: string;
  event: EventType;
  time: string;
  alarm: Alarm;
}

/** Sends one notification, or throws. The result says how sure it is of the delivery. */
export type Send = (notification: Notification) => Promise<'confirmed' | 'unconfirmed'>;

export const SEND_TIMEOUT_MS = 10_000;

export function notificationOf(alarm: Alarm, event: EventType): Notification {
  return {
    id: `${alarm.id}-${randomBytes(4).toString('hex')}`,
    event,
    time: alarm.updatedAt,
    alarm,
  };
}

/** Each library is loaded only by an agent that uses it. */
export async function createSender(
  config: OutputConfig,
  snmpEngine: () => SnmpEngine,
): Promise<Send> {
  switch (config.type) {
    case 'syslog':
      return (await import('./syslog.js')).syslogSender(config);
    case 'snmp':
      return (await import('./snmp.js')).snmpSender(config, snmpEngine);
    case 'webhook':
      return (await import('./webhook.js')).webhookSender(config);
    case 'journal':
      return (await import('./journal.js')).sendToJournal;
  }
}
