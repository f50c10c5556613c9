import type { Statement } from 'better-sqlite3';
import { BeamwatchError } from '../../proto/errors.js';
import { Prefix } from '../../proto/prefix.js';
import { quoted } from '../../proto/text/printable.js';
import { isoTime } from '../../proto/text/time.js';
import {
  type Alarm,
  type AlarmChange,
  completed,
  type Scope,
  SEVERITIES,
  type Severity,
  type StoredAlarm,
  type Tracking,
} from '../alarms/alarm.js';
import type { Connection } from './database.js';

interface Row {
  record: string;
  tracking: string;
  muted: number;
  scope: Scope;
  acknowledged_at: string | null;
}

export interface AlarmFilter {
  since?: number;
  until?: number;
  /** The least. */
  severity?: Severity;
  state?: Alarm['state'];
  scope?: Scope[];
  /** Matches alarms on this prefix, on a part of it, or on one that covers it. */
  prefix?: Prefix;
  /** Matches a suspect, or any AS on the example's paths. */
  as?: number;
  limit?: number;
  /** So many of the newest are left out. */
  offset?: number;
}

/** What people and outputs already know of an alarm. */
export interface Standing {
  /** The index of the severity that outputs were last told, or -1. */
  toldSeverity: number;
  /** The outputs that have been sent it; null where an older release did not record them. */
  toldOutputs: string[] | null;
  acknowledgedAt: string | null;
  /** The acknowledgement that the agent knew of when it last stored the alarm. */
  seenAcknowledgement: string | null;
}

/** By present severity. */
export interface OpenCounts extends Record<Severity, number> {
  /** The gravest that is neither muted nor acknowledged. */
  unhandled: Severity;
}

const MOST_STORED_PREFIXES = 2_000_000;
const PRUNE_BATCH = 200;

export class AlarmStore {
  private readonly upsert: Statement;
  private readonly addPrefix: Statement<[string, string]>;
  private readonly selectStanding: Statement<
    [string],
    Omit<Standing, 'toldOutputs'> & { toldOutputs: string | null }
  >;
  private readonly selectPrefixes: Statement<[string], string>;

  constructor(private readonly database: Connection) {
    this.upsert = database.prepare(`
      INSERT INTO alarms (id, severity, present_severity, state, raised_at, updated_at, muted, told_severity, told_outputs, scope, record, tracking)
      VALUES (@id, @severity, @present, @state, @raisedAt, @updatedAt, @muted, @told, @toldOutputs, @scope, @record, @tracking)
      ON CONFLICT DO UPDATE SET
        acknowledged_at = iif(@isNews OR @present > present_severity OR (state = 'cleared' AND @state = 'open'), NULL, acknowledged_at),
        severity = @severity, present_severity = @present, state = @state, raised_at = @raisedAt, updated_at = @updatedAt,
        muted = @muted, told_severity = @told, told_outputs = @toldOutputs, scope = @scope,
        record = @record, tracking = @tracking`);
    this.addPrefix = database.prepare('INSERT OR IGNORE INTO alarm_prefixes VALUES (?, ?)');
    this.selectStanding = database.prepare(
      `SELECT told_severity AS toldSeverity, told_outputs AS toldOutputs, acknowledged_at AS acknowledgedAt,
        record ->> 'acknowledgedAt' AS seenAcknowledgement FROM alarms WHERE id = ?`,
    );
    this.selectPrefixes = database
      .prepare<[string], string>('SELECT prefix FROM alarm_prefixes WHERE alarm = ? ORDER BY rowid')
      .pluck();
  }

  save(
    { alarm, addedPrefixes, tracking, isNews }: AlarmChange,
    { toldSeverity, toldOutputs }: Standing,
  ): void {
    const { id, state, scope, raisedAt, updatedAt } = alarm;
    this.upsert.run({
      id,
      state,
      raisedAt,
      updatedAt,
      scope,
      told: toldSeverity,
      toldOutputs: toldOutputs && JSON.stringify(toldOutputs),
      isNews: Number(isNews === true),
      severity: SEVERITIES.indexOf(alarm.severity),
      present: SEVERITIES.indexOf(alarm.presentSeverity),
      muted: Number(alarm.muted),
      record: JSON.stringify(alarm),
      tracking: JSON.stringify(tracking),
    });
    for (const prefix of addedPrefixes) this.addPrefix.run(id, prefix);
  }

