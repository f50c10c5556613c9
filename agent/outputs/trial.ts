import { describeError } from '../../proto/errors.js';
import { isoTime, wallClock } from '../../proto/text/time.js';
import { type Alarm, blankAlarm, clearing } from '../alarms/alarm.js';
import { alarmId } from '../alarms/alarm-id.js';
import { notificationOf } from '../alarms/notification.js';
import { type OutputConfig, recipientsOf } from '../config/output-config.js';
import { createSender } from './senders.js';
import type { SnmpEngine } from './snmp-engine.js';

export interface TrialResults {
  id: string;
  results: { output: string; ok: boolean; result: string }[];
}

const OUTCOMES = {
  confirmed: 'delivered',
  unconfirmed: 'sent; this transport cannot confirm delivery',
};

/** Sends a marked test straight through each output, past its queue and its filters. */
export async function tryOutputs(
  outputs: OutputConfig[],
  engine: () => SnmpEngine,
): Promise<TrialResults> {
  const alarm = testAlarm();
  const notification = notificationOf(alarm, 'raised');
  const ending = notificationOf(
    { ...alarm, ...clearing(alarm.raisedAt, 'it was a test') },
    'cleared',
  );
  const results = await Promise.all(
    outputs.map(async (output) => {
      const outcomes: { ok: boolean; result: string }[] = [];
      for (const recipient of recipientsOf(output)) {
        try {
          const send = await createSender(output, engine);
          outcomes.push({ ok: true, result: OUTCOMES[await send(notification, recipient)] });
          // Nothing else would ever resolve the incident.
          if (output.type === 'webhook' && output.format === 'pagerduty') await send(ending);
        } catch (error) {
          outcomes.push({ ok: false, result: describeError(error) });
        }
      }
      const failures = outcomes.filter(({ ok }) => !ok).map(({ result }) => result);
      const ok = failures.length === 0;
      return { output: output.name, ok, result: ok ? outcomes[0].result : failures.join('; ') };
    }),
  );
  return { id: notification.alarm.id, results };
}

/** It uses only addresses and AS numbers that are set aside for documentation. */
function testAlarm(): Alarm {
  const prefix = '192.0.2.0/24';
  return {
    ...blankAlarm(alarmId('test', wallClock()), 'test', isoTime(wallClock())),
    severity: 'critical',
    presentSeverity: 'critical',
    summary: 'This is a test from "beamwatch test-alarm".',
    prefixes: [prefix],
    prefixCount: 1,
    responsible: [64511],
    example: {
      prefix,
      oldPrefix: prefix,
      oldPath: '64496 64500',
      newPath: '64496 64511',
      score: null,
      threshold: null,
      comparison: null,
    },
  };
}
