import { Prefix } from '../../proto/prefix.js';
import { HOUR, MINUTE, unixTime } from '../../proto/text/time.js';
import type { Alarm } from '../alarms/alarm.js';
import type { HistoryEntry, HistoryStore } from '../store/history-store.js';

const MOST_ENTRIES = 15;

/** What happened to an alarm's prefixes, its suspect and its sessions in the hour before it. */
export function leadUpTo(alarm: Alarm, history: HistoryStore): HistoryEntry[] {
  const period = {
    since: unixTime(alarm.openedAt) - HOUR,
    until: unixTime(alarm.raisedAt) + MINUTE,
    limit: MOST_ENTRIES,
  };
  const ases = new Set([
    ...alarm.responsible.slice(0, 2),
    ...alarm.peers.slice(0, 5).map(({ asn }) => asn),
  ]);
  const entries = [
    ...history.list({ ...period, type: ['router-down'] }),
    ...[...ases].flatMap((as) =>
      history.list({ ...period, as, type: ['session-up', 'session-down', 'mass-change'] }),
    ),
    ...alarm.prefixes
      .slice(0, 3)
      .map((text) => Prefix.parse(text))
      .flatMap((prefix) => (prefix.isTooShort ? [] : history.list({ ...period, prefix }))),
  ];
  return [...new Map(entries.map((entry) => [JSON.stringify(entry), entry])).values()]
    .sort((a, b) => a.time.localeCompare(b.time))
    .slice(-MOST_ENTRIES);
}
