import { describeError } from '../../proto/errors.js';
import { LIMITS } from '../../proto/limits.js';
import { quoted } from '../../proto/text/printable.js';
import { type Alarm, type AlarmChange, type EventType, SEVERITIES } from '../alarms/alarm.js';
import { notificationOf } from '../alarms/notification.js';
import { alarmLine } from '../alarms/wording.js';
import { isPager, type OutputConfig } from '../config/output-config.js';
import type { Clock } from '../runtime/clock.js';
import { type Log, rateLimited } from '../runtime/log.js';
import { AlarmStore, type Standing } from '../store/alarm-store.js';
import type { Connection } from '../store/database.js';
import { type Delivery, DeliveryQueue } from '../store/delivery-queue.js';
import { type Mute, Mutes, silences } from '../store/mutes.js';
import { Outbox } from './outbox.js';
import { createSender } from './senders.js';
import type { SnmpEngine } from './snmp-engine.js';

const UNTOLD = -1;
const STOP_WAIT_MS = 3000;

interface Unsaved {
  change: AlarmChange;
  standing: Standing;
}

/**
 * Commits each change of an alarm together with its deliveries, and only then wakes the outputs.
 * If the commit fails, the deliveries go out from memory and the alarm waits for the disk.
 */
export class Dispatcher {
  readonly alarms: AlarmStore;
  readonly queue: DeliveryQueue;
  outboxes: Outbox[] = [];
  /** Why the last commit failed, if it did. */
  failure: string | undefined = undefined;
  readonly raised = { info: 0, warning: 0, critical: 0 };

  private pending: AlarmChange[] = [];
  private readonly unsaved = new Map<string, Unsaved>();
  private activeMutes: Mute[] | undefined;
  private readonly alarmLog: Log;

  constructor(
    private readonly database: Connection,
    private readonly clock: Clock,
    private readonly log: Log,
  ) {
    this.alarms = new AlarmStore(database);
    this.queue = new DeliveryQueue(database);
    this.alarmLog = rateLimited(log);
  }

  /** Puts these outputs in the place of those before, and carries their queues over. */
  async startOutputs(outputs: OutputConfig[], snmpEngine: () => SnmpEngine): Promise<void> {
    const { queue, alarms, clock, log } = this;
    const outboxes = await Promise.all(
      outputs.map(
        async (output) =>
          new Outbox(output, await createSender(output, snmpEngine), { queue, alarms, clock, log }),
      ),
    );
    const before = this.outboxes;
    for (const outbox of before) void outbox.stop();
    this.outboxes = outboxes;
    for (const outbox of outboxes) {
      const predecessor = predecessorOf(outbox, before, outboxes);
      if (predecessor)
        orElse(() => {
          outbox.succeed(predecessor);
        }, undefined);
    }
    const configured = outboxes.flatMap(({ queues }) => queues);
    for (const name of orElse(() => queue.orphans(configured), []))
      log('warning', `messages wait for ${quoted(name)}, which is no longer configured`);
    for (const outbox of outboxes) outbox.start();
  }

  /** What is still under way after a short wait stays in the queue. */
  async stopOutputs(): Promise<void> {
    await Promise.race([
      Promise.all(this.outboxes.map((outbox) => outbox.stop())),
      new Promise((resolve) => setTimeout(resolve, STOP_WAIT_MS).unref()),
    ]);
  }

  /** Changes that come in one turn of the event loop share a transaction. */
  readonly record = (change: AlarmChange): void => {
    if (this.pending.push(change) === 1)
      setImmediate(() => {
        this.commit();
      });
  };

  commit(): void {
    if (this.pending.length + this.unsaved.size === 0 || !this.database.open) return;
    const mutes = this.readMutes();
    const deliveries = this.pending.splice(0).flatMap((change) => this.plan(change, mutes));
    try {
      this.database
        .transaction(() => {
          for (const { change, standing } of this.unsaved.values())
            this.alarms.save(change, standing);
          this.queue.store(deliveries);
        })
        .immediate();
      this.queue.stored();
      this.unsaved.clear();
      this.failure = undefined;
    } catch (error) {
      if (this.failure === undefined)
        this.log(
          'error',
          `cannot store alarms, so they go out from memory: ${describeError(error)}`,
        );
      this.failure = describeError(error);
      this.queue.keep(deliveries);
      for (const id of this.unsaved.keys())
        if (this.unsaved.size > 2 * LIMITS.trackedAlarms) this.unsaved.delete(id);
    }
    if (deliveries.length > 0) for (const outbox of this.outboxes) outbox.wake();
  }

  /** When mutes have begun or ended: marks the open alarms, and tells of those no longer muted. */
  followMutes(): void {
    const mutes = this.readMutes();
    if (JSON.stringify(mutes) === JSON.stringify(this.activeMutes)) return;
    this.activeMutes = mutes;
    this.commit();
    for (const { alarm, tracking } of this.alarms.loud()) {
      if (alarm.muted === mutes.some((mute) => silences(mute, alarm))) continue;
      this.record({
        alarm: { ...alarm, updatedAt: this.clock.iso },
        tracking,
        addedPrefixes: [],
        event: alarm.muted ? 'updated' : undefined,
      });
    }
    this.commit();
  }

  followAcknowledgements(): void {
    for (const { alarm, tracking } of this.alarms.newlyAcknowledged())
      this.record({ alarm, tracking, addedPrefixes: [], event: undefined });
    this.commit();
  }

  private readMutes(): Mute[] {
    return orElse(() => new Mutes(this.database).active(this.clock.iso), []);
  }

