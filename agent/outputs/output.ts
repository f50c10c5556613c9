import { hasCode } from '../../proto/errors.js';
import type { Notification } from '../alarms/notification.js';

/** Sends one notification, or throws. The result says how sure it is of the delivery. */
export type Send = (notification: Notification) => Promise<'confirmed' | 'unconfirmed'>;

export const SEND_TIMEOUT_MS = 10_000;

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
