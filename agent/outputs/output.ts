import type { Notification } from '../alarms/notification.js';
import type { OutputConfig } from '../config/output-config.js';
import type { SnmpEngine } from './snmp-engine.js';

/** Sends one notification, or throws. The result says how sure it is of the delivery. */
export type Send = (notification: Notification) => Promise<'confirmed' | 'unconfirmed'>;

export const SEND_TIMEOUT_MS = 10_000;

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