  private plan(change: AlarmChange, mutes: Mute[]): Delivery[] {
    const { alarm } = change;
    const earlier = this.unsaved.get(alarm.id);
    const standing = earlier?.standing ??
      orElse(() => this.alarms.standing(alarm.id), undefined) ?? {
        toldSeverity: UNTOLD,
        toldOutputs: [],
        acknowledgedAt: null,
        seenAcknowledgement: null,
      };
    alarm.muted = mutes.some((mute) => silences(mute, alarm));
    // An alarm may outgrow its mute in a step that would not otherwise be worth a message.
    const { presentSeverity } = alarm;
    const isUntold =
      presentSeverity !== 'info' && standing.toldSeverity < SEVERITIES.indexOf(presentSeverity);
    // What has happened since must reach whoever acknowledged the alarm, or did not want it before.
    const isOwed = (outbox: Outbox): boolean =>
      outbox.wants(alarm) && !knows(outbox, standing, alarm);
    const isNews =
      change.isNews === true &&
      presentSeverity !== 'info' &&
      (standing.acknowledgedAt !== null || this.outboxes.some(isOwed));
    const event = change.event ?? (isUntold || isNews ? 'updated' : undefined);
    if (event === 'raised' || event === 'escalated' || isNews) standing.acknowledgedAt = null;
    alarm.acknowledgedAt = standing.acknowledgedAt;
    this.unsaved.set(alarm.id, {
      change: {
        ...change,
        isNews: isNews || earlier?.change.isNews,
        addedPrefixes: (earlier?.change.addedPrefixes ?? []).concat(change.addedPrefixes),
      },
      standing,
    });
    const acknowledgements = this.acknowledgementsOf(alarm, standing);
    if (event === undefined) return acknowledgements;
    if (event === 'raised' || event === 'escalated') this.raised[presentSeverity]++;
    // Whoever was told of an alarm is told of its cure and its end, muted or not.
    const isRelief = event === 'cleared' || change.isCure === true;
    if (!isRelief && (alarm.muted || alarm.acknowledgedAt !== null)) return acknowledgements;
    const deliveries = this.deliveriesOf(alarm, event, standing, isRelief);
    const told = SEVERITIES.indexOf(presentSeverity);
    standing.toldSeverity =
      event === 'cleared' ? UNTOLD : isRelief ? Math.min(told, standing.toldSeverity) : told;
    if (
      alarm.severity !== 'info' &&
      !this.outboxes.some(({ config }) => config.type === 'journal')
    ) {
      this.alarmLog(
        isRelief ? 'info' : presentSeverity === 'critical' ? 'error' : 'warning',
        alarmLine(alarm, event),
      );
    }
    return deliveries;
  }

  /** A pager keeps ringing until it hears that someone is on it. */
  private acknowledgementsOf(alarm: Alarm, standing: Standing): Delivery[] {
    const isNew = standing.acknowledgedAt !== null && standing.seenAcknowledgement === null;
    standing.seenAcknowledgement = standing.acknowledgedAt;
    if (!isNew || standing.toldSeverity === UNTOLD) return [];
    const told = { ...alarm, presentSeverity: SEVERITIES[standing.toldSeverity] };
    return this.outboxes
      .filter((outbox) => isPager(outbox.config) && knows(outbox, standing, alarm))
      .flatMap((outbox) => outbox.atOnce(notificationOf(told, 'updated')));
  }

  private deliveriesOf(
    alarm: Alarm,
    event: EventType,
    standing: Standing,
    isRelief: boolean,
  ): Delivery[] {
    const notification = notificationOf(alarm, event);
    if (![UNTOLD, SEVERITIES.indexOf(alarm.presentSeverity)].includes(standing.toldSeverity))
      notification.formerSeverity = SEVERITIES[standing.toldSeverity];
    const told = new Set(
      this.outboxes
        .filter((outbox) => knows(outbox, standing, alarm))
        .map(({ config }) => config.name),
    );
    const deliveries = this.outboxes.flatMap((outbox) => {
      const output = outbox.config.name;
      // No rate limit holds back the end of an alarm that was sent: the receiver would show it for ever.
      if (isRelief)
        return told.has(output) ? outbox.atOnce(notification) : outbox.ifHeld(notification);
      if (!outbox.wants(alarm)) return [];
      if (told.has(output))
        return isPager(outbox.config)
          ? outbox.atOnce(notification)
          : outbox.withinRate(notification);
      // The first that an output hears of an alarm is always its raising.
      const first = { ...notification, event: 'raised', formerSeverity: undefined } as const;
      const planned = outbox.inDigest(first) ?? outbox.withinRate(first);
      if (planned.some(({ held }) => !held)) told.add(output);
      return planned;
    });
    standing.toldOutputs = event === 'cleared' ? [] : [...told];
    return deliveries;
  }
}

/** The output of the same name or, where one of a kind has gone and one has come, that one. */
function predecessorOf(outbox: Outbox, before: Outbox[], after: Outbox[]): Outbox | undefined {
  const namesake = (one: Outbox, others: Outbox[]): Outbox | undefined =>
    others.find(({ config }) => config.name === one.config.name);
  const gone = before.filter((other) => other.isLike(outbox) && !namesake(other, after));
  const come = after.filter((other) => other.isLike(outbox) && !namesake(other, before));
  return namesake(outbox, before) ?? (gone.length === 1 && come.length === 1 ? gone[0] : undefined);
}

function knows(outbox: Outbox, { toldOutputs, toldSeverity }: Standing, alarm: Alarm): boolean {
  if (toldOutputs) return toldOutputs.includes(outbox.config.name);
  return (
    toldSeverity !== UNTOLD && outbox.wants({ ...alarm, presentSeverity: SEVERITIES[toldSeverity] })
  );
}

/** A database that cannot be read must not keep an alarm from going out. */
function orElse<T>(read: () => T, fallback: T): T {
  try {
    return read();
  } catch {
    return fallback;
  }
}
