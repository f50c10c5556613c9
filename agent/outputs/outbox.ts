import { describeError } from '../../proto/errors.js';
import { counted } from '../../proto/text/printable.js';
import { HOUR, MINUTE } from '../../proto/text/time.js';
import { type Alarm, atLeast, blankAlarm, SCOPES, SEVERITIES } from '../alarms/alarm.js';
import { alarmId } from '../alarms/alarm-id.js';
import { type Notification, notificationOf } from '../alarms/notification.js';
import type { OutputConfig } from '../config/output-config.js';
import type { Clock } from '../runtime/clock.js';
import type { Log } from '../runtime/log.js';
import type { DeliveryQueue } from '../store/delivery-queue.js';
import { Deferral, isFinal, type Send } from './output.js';

const LONGEST_BACKOFF_MS = 60_000;
/** However long a receiver asks for, a mistake of its must not silence it for days. */
const LONGEST_DEFERRAL = HOUR;
/** A longer backlog is summarised like a storm, so that the queue stays bounded. */
const MOST_PENDING = 10_000;

/** One output's sender. Each works through its own queue, so a dead receiver delays no other. */
export class Outbox {
  delivered = 0;
  failures = 0;
  heldBack = 0;
  refused = 0;
  /** The last message that was set aside. */
  refusal: { at: number; alarmId: string; reason: string } | undefined = undefined;
  failure: { since: number; reason: string; attempts: number } | undefined = undefined;

  /** Critical alarms have an allowance of their own, which a storm of warnings cannot use up. */
  private readonly admitted = { critical: 0, other: 0 };
  /** The alarms in the next summary, which must not call them open once they have ended. */
  private readonly held = new Set<string>();
  private minuteEnd = 0;
  private sending: Promise<void> | undefined;
  private retry: NodeJS.Timeout | undefined;
  private stopped = false;

  constructor(
    readonly config: OutputConfig,
    private readonly send: Send,
    private readonly queue: DeliveryQueue,
    private readonly clock: Clock,
    private readonly log: Log,
  ) {}

  get pending(): number {
    return this.queue.pending(this.config.name);
  }

  /** The agent's health concerns every output. */
  wants({ category, presentSeverity, scope }: Alarm): boolean {
    const { leastSeverity, scopes = SCOPES } = this.config;
    return (
      category === 'health' || (atLeast(presentSeverity, leastSeverity) && scopes.includes(scope))
    );
  }

  wasHeld(alarmId: string): boolean {
    return this.held.has(alarmId);
  }

  /** Whether one more message is within the rate limit. */
  admit({ id, presentSeverity }: Alarm): boolean {
    const isWithinRate =
      this.admitted[presentSeverity === 'critical' ? 'critical' : 'other']++ <
      this.config.perMinute;
    const isAdmitted = isWithinRate && (!this.failure || this.pending < MOST_PENDING);
    if (!isAdmitted) {
      this.heldBack++;
      this.held.add(id);
    }
    return isAdmitted;
  }

  tick(): void {
    if (this.clock.now < this.minuteEnd) return;
    this.minuteEnd = this.clock.now + MINUTE;
    this.admitted.critical = this.admitted.other = 0;
    this.held.clear();
    this.wake();
    this.queue.foldHeld(this.config.name, (held) => summarise(held, this.clock));
    this.wake();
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
    const { name } = this.config;
    try {
      while (!this.stopped && !this.retry) {
        const delivery = this.queue.next(name);
        if (!delivery) return;
        if (!(await this.attempt(delivery.notification))) {
          delivery.finish();
          continue;
        }
        delivery.finish();
        this.delivered++;
        if (this.failure) this.log('info', `${name}: delivering again`);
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
      this.queue.setAside(this.config.name, notification, reason);
      this.log('error', `${this.config.name}: set aside the message on ${alarm.id}: ${reason}`);
      this.refused++;
      this.failure = undefined;
      // Or the alarm about a refusal would renew itself for ever.
      if (alarm.kind !== 'output-refused')
        this.refusal = { at: this.clock.now, alarmId: alarm.id, reason };
      return false;
    }
  }

  private backOff(reason: string, askedSeconds: number): void {
    if (reason !== this.failure?.reason)
      this.log('warning', `${this.config.name}: ${reason}; will keep trying`);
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

function summarise(held: Notification[], clock: Clock): Notification {
  const latest = [...new Map(held.map(({ alarm }) => [alarm.id, alarm])).values()];
  const open = latest
    .filter(({ state }) => state === 'open')
    .sort((a, b) => SEVERITIES.indexOf(b.presentSeverity) - SEVERITIES.indexOf(a.presentSeverity));
  const critical = open.filter(({ presentSeverity }) => presentSeverity === 'critical').length;
  const gravest = open
    .slice(0, 5)
    .map(({ id }) => id)
    .join(', ');
  const summary = `The rate limit held back ${counted(held.length, 'message')} on ${counted(latest.length, 'alarm')}: ${open.length} open, ${critical} of them critical${gravest && `; first ${gravest}`}.`;
  const alarm = blankAlarm(alarmId(held[0].id, clock.calendar), 'storm-summary', clock.iso);
  const severity = open.at(0)?.presentSeverity ?? 'warning';
  return notificationOf(
    {
      ...alarm,
      summary,
      scope: (open.at(0) ?? latest[0]).scope,
      severity,
      presentSeverity: severity,
    },
    'raised',
  );
}
