import { describeError } from '../../proto/errors.js';
import { HOUR } from '../../proto/text/time.js';
import type { Notification } from '../alarms/notification.js';
import type { Clock } from '../runtime/clock.js';
import type { Log } from '../runtime/log.js';
import type { DeliveryQueue } from '../store/delivery-queue.js';
import { Deferral, isFinal } from './output.js';

const LONGEST_BACKOFF_MS = 60_000;
/** However long a receiver asks for, a mistake of its must not silence it for days. */
const LONGEST_DEFERRAL = HOUR;

/** Works through one queue in order, for one receiver or recipient. A dead one delays no other. */
export class Courier {
  delivered = 0;
  failures = 0;
  refused = 0;
  /** The last message that was set aside. */
  refusal: { at: number; alarmId: string; reason: string } | undefined = undefined;
  failure: { since: number; reason: string; attempts: number } | undefined = undefined;
  /** What to say again once the queue is empty. Each is made as it is sent, and so is never stale. */
  reminders: Iterator<Notification, undefined> | undefined = undefined;

  private sending: Promise<void> | undefined;
  private retry: NodeJS.Timeout | undefined;
  private stopped = false;

  constructor(
    readonly name: string,
    private readonly send: (notification: Notification) => Promise<unknown>,
    private readonly queue: DeliveryQueue,
    private readonly clock: Clock,
    private readonly log: Log,
  ) {}

  get pending(): number {
    return this.queue.pending(this.name);
  }

  /** Sends nothing before this has resolved. */
  waitFor(predecessor: Promise<void>): void {
    this.sending = predecessor;
  }

  wake(): void {
    if (this.stopped || this.retry) return;
    // A wake-up that comes as the last round ends must not be lost.
    const round = (this.sending ?? Promise.resolve()).then(() => this.drain());
    this.sending = round;
    void round.then(() => {
      if (this.sending === round) this.sending = undefined;
    });
  }

  /** Resolves when the message under way, if any, is through. */
  async stop(): Promise<void> {
    this.stopped = true;
    clearTimeout(this.retry);
    await this.sending;
  }

  private async drain(): Promise<void> {
    try {
      while (!this.stopped && !this.retry) {
        const delivery = this.queue.next(this.name);
        const notification = delivery?.notification ?? this.reminders?.next().value;
        if (!notification) return;
        const isSent = await this.attempt(notification);
        delivery?.finish();
        if (isSent && delivery) this.delivered++;
        if (isSent && this.failure) this.log('info', `${this.name}: delivering again`);
        this.failure = undefined;
      }
    } catch (error) {
      this.backOff(describeError(error), error instanceof Deferral ? error.seconds : 0);
    }
  }

  /** Returns false for a message that can never be sent, which must not block those behind it. */
  private async attempt(notification: Notification): Promise<boolean> {
    try {
      await this.send(notification);
      return true;
    } catch (error) {
      if (!isFinal(error)) throw error;
      const { alarm } = notification;
      const reason = describeError(error);
      this.queue.setAside(this.name, notification, reason);
      this.log('error', `${this.name}: set aside the message on ${alarm.id}: ${reason}`);
      this.refused++;
      // Or the alarm about a refusal would renew itself for ever.
      if (alarm.kind !== 'output-refused')
        this.refusal = { at: this.clock.now, alarmId: alarm.id, reason };
      return false;
    }
  }

  private backOff(reason: string, askedSeconds: number): void {
    if (reason !== this.failure?.reason)
      this.log('warning', `${this.name}: ${reason}; will keep trying`);
    this.failures++;
    this.failure = {
      since: this.failure?.since ?? this.clock.now,
      reason,
      attempts: (this.failure?.attempts ?? 0) + 1,
    };
    if (this.stopped) return;
    this.retry = setTimeout(
      () => {
        this.retry = undefined;
        this.wake();
      },
      Math.max(
        1000 * Math.min(LONGEST_DEFERRAL, askedSeconds),
        Math.min(LONGEST_BACKOFF_MS, 250 * 2 ** this.failure.attempts),
      ),
    );
  }
}
