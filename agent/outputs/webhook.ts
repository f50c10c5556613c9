import { request } from 'undici';
import { collect } from '../../proto/byte-stream.js';
import { isFinalStatus } from '../../proto/http-status.js';
import { unixTime, wallClock } from '../../proto/text/time.js';
import { VERSION } from '../../proto/version.js';
import type { Notification } from '../alarms/notification.js';
import { basicLoginOf, isLoopback } from '../config/endpoint.js';
import { requireHttpUrl, type WebhookConfig } from '../config/output-config.js';
import { dispatcherFor } from '../runtime/proxy.js';
import { discordBody, teamsBody, telegramBody, webhookBody } from './chat-formats.js';
import { Deferral, explanation, Refusal, type Send, SEND_TIMEOUT_MS } from './output.js';
import { alertmanagerBody, pagerDutyBody } from './paging-formats.js';

const ANSWER_BYTES = 65_536;
/** A login, a bill or a lock: these pass once someone mends them, and are no fault of the message. */
const MENDABLE_STATUSES = [401, 402, 403, 407, 409, 421, 423];
/** The parts of a URL's path that are this long may be a token. */
const SHORTEST_TOKEN = 12;

const BODIES: Record<
  WebhookConfig['format'],
  (notification: Notification, config: WebhookConfig) => object
> = {
  json: webhookBody,
  discord: discordBody,
  teams: teamsBody,
  telegram: telegramBody,
  pagerduty: pagerDutyBody,
  alertmanager: alertmanagerBody,
};

export function webhookSender(config: WebhookConfig): Send {
  return async (notification) => {
    const target = targetOf(config);
    const authorization = authorizationOf(config, target);
    const dispatcher = dispatcherFor(isLoopback(target.hostname));
    try {
      const { statusCode, headers, body } = await request(target, {
        method: 'POST',
        headers: {
          'content-type': 'application/json',
          'user-agent': `beamwatch/${VERSION}`,
          'idempotency-key': notification.id,
          authorization,
        },
        body: JSON.stringify(BODIES[config.format](notification, config)),
        dispatcher,
        signal: AbortSignal.timeout(SEND_TIMEOUT_MS),
      });
      const answer = (await collect(body, ANSWER_BYTES).catch(() => '')).toString();
      if (statusCode < 300) return 'confirmed';
      const words = explanation(wordsIn(answer), secretsIn(config, target, authorization));
      const message = `HTTP status ${statusCode}${words && `: ${words}`}`;
      // A redirect mostly leads to a proxy's login page.
      if (statusCode >= 400 && isFinalStatus(statusCode) && !MENDABLE_STATUSES.includes(statusCode))
        throw new Refusal(message);
      throw new Deferral(message, secondsAsked(String(headers['retry-after']), answer));
    } finally {
      await dispatcher.destroy();
    }
  };
}

function targetOf({ url, format }: WebhookConfig): URL {
  const target = requireHttpUrl(url.reveal());
  // The URL that Discord hands out gets version 6 of its API, which counts a pause in milliseconds.
  if (format === 'discord' || /(^|\.)discord(app)?\.com$/.test(target.hostname))
    target.pathname = target.pathname.replace(/\/api(\/v[0-7])?\/webhooks\//, '/api/v10/webhooks/');
  // Without it, Discord says nothing of a message that it drops.
  if (format === 'discord') target.searchParams.set('wait', 'true');
  if (format === 'alertmanager' && target.pathname === '/') target.pathname = '/api/v2/alerts';
  return target;
}

function authorizationOf({ token, format }: WebhookConfig, target: URL): string | undefined {
  return token && format !== 'pagerduty' ? `Bearer ${token.reveal()}` : basicLoginOf(target);
}

/** Every spelling in which an answer could quote a secret. */
function secretsIn({ url, token }: WebhookConfig, target: URL, authorization = ''): string[] {
  const { pathname, searchParams, password, search } = target;
  const steps = pathname.split('/');
  const tokens = [...steps, ...steps.flatMap((step) => step.split(':')), ...searchParams.values()];
  const login = Buffer.from(authorization.replace(/^Basic |.*/, ''), 'base64').toString();
  return [
    url.reveal(),
    pathname + search,
    pathname,
    token?.reveal() ?? '',
    password,
    login.slice(login.indexOf(':') + 1),
    authorization.slice(authorization.indexOf(' ') + 1),
    ...tokens.filter((text) => text.length >= SHORTEST_TOKEN || /\d.*\D|\D.*\d/.test(text)),
  ].flatMap((secret) => [secret, encodeURIComponent(secret)]);
}

/** The sentences in an answer: the usual fields of its JSON, or else its text without markup. */
function wordsIn(answer: string): string {
  const sentences = (value: unknown): string[] => {
    if (typeof value === 'string') return [value];
    if (Array.isArray(value)) return value.flatMap(sentences);
    if (typeof value !== 'object' || value === null) return [];
    const { description, message, error, errors, detail } = value as Record<string, unknown>;
    return [description, message, error, errors, detail].flatMap(sentences);
  };
  try {
    const value: unknown = JSON.parse(answer);
    return sentences(value).join('; ') || JSON.stringify(value).replace(/^(\{\}|null)$/, '');
  } catch {
    return answer.replace(/<head\b[^]*<\/head>/i, '').replace(/<[^<>]*>/g, ' ');
  }
}

/** RFC 9110, 10.2.3 has seconds or a date. Discord and Telegram put seconds in the body. */
function secondsAsked(header: string, body: string): number {
  const inHeader = /^\d+(\.\d+)?$/.test(header.trim())
    ? Number(header)
    : unixTime(header) - wallClock();
  return Math.max(
    inHeader || 0,
    Number(/"retry_after"\s*:\s*(\d+(?:\.\d+)?)/.exec(body)?.[1] ?? 0),
  );
}
