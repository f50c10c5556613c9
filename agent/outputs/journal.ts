import { execFile } from 'node:child_process';
import { existsSync } from 'node:fs';
import { promisify } from 'node:util';
import { printable } from '../../proto/text/printable.js';
import { alarmLine } from '../alarms/wording.js';
import { type Send, SEND_TIMEOUT_MS } from './output.js';
import { structuredFields, syslogSeverity } from './syslog-format.js';

const JOURNAL_SOCKET = '/run/systemd/journal/socket';

/** Node cannot open the journal's datagram socket, so util-linux's logger does. */
export const sendToJournal: Send = async (notification) => {
  // Without a journal, logger would succeed silently.
  if (!existsSync(JOURNAL_SOCKET)) throw new Error(`there is no journal at ${JOURNAL_SOCKET}`);
  const entry = [
    `MESSAGE=${alarmLine(notification.alarm, notification.event)}`,
    `PRIORITY=${syslogSeverity(notification)}`,
    'SYSLOG_IDENTIFIER=beamwatch',
    ...Object.entries(structuredFields(notification)).map(
      ([name, value]) => `BEAMWATCH_${name.toUpperCase()}=${value}`,
    ),
  ];
  const logger = promisify(execFile)('logger', ['--journald'], { timeout: SEND_TIMEOUT_MS });
  logger.child.stdin?.on('error', () => undefined).end(`${entry.map(printable).join('\n')}\n`);
  await logger;
  return 'confirmed';
};
