import type { Connection } from './database.js';

/** The small things that the agent keeps between runs. */
export interface Settings {
  snmpEngine: { id: string; boots: number };
  /** The routers that are expected to connect, and when each was last there. */
  routers: Record<string, number>;
}

export function readSetting<K extends keyof Settings>(
  database: Connection,
  key: K,
): Settings[K] | undefined {
  const value = database
    .prepare<[string], string>('SELECT value FROM settings WHERE key = ?')
    .pluck()
    .get(key);
  return value === undefined ? undefined : (JSON.parse(value) as Settings[K]);
}

export function writeSetting<K extends keyof Settings>(
  database: Connection,
  key: K,
  value: Settings[K],
): void {
  database.prepare('REPLACE INTO settings VALUES (?, ?)').run(key, JSON.stringify(value));
}
