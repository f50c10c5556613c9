import { request } from 'undici';
import { collect } from '../../proto/byte-stream.js';
import { isFinalStatus } from '../../proto/http-status.js';
import { unixTime, wallClock } from '../../proto/text/time.js';
import { isLoopback } from '../config/endpoint.js';
import { requireHttpUrl, type WebhookConfig } from '../config/output-config.js';
import { dispatcherFor } from '../runtime/proxy.js';
import { BODIES } from './chat-formats.js';
import { Deferral, Refusal, type Send, SEND_TIMEOUT_MS } from './output.js';

const ANSWER_BYTES = 65_536;

export function webhookSender(config: WebhookConfig): Send {
  const { url, token, format } = config;
  return async (notification) => {
    const target = requireHttpUrl(url.reveal());
    // Without it, Discord says nothing of a message that it drops.
    if (format === 'discord') target.searchParams.set('wait', 'true');
    const headers: Record<string, string> = {
      'content-type': 'application/json',
      'idempotency-key': notification.id,
    };
    if (token) headers.authorization = `Bearer ${token.reveal()}`;
    else if (target.username)
      headers.authorization = `Basic ${Buffer.from(decodeURIComponent(`${target.username}:${target.password}`)).toString('base64')}`;
    const dispatcher = dispatcherFor(isLoopback(target.hostname));
    try {
      const body = JSON.stringify(BODIES[format](notification, config));
      const reply = await request(target, {
        method: 'POST',
        headers,
        body,
        dispatcher,
        signal: AbortSignal.timeout(SEND_TIMEOUT_MS),
      });
      const answer = await collect(reply.body, ANSWER_BYTES).catch(() => '');
      if (reply.statusCode < 300) return 'confirmed';
      const message = `HTTP status ${reply.statusCode}`;
      if (isFinalStatus(reply.statusCode)) throw new Refusal(message);
      throw new Deferral(
        message,
        secondsAsked(String(reply.headers['retry-after']), answer.toString()),
      );
    } finally {
      await dispatcher.destroy();
    }
  };
}

/** RFC 9110, 10.2.3 has seconds or a date. Discord and Telegram put seconds in the body. */
export function secondsAsked(header: string, body: string): number {
  const inHeader = /^\d+(\.\d+)?$/.test(header.trim())
    ? Number(header)
    : unixTime(header) - wallClock();
  return Math.max(
    inHeader || 0,
    Number(/"retry_after"\s*:\s*(\d+(?:\.\d+)?)/.exec(body)?.[1] ?? 0),
  );
}