  standing(id: string): Standing | undefined {
    const row = this.selectStanding.get(id);
    return row && { ...row, toldOutputs: JSON.parse(row.toldOutputs ?? 'null') as string[] | null };
  }

  find(id: string): Alarm | undefined {
    const row = this.database.prepare<[string], Row>('SELECT * FROM alarms WHERE id = ?').get(id);
    return row && toAlarm(row);
  }

  /** The ids of the open alarms that this output has been sent. */
  toldTo(output: string): string[] {
    const query =
      "SELECT id FROM alarms WHERE state = 'open' AND ? IN (SELECT value FROM json_each(told_outputs))";
    return this.database.prepare<[string], string>(query).pluck().all(output);
  }

  renameOutput(from: string, to: string): void {
    const query =
      "UPDATE alarms SET told_outputs = replace(told_outputs, json_quote(?), json_quote(?)) WHERE state = 'open'";
    this.database.prepare(query).run(from, to);
  }

  /** Takes an id, or enough of its start to be unambiguous. */
  get(idOrStart: string): Alarm {
    const start = idOrStart.trim().toLowerCase();
    const rows = this.database
      .prepare<[string, string], Row>('SELECT * FROM alarms WHERE id >= ? AND id < ? LIMIT 2')
      .all(start, `${start}~`);
    if (rows.length === 1) return this.withAllPrefixes(toAlarm(rows[0]));
    throw new BeamwatchError(
      'E_INPUT',
      `${rows.length === 0 ? 'no alarm has' : 'several alarms have'} an id that starts with ${quoted(idOrStart)}`,
    );
  }

  /** The newest matches, oldest first, each with only its first prefixes. */
  list(filter: AlarmFilter): Alarm[] {
    const rows = this.database
      .prepare<object, Row>(
        `SELECT record, scope, muted, acknowledged_at FROM alarms INDEXED BY alarms_by_raising
        WHERE raised_at BETWEEN @since AND @until AND severity >= @severity AND state LIKE @state ORDER BY raised_at DESC, rowid DESC`,
      )
      .iterate({
        since: isoTime(filter.since ?? 0),
        until: filter.until === undefined ? '9999' : isoTime(filter.until),
        severity: SEVERITIES.indexOf(filter.severity ?? 'info'),
        state: filter.state ?? '%',
      });
    const alarms: Alarm[] = [];
    let skipped = 0;
    for (const row of rows) {
      const alarm = toAlarm(row);
      if (!this.matches(alarm, filter) || skipped++ < (filter.offset ?? 0)) continue;
      if (alarms.push(alarm) === filter.limit) break;
    }
    return alarms.reverse();
  }

  withAllPrefixes(alarm: Alarm): Alarm {
    return alarm.prefixCount > alarm.prefixes.length
      ? { ...alarm, prefixes: this.selectPrefixes.all(alarm.id) }
      : alarm;
  }

  /** The open alarms, and those cleared so lately that they may be reopened. */
  *resumable(clearedSince: number): Generator<StoredAlarm> {
    const query =
      "SELECT * FROM alarms WHERE state = 'open' OR (state = 'cleared' AND updated_at >= ?) ORDER BY updated_at, rowid";
    for (const row of this.database.prepare<[string], Row>(query).iterate(isoTime(clearedSince))) {
      yield {
        alarm: this.withAllPrefixes(toAlarm(row)),
        tracking: JSON.parse(row.tracking) as Tracking,
      };
    }
  }

  /** Open alarms that are worth a message, with their first prefixes. */
  loud(): StoredAlarm[] {
    return this.openWhere('severity > 0');
  }

