import { mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { describeError } from '../../proto/errors.js';
import {
  type Connection,
  openDatabase,
  openOrReplaceDatabase,
  sqliteCode,
} from '../store/database.js';
import { acquireLock } from '../store/lock.js';

/** The agent's hold on its state folder: the lock, and the database whatever state it is in. */
export class StateFolder {
  readonly database: Connection;
  /** Set when the database could not even be opened, and lives in memory for this run. */
  readonly failure: string | undefined;
  /** What was set aside on opening. */
  readonly damage: string[] = [];
  private readonly lock: { release(): void };

  constructor(path: string) {
    mkdirSync(path, { recursive: true, mode: 0o750 });
    this.lock = acquireLock(join(path, 'lock'), `another agent is running on ${path}`);
    try {
      this.database = openOrReplaceDatabase(path, (message) => this.damage.push(message));
    } catch (error) {
      if (!/^SQLITE_(FULL|IOERR)/.test(sqliteCode(error))) throw error;
      this.failure = `${describeError(error)}; alarms are kept in memory until a restart`;
      this.database = openDatabase(':memory:');
    }
  }

  close(): void {
    this.database.close();
    this.lock.release();
  }
}
