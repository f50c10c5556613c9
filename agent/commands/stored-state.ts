import { statSync } from 'node:fs';
import { askAgent } from '../service/control-socket.js';
import { AlarmStore } from '../store/alarm-store.js';
import { type Connection, openExistingDatabase } from '../store/database.js';
import { type Flags, stateDirFrom } from './options.js';

/** Works on the stored alarms, whether or not the agent runs. One that does is kept in step. */
export async function withStore<T>(
  flags: Flags,
  work: (alarms: AlarmStore, database: Connection) => T,
): Promise<T> {
  const stateDir = stateDirFrom(flags);
  await askAgent(stateDir, { command: 'settle' });
  const database = openExistingDatabase(stateDir);
  try {
    return work(new AlarmStore(database), database);
  } finally {
    database.close();
    await askAgent(stateDir, { command: 'settle' });
  }
}

/** Under sudo, files made in the state folder must belong to the agent's user, not to root. */
export function becomeOwnerOf(stateDir: string): void {
  const folder = statSync(stateDir, { throwIfNoEntry: false });
  if (process.getuid?.() !== 0 || !folder || folder.uid === 0) return;
  process.setgroups?.([folder.gid]);
  process.setgid?.(folder.gid);
  process.setuid?.(folder.uid);
}
