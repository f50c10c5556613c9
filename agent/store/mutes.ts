import { Prefix } from '../../proto/prefix.js';
import type { Alarm } from '../alarms/alarm.js';
import { isCalled } from '../sessions/routers.js';
import type { Connection } from './database.js';

/** Every field that is given must match. */
export interface MuteRule {
  alarm?: string;
  prefix?: string;
  asn?: number;
  /** Its sysName, its address, or both as `status` shows them. */
  router?: string;
  reason: string;
}

export interface Mute extends MuteRule {
  id: number;
  until: string;
}

export class Mutes {
  constructor(private readonly database: Connection) {}

  add(rule: MuteRule, until: string): number {
    return Number(
      this.database
        .prepare('INSERT INTO mutes (rule, until) VALUES (?, ?)')
        .run(JSON.stringify(rule), until).lastInsertRowid,
    );
  }

  remove(id: number): boolean {
    return this.database.prepare('DELETE FROM mutes WHERE id = ?').run(id).changes > 0;
  }

  active(now: string): Mute[] {
    const rows = this.database
      .prepare<[string], { id: number; rule: string; until: string }>(
        'SELECT * FROM mutes WHERE until > ?',
      )
      .all(now);
    return rows.map(({ id, rule, until }) => ({ id, ...(JSON.parse(rule) as MuteRule), until }));
  }
}

/** A prefix mutes an alarm only while all that the alarm is known to concern lies inside it. */
export function silences(mute: MuteRule, alarm: Alarm): boolean {
  if (mute.alarm !== undefined && mute.alarm !== alarm.id) return false;
  if (mute.asn !== undefined && mute.asn !== alarm.responsible.at(0)) return false;
  if (mute.router !== undefined && !isCalled(alarm.router, mute.router)) return false;
  if (mute.prefix === undefined) return true;
  const cover = Prefix.parse(mute.prefix);
  return (
    alarm.prefixCount > 0 &&
    alarm.prefixes.length === alarm.prefixCount &&
    alarm.prefixes.every((text) => cover.covers(Prefix.parse(text)))
  );
}
