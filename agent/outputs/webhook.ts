import { EnvHttpProxyAgent, request } from 'undici';
import { printable } from '../../proto/text/printable.js';
import { ALARM_SCHEMA } from '../alarms/alarm.js';
import type { Notification } from '../alarms/notification.js';
import { alarmBrief, KINDS } from '../alarms/wording.js';
import { isLoopback } from '../config/endpoint.js';
import { requireHttpUrl, type WebhookConfig } from '../config/output-config.js';
import { type Send, SEND_TIMEOUT_MS } from './output.js';

/** In a code block, with what could end it, link, or mention someone taken out of play. */
function chatText(lines: string[]): string {
  const text = lines.map(printable).join('\n').replaceAll('`', "'").replaceAll('@', '@\u200b');
  return `\`\`\`\n${text.replaceAll('&', '&amp;').replaceAll('<', '&lt;').replaceAll('>', '&gt;')}\n\`\`\``;
}

/** Slack and Mattermost show `text` and ignore the rest, which is for programs. */
export function webhookBody({ id, event, time, alarm }: Notification): object {
  const headline = `beamwatch ${event}: ${alarm.severity} ${KINDS[alarm.kind].title}`;
  return {
    text: `${headline}\n${chatText(alarmBrief(alarm))}`,
    schema: ALARM_SCHEMA,
    deliveryId: id,
    event,
    time,
    alarm,
  };
}

export function webhookSender({ url, token }: WebhookConfig): Send {
  return async (notification) => {
    const target = requireHttpUrl(url.reveal());
    const headers: Record<string, string> = {
      'content-type': 'application/json',
      'idempotency-key': notification.id,
    };
    if (token) headers.authorization = `Bearer ${token.reveal()}`;
    else if (target.username)
      headers.authorization = `Basic ${Buffer.from(decodeURIComponent(`${target.username}:${target.password}`)).toString('base64')}`;
    const dispatcher = new EnvHttpProxyAgent(isLoopback(target.hostname) ? { noProxy: '*' } : {});
    try {
      const body = JSON.stringify(webhookBody(notification));
      const { statusCode, body: answer } = await request(target, {
        method: 'POST',
        headers,
        body,
        dispatcher,
        signal: AbortSignal.timeout(SEND_TIMEOUT_MS),
      });
      await answer.dump();
      if (statusCode >= 300) throw new Error(`HTTP status ${statusCode}`);
      return 'confirmed';
    } finally {
      await dispatcher.destroy();
    }
  };
}
