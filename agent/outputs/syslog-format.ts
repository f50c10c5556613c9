import { printable } from '../../proto/text/printable.js';
import type { Notification } from '../alarms/notification.js';
import { alarmLine } from '../alarms/wording.js';
import type { SyslogConfig } from '../config/output-config.js';
import { fitBytes } from './datagram.js';

const MONTHS = ['Jan', 'Feb', 'Mar', 'Apr', 'May', 'Jun', 'Jul', 'Aug', 'Sep', 'Oct', 'Nov', 'Dec'];
/** Fits one packet on any ordinary path; RFC 5426, 3.2. */
const RFC5424_BYTES = 1180;
const RFC3164_BYTES = 1024;
const LISTED_PREFIXES = 5;

/** RFC 5424, table 2: critical, warning, notice or informational. */
export function syslogSeverity({ event, alarm }: Notification): number {
  if (event === 'cleared') return 5;
  return { critical: 2, warning: 4, info: 6 }[alarm.presentSeverity];
}

/** The facts that a program may want, for structured data and journal fields. */
export function structuredFields({ id, event, alarm }: Notification): Record<string, string> {
  return {
    id: alarm.id,
    delivery: id,
    event,
    severity: alarm.severity,
    kind: alarm.kind,
    prefixes: alarm.prefixes.slice(0, LISTED_PREFIXES).join(' '),
    prefixCount: String(alarm.prefixCount),
    responsible: alarm.responsible.slice(0, 3).join(' '),
    scope: alarm.scope,
    presentSeverity: alarm.presentSeverity,
  };
}

export function formatSyslog(
  notification: Notification,
  { format, facility, enterprise }: Pick<SyslogConfig, 'format' | 'facility' | 'enterprise'>,
  hostname: string,
): string {
  const { alarm, event, time } = notification;
  const priority = `<${8 * facility + syslogSeverity(notification)}>`;
  const host = hostname.replace(/[^!-~]/g, '_').slice(0, 255) || '-';
  // ASCII needs no byte-order mark (RFC 5424, 6.4), which many collectors would show as junk.
  const line = printable(alarmLine(alarm, event))
    .normalize('NFKD')
    .replace(/\p{M}/gu, '')
    .replace(/[^ -~]/gu, '?');
  if (format === 'rfc3164') {
    const date = new Date(time);
    const stamp = `${MONTHS[date.getMonth()]} ${String(date.getDate()).padStart(2)} ${date.toTimeString().slice(0, 8)}`;
    return fitBytes(
      `${priority}${stamp} ${host.split('.')[0]} beamwatch[${process.pid}]: ${line}`,
      RFC3164_BYTES,
    );
  }
  const fields = Object.entries(structuredFields(notification)).map(
    ([name, value]) => ` ${name}="${value.replace(/["\\\]]/g, '\\$&')}"`,
  );
  return fitBytes(
    `${priority}1 ${time} ${host} beamwatch ${process.pid} ${event.toUpperCase()} [alarm@${enterprise}${fields.join('')}] ${line}`,
    RFC5424_BYTES,
  );
}
