import { BeamwatchError, located } from '../../proto/errors.js';
import { connectSqlite, sqliteCode } from './database.js';

/** Node has no file locks, but SQLite does, and the kernel drops them when a process dies. */
export function acquireLock(path: string, whenTaken: string): { release(): void } {
  try {
    const database = connectSqlite(path, 0);
    // Without a journal the lock needs no free space.
    database.exec('PRAGMA journal_mode = MEMORY; BEGIN EXCLUSIVE');
    return { release: () => database.close() };
  } catch (error) {
    if (error instanceof BeamwatchError) throw error;
    throw sqliteCode(error) === 'SQLITE_BUSY'
      ? new BeamwatchError('E_STATE', whenTaken)
      : located(path, error);
  }
}