  /** The command writes to the database alone, so this is how the agent learns of it. */
  newlyAcknowledged(): StoredAlarm[] {
    return this.openWhere("acknowledged_at IS NOT NULL AND record ->> 'acknowledgedAt' IS NULL");
  }

  acknowledge(id: string, time: string): void {
    this.database.prepare('UPDATE alarms SET acknowledged_at = ? WHERE id = ?').run(time, id);
  }

  openCounts(): OpenCounts {
    const query =
      "SELECT present_severity AS severity, count(*) AS count, sum(NOT muted AND acknowledged_at IS NULL) AS unhandled FROM alarms WHERE state = 'open' GROUP BY 1 ORDER BY 1";
    const counts: OpenCounts = { info: 0, warning: 0, critical: 0, unhandled: 'info' };
    for (const { severity, count, unhandled } of this.database
      .prepare<[], { severity: number; count: number; unhandled: number }>(query)
      .all()) {
      counts[SEVERITIES[severity]] = count;
      if (unhandled > 0) counts.unhandled = SEVERITIES[severity];
    }
    return counts;
  }

  openByScope(): Record<Scope, Record<Severity, number>> {
    const none = (): Record<Severity, number> => ({ info: 0, warning: 0, critical: 0 });
    const counts = { own: none(), neighbour: none(), watched: none(), internet: none() };
    const query =
      "SELECT scope, present_severity AS severity, count(*) AS count FROM alarms WHERE state = 'open' GROUP BY 1, 2";
    for (const { scope, severity, count } of this.database
      .prepare<[], { scope: Scope; severity: number; count: number }>(query)
      .all())
      counts[scope][SEVERITIES[severity]] = count;
    return counts;
  }

  /** Deletes cleared alarms that are too old, then, while there are too many, the least severe. */
  *prune(before: number, mostAlarms: number): Generator<void> {
    const count = (table: string): number =>
      this.database.prepare<[], number>(`SELECT count(*) FROM ${table}`).pluck().get() ?? 0;
    const deleteOld = this.database.prepare(
      "DELETE FROM alarms WHERE state = 'cleared' AND updated_at < ? LIMIT ?",
    );
    const deleteLeast = this.database.prepare(
      "DELETE FROM alarms WHERE state = 'cleared' ORDER BY severity, updated_at LIMIT ?",
    );
    while (deleteOld.run(isoTime(before), PRUNE_BATCH).changes > 0) yield;
    for (;;) {
      const surplus = Math.max(
        count('alarms') - mostAlarms,
        count('alarm_prefixes') > MOST_STORED_PREFIXES ? 20 : 0,
      );
      if (surplus <= 0 || deleteLeast.run(Math.min(surplus, PRUNE_BATCH)).changes === 0) return;
      yield;
    }
  }

  private openWhere(condition: string): StoredAlarm[] {
    const query = `SELECT * FROM alarms WHERE state = 'open' AND ${condition}`;
    return this.database
      .prepare<[], Row>(query)
      .all()
      .map((row) => ({ alarm: toAlarm(row), tracking: JSON.parse(row.tracking) as Tracking }));
  }

  private matches(alarm: Alarm, { prefix, as: asn, scope }: AlarmFilter): boolean {
    if (scope && !scope.includes(alarm.scope)) return false;
    const onPaths = `${alarm.example?.oldPath ?? ''} ${alarm.example?.newPath ?? ''}`.split(/\D+/);
    if (asn !== undefined && !alarm.responsible.includes(asn) && !onPaths.includes(String(asn)))
      return false;
    const overlaps = (other: Prefix): boolean =>
      prefix !== undefined && (prefix.covers(other) || other.covers(prefix));
    return (
      !prefix || this.withAllPrefixes(alarm).prefixes.some((text) => overlaps(Prefix.parse(text)))
    );
  }
}

function toAlarm(row: Row): Alarm {
  return {
    ...completed(JSON.parse(row.record) as Alarm),
    scope: row.scope,
    muted: row.muted === 1,
    acknowledgedAt: row.acknowledged_at,
  };
}
