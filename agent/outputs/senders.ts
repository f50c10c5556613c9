import type { OutputConfig } from '../config/output-config.js';
import type { Send } from './output.js';
import type { SnmpEngine } from './snmp-engine.js';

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
