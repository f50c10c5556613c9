import { readFileSync } from 'node:fs';
import { createTransport, type SendMailOptions } from 'nodemailer';
import { describeError, hasCode } from '../../proto/errors.js';
import { printable } from '../../proto/text/printable.js';
import { KINDS } from '../alarms/kinds.js';
import type { Notification } from '../alarms/notification.js';
import { alarmLine, alarmSubject, digestLines } from '../alarms/wording.js';
import type { MailConfig } from '../config/output-config.js';
import { explain } from '../report/explain.js';
import { explanation, Refusal, type Send, SEND_TIMEOUT_MS } from './output.js';

/** The domain of Message-IDs, which need only be unique (RFC 2606). */
const ID_DOMAIN = 'beamwatch.invalid';

interface SmtpError {
  command?: string;
  response?: string;
  responseCode?: number;
}

export function mailSender(config: MailConfig): Send {
  return async (notification, recipient) => {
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
      const envelope = { from: config.from, to: recipient ?? config.to };
      await transport.sendMail({ ...(await messageOf(notification, config)), envelope });
      return 'confirmed';
    } catch (error) {
      const { command, response } = error as SmtpError;
      const reason = explanation(
        command === 'RCPT TO' ? `${recipient ?? ''}: ${response ?? ''}` : describeError(error),
        login ? [login.password.reveal()] : [],
      );
      throw isRefusal(error) ? new Refusal(reason) : new Error(reason);
    } finally {
      transport.close();
    }
  };
}

/** RFC 5321, 4.2.1. A refused login or sender is the configuration's fault, not the message's. */
function isRefusal(error: unknown): boolean {
  const { responseCode = 0, command } = error as SmtpError;
  return (
    responseCode >= 500 &&
    responseCode !== 530 &&
    command !== 'MAIL FROM' &&
    (hasCode(error, 'EENVELOPE') || hasCode(error, 'EMESSAGE'))
  );
}

async function messageOf(
  { id, event, time, alarm, digest }: Notification,
  { from, to, attachReport }: MailConfig,
): Promise<SendMailOptions> {
  // An alarm can be raised more than once, so all its messages answer one that is never sent.
  const thread = `<${alarm.id}@${ID_DOMAIN}>`;
  const details = digest
    ? [...digestLines(digest, Infinity), '', KINDS.digest.advice]
    : explain(alarm);
  const report =
    attachReport &&
    event !== 'cleared' &&
    alarm.example !== null &&
    (await import('../report/report.js')).renderReport({ alarms: [alarm], subtitle: '' });
  return {
    from,
    to,
    date: new Date(time),
    subject: printable(alarmSubject(alarm, event)),
    messageId: `<${id}@${ID_DOMAIN}>`,
    inReplyTo: thread,
    references: thread,
    headers: {
      'Auto-Submitted': 'auto-generated',
      'X-Beamwatch-Event': event,
      'X-Beamwatch-Scope': alarm.scope,
    },
    text: `${[alarmLine(alarm, event), '', ...details].map(printable).join('\n')}\n`,
    attachments: report ? [{ filename: `${alarm.id}.html`, content: report.html }] : [],
  };
}
