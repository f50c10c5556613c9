import { hasCode } from '../../proto/errors.js';
import { wireText } from '../../proto/text/printable.js';
import type { Notification } from '../alarms/notification.js';

/**
 * Sends one notification, or throws. The result says how sure it is of the delivery. An output with
 * several recipients is called for each.
 */
export type Send = (
  notification: Notification,
  recipient?: string,
) => Promise<'confirmed' | 'unconfirmed'>;

export const SEND_TIMEOUT_MS = 10_000;

/** Shorter texts are words like "api", whose removal would only garble an explanation. */
const SHORTEST_SECRET = 4;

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

/** A receiver's own words on one short line. It may quote what it was sent, so secrets go first. */
export function explanation(text: string, secrets: string[]): string {
  const cleaned = secrets
    .filter(({ length }) => length >= SHORTEST_SECRET)
    .sort((a, b) => b.length - a.length)
    .reduce((rest, secret) => rest.replaceAll(secret, '[secret]'), text);
  return wireText(Buffer.from(cleaned));
}
