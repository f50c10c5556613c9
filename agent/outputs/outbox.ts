import { MINUTE, unixTime } from '../../proto/text/time.js';
import { type Alarm, atLeast, SCOPES, SEVERITIES } from '../alarms/alarm.js';
import { type Notification, notificationOf } from '../alarms/notification.js';
import { isPager, type OutputConfig, recipientsOf } from '../config/output-config.js';
import type { Clock } from '../runtime/clock.js';
import type { Log } from '../runtime/log.js';
import type { AlarmStore } from '../store/alarm-store.js';
import type { Delivery, DeliveryQueue } from '../store/delivery-queue.js';
import { Courier } from './courier.js';
import type { Send } from './output.js';
import { digestOf, lastDigestTime, stormSummaryOf } from './summaries.js';

/** A longer backlog is summarised like a storm, so that the queue stays bounded. */
const MOST_PENDING = 10_000;

interface OutboxContext {
  queue: DeliveryQueue;
  alarms: AlarmStore;
  clock: Clock;
  log: Log;
}

/** Decides what one output is sent, and when: at once, in a storm's summary, or in the digest. */
export class Outbox {
  heldBack = 0;
  /** One for each recipient. */
  readonly couriers: Courier[];

  /** Critical alarms have an allowance of their own, which a storm of warnings cannot use up. */
  private readonly admitted = { critical: 0, other: 0 };
  /** The alarms in the next summary, which must not call them open once they have ended. */
  private readonly held = new Set<string>();
  private readonly digested = new Set<string>();
  private readonly digestQueue: string;
  private minuteEnd = 0;

  constructor(
    readonly config: OutputConfig,
    send: Send,
    private readonly context: OutboxContext,
  ) {
    const { queue, clock, log } = context;
    this.digestQueue = `${config.name} (digest)`;
    this.couriers = recipientsOf(config).map((recipient) => {
      const name = recipient === undefined ? config.name : `${config.name}, to ${recipient}`;
      return new Courier(name, (notification) => send(notification, recipient), queue, clock, log);
    });
  }

  /** The names under which its messages are stored. */
  get queues(): string[] {
    return [this.config.name, this.digestQueue, ...this.couriers.map(({ name }) => name)];
  }

  get pending(): number {
    return Math.max(...this.couriers.map(({ pending }) => pending));
  }

  /** The agent's health concerns every output, but wakes nobody unless it is grave enough. */
  wants({ category, presentSeverity, scope }: Alarm): boolean {
    const { leastSeverity, scopes = SCOPES } = this.config;
    const isGrave = atLeast(presentSeverity, leastSeverity);
    return category === 'health'
      ? isGrave || !isPager(this.config)
      : isGrave && scopes.includes(scope);
  }

  /** For a message that no rate limit may hold back. */
  atOnce(notification: Notification): Delivery[] {
    return this.couriers.map(({ name }) => ({ output: name, notification, held: false }));
  }

  withinRate(notification: Notification): Delivery[] {
    const { id, presentSeverity } = notification.alarm;
    const isWithinRate =
      this.admitted[presentSeverity === 'critical' ? 'critical' : 'other']++ <
      this.config.perMinute;
    const isClogged = ({ failure, pending }: Courier): boolean =>
      failure !== undefined && pending >= MOST_PENDING;
    if (isWithinRate && !this.couriers.every(isClogged)) return this.atOnce(notification);
    this.heldBack++;
    this.held.add(id);
    return this.ifHeld(notification);
  }

  ifHeld(notification: Notification): Delivery[] {
    const output = this.config.name;
    return this.held.has(notification.alarm.id) ? [{ output, notification, held: true }] : [];
  }

  /** Undefined for an alarm that is not to wait for the digest. */
  inDigest(notification: Notification): Delivery[] | undefined {
    const { digest } = this.config;
    const { id, category, scope, presentSeverity } = notification.alarm;
    if (category === 'health' || !digest) return undefined;
    if (!digest.scopes.includes(scope) || !digest.severities.includes(presentSeverity))
      return undefined;
    if (this.digested.has(id)) return [];
    this.digested.add(id);
    return [{ output: this.digestQueue, notification, held: true }];
  }

  isLike({ config }: Outbox): boolean {
    const kindOf = (output: OutputConfig): string =>
      output.type === 'webhook' ? output.format : output.type;
    return kindOf(config) === kindOf(this.config);
  }

  /** Takes over what another has to send, and what it was told, once that one has stopped. */
  succeed(predecessor: Outbox): void {
    const { queue, alarms, log } = this.context;
    const [former, name] = [predecessor.config.name, this.config.name];
    const stopped = predecessor.stop();
    for (const courier of this.couriers) courier.waitFor(stopped);
    if (former === name) return;
    for (const from of new Set(predecessor.queues))
      queue.rename(from, name + from.slice(former.length));
    alarms.renameOutput(former, name);
    log('info', `${name} takes the place of ${former}`);
  }

  start(): void {
    // Formats 1 and 2 have one queue for all of an output's recipients.
    if (this.config.type === 'mail')
      this.context.queue.redistribute(this.config.name, (message) => this.atOnce(message));
    this.wake();
  }

  tick(): void {
    const { clock, queue } = this.context;
    if (clock.now < this.minuteEnd) return;
    this.minuteEnd = clock.now + MINUTE;
    this.admitted.critical = this.admitted.other = 0;
    this.held.clear();
    // Alertmanager keeps its alerts in memory alone.
    if (this.config.type === 'webhook' && this.config.format === 'alertmanager')
      for (const courier of this.couriers) courier.reminders = this.reminders();
    // Couriers start on the next turn, and so even if the disk refuses what follows.
    this.wake();
    queue.foldHeld(this.config.name, (held) => this.atOnce(stormSummaryOf(held, clock)));
    this.sendDigestIfDue();
  }

  wake(): void {
    for (const courier of this.couriers) courier.wake();
  }

  async stop(): Promise<void> {
    await Promise.all(this.couriers.map((courier) => courier.stop()));
  }

  /** It is due once its time has passed over the oldest entry, so a restart cannot skip it. */
  private sendDigestIfDue(): void {
    const { clock, queue, alarms } = this.context;
    const { digest } = this.config;
    const oldest = queue.oldestHeld(this.digestQueue);
    if (!oldest || (digest && unixTime(oldest.time) >= lastDigestTime(digest, clock.calendar)))
      return;
    this.digested.clear();
    queue.foldHeld(this.digestQueue, (held) => {
      const current = held.map(({ alarm }) => alarms.find(alarm.id) ?? alarm);
      return this.atOnce(digestOf(current, oldest.time, clock));
    });
  }

  /** The open alarms, each as this output was last told of it. */
  private *reminders(): Generator<Notification, undefined> {
    const { alarms } = this.context;
    for (const id of alarms.toldTo(this.config.name)) {
      const [alarm, standing] = [alarms.find(id), alarms.standing(id)];
      if (alarm?.state !== 'open' || !standing || standing.toldSeverity < 0) continue;
      const told = { ...alarm, presentSeverity: SEVERITIES[standing.toldSeverity] };
      if (this.wants(told)) yield notificationOf(told, 'updated');
    }
  }
}
