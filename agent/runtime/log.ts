import { fstatSync } from 'node:fs';
import { printable } from '../../proto/text/printable.js';
import { isoTime, wallClock } from '../../proto/text/time.js';

export type LogLevel = 'error' | 'warning' | 'info';
export type Log = (level: LogLevel, message: string) => void;

const PRIORITIES = { error: 3, warning: 4, info: 6 };
const BURST = 10;
const BURST_MS = 60_000;

/** systemd names the journal's stream, so that a child with another stderr is not misled. */
function stderrIsJournal(): boolean {
  const { dev, ino } = fstatSync(2);
  return process.env.JOURNAL_STREAM === `${dev}:${ino}`;
}

/** For the long-running agent. The journal stamps lines itself, and reads a priority prefix. */
export function serviceLog(): Log {
  const journal = stderrIsJournal();
  return (level, message) => {
    const prefix = journal ? `<${PRIORITIES[level]}>` : `${isoTime(wallClock())} ${level}: `;
    process.stderr.write(`${prefix}${printable(message)}\n`);
  };
}

/** For commands that end. */
export const commandLog: Log = (level, message) => {
  process.stderr.write(`${level === 'info' ? '' : `${level}: `}${printable(message)}\n`);
};

/** Lets ten lines a minute through, and says how many it left out. */
export function rateLimited(log: Log): Log {
  let periodStart = -Infinity;
  let seen = 0;
  return (level, message) => {
    let note = '';
    if (performance.now() - periodStart > BURST_MS) {
      if (seen > BURST) note = ` (after ${seen - BURST} more that were not logged)`;
      periodStart = performance.now();
      seen = 0;
    }
    if (++seen === BURST) note = ' (more like this are only counted for a minute)';
    if (seen <= BURST) log(level, message + note);
  };
}
