/** The two messages that stand for many alarms: a storm's summary, and the day's digest. */
import { counted } from '../../proto/text/printable.js';
import { type Alarm, blankAlarm, graver, SCOPES, SEVERITIES } from '../alarms/alarm.js';
import { alarmId } from '../alarms/alarm-id.js';
import { type DigestGroup, type Notification, notificationOf } from '../alarms/notification.js';
import { suspectList, titleOf } from '../alarms/wording.js';
import type { DigestConfig } from '../config/output-config.js';
import type { Clock } from '../runtime/clock.js';

const PREFIXES_PER_GROUP = 3;

function latestOf(alarms: Alarm[]): Alarm[] {
  return [...new Map(alarms.map((alarm) => [alarm.id, alarm])).values()];
}

export function stormSummaryOf(held: Notification[], clock: Clock): Notification {
  const latest = latestOf(held.map(({ alarm }) => alarm));
  const open = latest
    .filter(({ state }) => state === 'open')
    .sort((a, b) => SEVERITIES.indexOf(b.presentSeverity) - SEVERITIES.indexOf(a.presentSeverity));
  const critical = open.filter(({ presentSeverity }) => presentSeverity === 'critical').length;
  const gravest = open
    .slice(0, 5)
    .map(({ id }) => id)
    .join(', ');
  const summary = `The rate limit held back ${counted(held.length, 'message')} on ${counted(latest.length, 'alarm')}: ${open.length} open, ${critical} of them critical${gravest && `; first ${gravest}`}.`;
  const alarm = blankAlarm(alarmId(held[0].id, clock.calendar), 'storm-summary', clock.iso);
  const severity = open.at(0)?.presentSeverity ?? 'warning';
  return notificationOf(
    {
      ...alarm,
      summary,
      scope: (open.at(0) ?? latest[0]).scope,
      severity,
      presentSeverity: severity,
    },
    'raised',
  );
}

/** When the digest's time of day last came, in the machine's time zone. */
export function lastDigestTime({ hour, minute }: DigestConfig, calendar: number): number {
  const today = new Date(1000 * calendar);
  const on = (day: number): number =>
    new Date(today.getFullYear(), today.getMonth(), day, hour, minute).getTime() / 1000;
  return on(today.getDate()) <= calendar ? on(today.getDate()) : on(today.getDate() - 1);
}

/** One group for each suspect and kind: the nearest first, then what is still open, then the largest. */
export function digestOf(entries: Alarm[], since: string, clock: Clock): Notification {
  const alarms = latestOf(entries);
  const groups = new Map<string, Alarm[]>();
  for (const alarm of alarms) {
    const key = `${alarm.scope} ${alarm.kind} ${String(alarm.responsible.at(0))}`;
    groups.set(key, [...(groups.get(key) ?? []), alarm]);
  }
  const digest = [...groups.values()]
    .map(groupOf)
    .sort(
      (a, b) =>
        SCOPES.indexOf(a.scope) - SCOPES.indexOf(b.scope) ||
        Math.sign(b.open) - Math.sign(a.open) ||
        SEVERITIES.indexOf(b.severity) - SEVERITIES.indexOf(a.severity) ||
        b.prefixCount - a.prefixCount,
    );
  const open = alarms.filter(({ state }) => state === 'open').length;
  const alarm = blankAlarm(alarmId(`digest ${alarms[0].id}`, clock.calendar), 'digest', clock.iso);
  const summary = `${counted(alarms.length, 'alarm')} since ${since}, ${open} still open.`;
  return { ...notificationOf({ ...alarm, summary, scope: digest[0].scope }, 'raised'), digest };
}

function groupOf(members: Alarm[]): DigestGroup {
  const alarms = members.toSorted((a, b) => b.prefixCount - a.prefixCount);
  const [largest] = alarms;
  return {
    scope: largest.scope,
    kind: largest.kind,
    title: titleOf(largest),
    suspect: suspectList(largest, 1),
    severity: alarms.map(({ severity }) => severity).reduce(graver),
    alarms: alarms.map(({ id }) => id),
    open: alarms.filter(({ state }) => state === 'open').length,
    prefixes: [...new Set(alarms.flatMap(({ prefixes }) => prefixes))].slice(0, PREFIXES_PER_GROUP),
    prefixCount: alarms.reduce((sum, { prefixCount }) => sum + prefixCount, 0),
  };
}
