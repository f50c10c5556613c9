import { existsSync } from 'node:fs';
import { join } from 'node:path';
import Database from 'better-sqlite3';
import { requireFormat } from '../../proto/bundle/signing.js';
import { BeamwatchError, describeError, located } from '../../proto/errors.js';
import { setAside } from './set-aside.js';

export type Connection = Database.Database;

/** The database's format is the number of these that have run. Append; never edit. */
export const MIGRATIONS = [
  `CREATE TABLE settings (key TEXT PRIMARY KEY, value TEXT NOT NULL);
   CREATE TABLE alarms (
     id TEXT PRIMARY KEY,
     severity INTEGER NOT NULL,
     state TEXT NOT NULL,
     raised_at TEXT NOT NULL,
     updated_at TEXT NOT NULL,
     muted INTEGER NOT NULL,
     acknowledged_at TEXT,
     told_severity INTEGER NOT NULL,
     record TEXT NOT NULL,
     tracking TEXT NOT NULL
   );
   CREATE INDEX alarms_by_state ON alarms (state, severity, muted, acknowledged_at);
   CREATE INDEX alarms_by_raising ON alarms (raised_at);
   CREATE INDEX alarms_by_update ON alarms (state, updated_at);
   CREATE TABLE alarm_prefixes (
     alarm TEXT NOT NULL REFERENCES alarms (id) ON DELETE CASCADE,
     prefix TEXT NOT NULL,
     UNIQUE (alarm, prefix)
   );
   CREATE TABLE deliveries (
     id INTEGER PRIMARY KEY AUTOINCREMENT,
     output TEXT NOT NULL,
     held INTEGER NOT NULL,
     notification TEXT NOT NULL
   );
   CREATE INDEX deliveries_by_output ON deliveries (output, held, id);
   CREATE TABLE mutes (id INTEGER PRIMARY KEY AUTOINCREMENT, rule TEXT NOT NULL, until TEXT NOT NULL);`,
  `ALTER TABLE alarms ADD COLUMN scope TEXT NOT NULL DEFAULT 'internet';
   ALTER TABLE alarms ADD COLUMN told_outputs TEXT;
   UPDATE alarms SET scope = CASE
     WHEN record ->> 'category' = 'health' OR record ->> 'kind' LIKE 'own-%' THEN 'own'
     WHEN tracking ->> 'key' LIKE '% own%' THEN 'watched'
     ELSE 'internet' END;
   CREATE TABLE refused (
     id INTEGER PRIMARY KEY,
     output TEXT NOT NULL,
     reason TEXT NOT NULL,
     notification TEXT NOT NULL
   );`,
  `ALTER TABLE alarms ADD COLUMN present_severity INTEGER NOT NULL DEFAULT 0;
   UPDATE alarms SET present_severity = severity WHERE state = 'open';
   DROP INDEX alarms_by_state;
   CREATE INDEX alarms_by_state ON alarms (state, present_severity, muted, acknowledged_at, scope);
   CREATE TABLE history (
     id INTEGER PRIMARY KEY,
     time TEXT NOT NULL,
     type TEXT NOT NULL,
     asn INTEGER,
     subject TEXT NOT NULL,
     first_address TEXT,
     last_address TEXT,
     record TEXT NOT NULL
   );
   CREATE INDEX history_by_time ON history (time);
   CREATE INDEX history_by_subject ON history (subject, id);`,
];

export function databasePath(stateDir: string): string {
  return join(stateDir, 'beamwatch.db');
}

export function connectSqlite(path: string, timeout: number): Connection {
  try {
    return new Database(path, { timeout });
  } catch (error) {
    if (!describeError(error).startsWith('Could not locate the bindings file')) throw error;
    // From version 12, npm runs no install script that the installing project has not approved.
    throw new BeamwatchError(
      'E_STATE',
      'SQLite is not built; where you installed beamwatch, run: npm install-scripts approve better-sqlite3 && npm rebuild better-sqlite3',
    );
  }
}

export function openDatabase(path: string, migrations = MIGRATIONS): Connection {
  const database = connectSqlite(path, 2000);
  try {
    const format = database.pragma('user_version', { simple: true }) as number;
    requireFormat(path, format, migrations.length);
    // FULL, because an alarm that was reported as stored must survive a power cut too.
    database.exec(
      'PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; PRAGMA foreign_keys = ON; PRAGMA cache_size = -1024; PRAGMA journal_size_limit = 4194304',
    );
    migrations.slice(format).forEach((migration, i) => {
      database
        .transaction(() => database.exec(`${migration}; PRAGMA user_version = ${format + i + 1}`))
        .immediate();
    });
    return database;
  } catch (error) {
    database.close();
    throw error;
  }
}

/** For commands that read or annotate what an agent has stored. */
export function openExistingDatabase(stateDir: string): Connection {
  const path = databasePath(stateDir);
  if (!existsSync(path))
    throw new BeamwatchError(
      'E_STATE',
      `cannot find ${path}: has an agent run with this --state-dir, and may you read it?`,
    );
  try {
    return openDatabase(path);
  } catch (error) {
    throw error instanceof BeamwatchError ? error : located(path, error);
  }
}

export function sqliteCode(error: unknown): string {
  return error instanceof Database.SqliteError ? error.code : '';
}

/** For the agent: a damaged database is set aside, and a new one takes its place. */
export function openOrReplaceDatabase(
  stateDir: string,
  onDamage: (message: string) => void,
): Connection {
  const path = databasePath(stateDir);
  let cause: string;
  let database: Connection | undefined;
  try {
    database = openDatabase(path);
    cause = database.pragma('quick_check(1)', { simple: true }) as string;
    if (cause === 'ok') return database;
  } catch (error) {
    if (!/^SQLITE_(CORRUPT|NOTADB)/.test(sqliteCode(error))) throw error;
    cause = describeError(error);
  }
  database?.close();
  onDamage(setAside(path, cause, ['-wal', '-shm']));
  return openDatabase(path);
}
