/** For services that keep one incident for each alarm, from its raising to its end. */
import { hostname } from 'node:os';
import { printable, shortened } from '../../proto/text/printable.js';
import { DAY, isoTime, MINUTE, wallClock } from '../../proto/text/time.js';
import { type Alarm, atLeast, type Severity } from '../alarms/alarm.js';
import { KINDS } from '../alarms/kinds.js';
import type { Notification } from '../alarms/notification.js';
import { alarmBrief, alarmLine, alarmSubject } from '../alarms/wording.js';
import type { WebhookConfig } from '../config/output-config.js';

const PAGERDUTY_SUMMARY = 1024;
/** An alert outlasts any restart of the agent, and still ends if the agent is gone for good. */
const ALERT_LIFETIME = DAY;
/** For a test or a summary, which is never cleared. It outlasts the usual `group_wait`. */
const NOTICE_LIFETIME = 5 * MINUTE;

/** An alarm that has eased below what this pager takes is over for it. */
function isOver({ state, presentSeverity }: Alarm, { leastSeverity }: WebhookConfig): boolean {
  return state === 'cleared' || !atLeast(presentSeverity, leastSeverity);
}

/** Events API v2. */
export function pagerDutyBody({ alarm, event }: Notification, config: WebhookConfig): object {
  // A storm has a summary each minute, and is still one incident.
  const key = alarm.kind === 'storm-summary' ? `storm-summary ${hostname()}` : alarm.id;
  const incident = { routing_key: config.token?.reveal(), dedup_key: key };
  if (isOver(alarm, config)) return { ...incident, event_action: 'resolve' };
  if (alarm.acknowledgedAt !== null) return { ...incident, event_action: 'acknowledge' };
  const summary = shortened(printable(alarmLine(alarm, event)), PAGERDUTY_SUMMARY);
  return {
    ...incident,
    event_action: 'trigger',
    client: 'beamwatch',
    payload: {
      summary: Buffer.from(summary).toString(),
      source: hostname(),
      severity: alarm.presentSeverity,
      timestamp: alarm.updatedAt,
      group: alarm.scope,
      class: alarm.kind,
      custom_details: {
        summary: alarm.summary,
        advice: KINDS[alarm.kind].advice,
        prefixes: alarm.prefixes,
        suspects: alarm.responsible,
        old_path: alarm.example?.oldPath,
        new_path: alarm.example?.newPath,
        explain: `beamwatch explain ${alarm.id}`,
      },
    },
  };
}

/** Labels are an alert's identity. Routing needs the severity there, so a new one ends the old alert. */
export function alertmanagerBody(
  { alarm, event, formerSeverity }: Notification,
  config: WebhookConfig,
): object {
  const now = wallClock();
  const alert = (severity: Severity, endsAt: number): object => ({
    labels: {
      alertname: 'Beamwatch',
      instance: hostname(),
      id: alarm.id,
      category: alarm.category,
      severity,
    },
    annotations: {
      summary: printable(alarmSubject(alarm, event === 'cleared' ? event : 'raised')),
      description: alarmBrief(alarm).map(printable).join('\n'),
      advice: KINDS[alarm.kind].advice,
      kind: alarm.kind,
      scope: alarm.scope,
      acknowledged_at: alarm.acknowledgedAt ?? undefined,
    },
    // It refuses an alert that ends before it starts, as after a step of the clock.
    startsAt: [alarm.raisedAt, isoTime(endsAt)].sort()[0],
    endsAt: isoTime(endsAt),
  });
  const isNotice = alarm.kind === 'test' || alarm.kind === 'storm-summary';
  const ended = formerSeverity && atLeast(formerSeverity, config.leastSeverity);
  const alerts = ended ? [alert(formerSeverity, now)] : [];
  if (!isOver(alarm, config))
    alerts.push(alert(alarm.presentSeverity, now + (isNotice ? NOTICE_LIFETIME : ALERT_LIFETIME)));
  return alerts.length > 0 ? alerts : [alert(alarm.presentSeverity, now)];
}
