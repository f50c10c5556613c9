import { createHash } from 'node:crypto';

/** The same incident at the same time gets the same id, in a replay as in service. */
export function alarmId(key: string, time: number): string {
  const digest = createHash('sha256').update(`${key} ${time}`).digest('hex');
  // A leading letter keeps shells and spreadsheets from reading it as a number.
  return `bw${digest.slice(0, 10)}`;
}
