/** What each service takes, within its limits. Outside text must not link, format or mention anyone. */
import { counted, printable, shortened } from '../../proto/text/printable.js';
import { ALARM_SCHEMA, shownSeverity } from '../alarms/alarm.js';
import type { DigestGroup, Notification } from '../alarms/notification.js';
import { alarmBrief, digestLines, titleOf } from '../alarms/wording.js';
import type { WebhookConfig } from '../config/output-config.js';

const DISCORD_CHARACTERS = 2000;
const TELEGRAM_CHARACTERS = 4096;
/** Teams takes 28 KB, and a character may need six bytes in JSON. */
const TEAMS_CHARACTERS = 4000;
const MOST_GROUPS = 20;

function headline({ event, alarm }: Notification): string {
  if (alarm.kind === 'digest') return 'beamwatch digest';
  return `beamwatch ${event}: ${shownSeverity(alarm)} ${titleOf(alarm)}`;
}

function brief({ alarm, digest }: Notification, most: number): string {
  const lines = digest ? shortDigest(alarm.summary, digest, most) : alarmBrief(alarm);
  // Cutting must not leave half of a surrogate pair, which strict JSON readers refuse.
  return Buffer.from(shortened(lines.map(printable).join('\n'), most)).toString();
}

/** As many of the first groups as fit, and where to find the rest. */
function shortDigest(summary: string, groups: DigestGroup[], most: number): string[] {
  for (let count = Math.min(groups.length, MOST_GROUPS); ; count--) {
    const rest = `and ${counted(groups.length - count, 'more group')}: run "beamwatch alarms"`;
    const lines = [summary, ...digestLines(groups.slice(0, count), 1)];
    if (count < groups.length) lines.push(rest);
    if (count === 0 || lines.join('\n').length <= most) return lines;
  }
}

function codeBlock(text: string): string {
  return `\`\`\`\n${text.replaceAll('`', "'")}\n\`\`\``;
}

/** Slack and Mattermost show `text` and ignore the rest, which is for programs. */
export function webhookBody(notification: Notification): object {
  const { id, event, time, alarm, digest } = notification;
  const text = brief(notification, Infinity)
    .replaceAll('@', '@\u200b')
    .replaceAll('&', '&amp;')
    .replaceAll('<', '&lt;')
    .replaceAll('>', '&gt;');
  return {
    text: `${headline(notification)}\n${codeBlock(text)}`,
    schema: ALARM_SCHEMA,
    deliveryId: id,
    event,
    time,
    alarm,
    digest,
  };
}

export function discordBody(notification: Notification): object {
  const head = `${headline(notification)}\n`;
  const room = DISCORD_CHARACTERS - head.length - codeBlock('').length;
  return { content: head + codeBlock(brief(notification, room)), allowed_mentions: { parse: [] } };
}

export function teamsBody(notification: Notification): object {
  // A TextBlock reads Markdown, in which a link needs its bracket and parenthesis to touch.
  const lines = brief(notification, TEAMS_CHARACTERS)
    .replace(/\](?=\()|<(?=\w)/g, '$&\u200b')
    .split('\n')
    .map((text) => ({
      type: 'TextBlock',
      text,
      fontType: 'Monospace',
      spacing: 'None',
      wrap: true,
    }));
  const body = [
    { type: 'TextBlock', text: headline(notification), weight: 'Bolder', wrap: true },
    ...lines,
  ];
  const content = { type: 'AdaptiveCard', version: '1.2', body };
  return {
    type: 'message',
    attachments: [{ contentType: 'application/vnd.microsoft.card.adaptive', content }],
  };
}

export function telegramBody(notification: Notification, { chatId }: WebhookConfig): object {
  const head = `${headline(notification)}\n`;
  const text = brief(notification, TELEGRAM_CHARACTERS - head.length);
  // As preformatted text, which Telegram does not search for links and mentions.
  return {
    chat_id: chatId,
    text: head + text,
    entities: [{ type: 'pre', offset: head.length, length: text.length }],
  };
}
