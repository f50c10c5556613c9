import { hasCode } from '../../proto/errors.js';
import type { Notification } from '../alarms/notification.js';
import type { OutputConfig } from '../config/output-config.js';
import type { SnmpEngine } from './snmp-engine.js';

/** Sends one notification, or throws. The result says how sure it is of the delivery. */
export type Send = (notification: Notification) => Promise<'confirmed' | 'unconfirmed'>;

export const SEND_TIMEOUT_MS = 10_000;

/** The receiver will never take this message, however often it is sent. */
export class Refusal extends Error {}

/** The receiver asks for the next attempt to wait. */
export class Deferral extends Error {
  constructor(
    message: string,
    readonly seconds: number,
  ) {
    super(message);
  }
}

/** A message that is too large, or that cannot even be encoded, is as hopeless as a refused one. */
export function isFinal(error: unknown): boolean {
  return error instanceof Refusal || error instanceof RangeError || hasCode(error, 'EMSGSIZE');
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
    case 'mail':
      return (await import('./mail.js')).mailSender(config);
    case 'journal':
      return (await import('./journal.js')).sendToJournal;
  }
}
