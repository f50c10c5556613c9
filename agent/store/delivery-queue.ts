import { completed } from '../alarms/alarm.js';
import type { Notification } from '../alarms/notification.js';
import type { Connection } from './database.js';

export interface Delivery {
  /** The queue: an output's, or that of one of its recipients or of its digest. */
  output: string;
  notification: Notification;
  /** It waits to be folded into a storm's summary or a digest. */
  held: boolean;
}

const MOST_IN_MEMORY = 10_000;
const MOST_REFUSED = 1000;
const MOST_FOLDED = 2000;

/** What each output has still to send, in order. While the disk is full, it overflows to memory. */
export class DeliveryQueue {
  private inMemory: Delivery[] = [];
  /** For each output, the last stored delivery that is done, even if it could not be deleted. */
  private readonly done = new Map<string, number>();
  /** A delivery that is being sent from memory may be stored meanwhile. */
  private readonly rows = new WeakMap<Delivery, number>();

  constructor(private readonly database: Connection) {}

  /** To be called inside the transaction that stores the alarms. Then call `stored` or `keep`. */
  store(deliveries: Delivery[]): void {
    const insert = this.database.prepare(
      'INSERT INTO deliveries (output, held, notification) VALUES (?, ?, ?)',
    );
    for (const delivery of [...this.inMemory, ...deliveries]) {
      const { output, held, notification } = delivery;
      const { lastInsertRowid } = insert.run(output, Number(held), JSON.stringify(notification));
      this.rows.set(delivery, Number(lastInsertRowid));
    }
  }

  stored(): void {
    this.inMemory = [];
  }

  keep(deliveries: Delivery[]): void {
    this.inMemory = [...this.inMemory, ...deliveries].slice(-MOST_IN_MEMORY);
  }

  /** The oldest delivery, and what to call once it is sent. */
  next(output: string): { notification: Notification; finish(): void } | undefined {
    const row = this.select(output, false, 1).at(0);
    const waiting = this.inMemory.find((delivery) => delivery.output === output && !delivery.held);
    if (row)
      return {
        notification: row.notification,
        finish: () => {
          this.finish(output, row.id);
        },
      };
    return (
      waiting && {
        notification: waiting.notification,
        finish: () => {
          const id = this.inMemory.includes(waiting) ? undefined : this.rows.get(waiting);
          if (id !== undefined) this.finish(output, id);
          this.inMemory = this.inMemory.filter((delivery) => delivery !== waiting);
        },
      }
    );
  }

  pending(output: string): number {
    const stored = this.database
      .prepare<[string, number], number>(
        'SELECT count(*) FROM deliveries WHERE output = ? AND held = 0 AND id > ?',
      )
      .pluck()
      .get(output, this.done.get(output) ?? 0);
    return (
      (stored ?? 0) +
      this.inMemory.filter((delivery) => delivery.output === output && !delivery.held).length
    );
  }

  oldestHeld(output: string): Notification | undefined {
    return (
      this.select(output, true, 1).at(0) ??
      this.inMemory.find((delivery) => delivery.output === output && delivery.held)
    )?.notification;
  }

  /** Replaces an output's held deliveries with those that `summarise` makes of them. */
  foldHeld(output: string, summarise: (held: Notification[]) => Delivery[]): void {
    const inMemory = this.inMemory.filter(
      (delivery) => delivery.output === output && delivery.held,
    );
    if (inMemory.length > 0) {
      this.inMemory = this.inMemory.filter(
        (delivery) => !delivery.held || delivery.output !== output,
      );
      this.keep(summarise(inMemory.map(({ notification }) => notification)));
    }
    this.replace(output, true, summarise);
  }

  /** Moves what an output has still to send into other queues. */
  redistribute(output: string, deliveriesOf: (notification: Notification) => Delivery[]): void {
    try {
      while (this.replace(output, false, (waiting) => waiting.flatMap(deliveriesOf)));
    } catch {
      // On a full disk they stay where they are, until the next start or reload.
    }
  }

  /** Keeps a message that its receiver will never take, for whoever wants to know why. */
  setAside(output: string, notification: Notification, reason: string): void {
    try {
      const { lastInsertRowid } = this.database
        .prepare('INSERT INTO refused (output, reason, notification) VALUES (?, ?, ?)')
        .run(output, reason, JSON.stringify(notification));
      this.database
        .prepare('DELETE FROM refused WHERE id <= ?')
        .run(Number(lastInsertRowid) - MOST_REFUSED);
    } catch {
      // On a full disk the log has it, and so has the alarm itself.
    }
  }

  rename(from: string, to: string): void {
    for (const delivery of this.inMemory) if (delivery.output === from) delivery.output = to;
    this.done.delete(to);
    this.database
      .prepare('UPDATE deliveries SET output = ? WHERE output = ? AND (held OR id > ?)')
      .run(to, from, this.done.get(from) ?? 0);
  }

  /** The queues that hold messages, other than these. */
  orphans(outputs: string[]): string[] {
    const query =
      'SELECT DISTINCT output FROM deliveries WHERE output NOT IN (SELECT value FROM json_each(?))';
    return this.database.prepare<[string], string>(query).pluck().all(JSON.stringify(outputs));
  }

  /** Deletes old deliveries for outputs that are no longer configured, and returns how many. */
  pruneOrphans(outputs: string[], before: string): number {
    const query =
      "DELETE FROM deliveries WHERE output NOT IN (SELECT value FROM json_each(?)) AND notification ->> 'time' < ?";
    return this.database.prepare(query).run(JSON.stringify(outputs), before).changes;
  }

  /** Returns whether there was anything to replace. */
  private replace(
    output: string,
    held: boolean,
    successors: (notifications: Notification[]) => Delivery[],
  ): boolean {
    const rows = this.select(output, held, MOST_FOLDED);
    if (rows.length === 0) return false;
    this.database.transaction(() => {
      this.database
        .prepare('DELETE FROM deliveries WHERE output = ? AND held = ? AND id <= ?')
        .run(output, Number(held), rows[rows.length - 1].id);
      this.store(successors(rows.map(({ notification }) => notification)));
    })();
    this.stored();
    return true;
  }

  private select(
    output: string,
    held: boolean,
    limit: number,
  ): { id: number; notification: Notification }[] {
    const query =
      'SELECT id, notification FROM deliveries WHERE output = ? AND held = ? AND id > ? ORDER BY id LIMIT ?';
    const rows = this.database
      .prepare<unknown[], { id: number; notification: string }>(query)
      .all(output, Number(held), held ? 0 : (this.done.get(output) ?? 0), limit);
    return rows.map((row) => {
      const notification = JSON.parse(row.notification) as Notification;
      return {
        id: row.id,
        notification: { ...notification, alarm: completed(notification.alarm) },
      };
    });
  }

  private finish(output: string, id: number): void {
    this.done.set(output, id);
    try {
      this.database
        .prepare('DELETE FROM deliveries WHERE output = ? AND held = 0 AND id <= ?')
        .run(output, id);
    } catch {
      // On a full disk the row stays, and is sent once more after a restart at worst.
    }
  }
}
