import { readFileSync } from 'node:fs';
import { createTransport, type SendMailOptions } from 'nodemailer';
import { describeError, hasCode } from '../../proto/errors.js';
import { printable } from '../../proto/text/printable.js';
import { shownSeverity } from '../alarms/alarm.js';
import type { Notification } from '../alarms/notification.js';
import { alarmLine, titleOf } from '../alarms/wording.js';
import type { MailConfig } from '../config/output-config.js';
import { explain } from '../report/explain.js';
import { Refusal, type Send, SEND_TIMEOUT_MS } from './output.js';

/** The domain of Message-IDs, which need only be unique (RFC 2606). */
const ID_DOMAIN = 'beamwatch.invalid';

export function mailSender(config: MailConfig): Send {
  return async (notification) => {
    const { host, port, security, login, caFile } = config;
    const transport = createTransport({
      host,
      port,
      secure: security === 'tls',
      requireTLS: security === 'starttls',
      ignoreTLS: security === 'none',
      tls: { ca: caFile === undefined ? undefined : readFileSync(caFile) },
      auth: login && { user: login.user, pass: login.password.reveal() },
      connectionTimeout: SEND_TIMEOUT_MS,
      greetingTimeout: 3 * SEND_TIMEOUT_MS,
      socketTimeout: 6 * SEND_TIMEOUT_MS,
    });
    try {
      await transport.sendMail(await messageOf(notification, config));
      return 'confirmed';
    } catch (error) {
      throw isRefusal(error) ? new Refusal(describeError(error)) : error;
    } finally {
      transport.close();
    }
  };
}

/** RFC 5321, 4.2.1. A login that fails or is missing (530) is the session's fault, not the message's. */
function isRefusal(error: unknown): boolean {
  const { responseCode = 0 } = error as { responseCode?: number };
  return (
    responseCode >= 500 &&
    responseCode !== 530 &&
    (hasCode(error, 'EENVELOPE') || hasCode(error, 'EMESSAGE'))
  );
}

async function messageOf(
  { id, event, time, alarm }: Notification,
  { from, to, attachReport }: MailConfig,
): Promise<SendMailOptions> {
  // An alarm can be raised more than once, so all its messages answer one that is never sent.
  const thread = `<${alarm.id}@${ID_DOMAIN}>`;
  const subject = `${shownSeverity(alarm).toUpperCase()} ${titleOf(alarm)} [${alarm.id}]`;
  const report =
    attachReport &&
    event !== 'cleared' &&
    alarm.example !== null &&
    (await import('../report/report.js')).renderReport({ alarms: [alarm], subtitle: '' });
  return {
    from,
    to,
    date: new Date(time),
    subject: event === 'raised' ? subject : `Re: ${subject}`,
    messageId: `<${id}@${ID_DOMAIN}>`,
    inReplyTo: thread,
    references: thread,
    headers: {
      'Auto-Submitted': 'auto-generated',
      'X-Beamwatch-Event': event,
      'X-Beamwatch-Scope': alarm.scope,
    },
    text: `${[alarmLine(alarm, event), '', ...explain(alarm)].map(printable).join('\n')}\n`,
    attachments: report ? [{ filename: `${alarm.id}.html`, content: report.html }] : [],
  };
}
