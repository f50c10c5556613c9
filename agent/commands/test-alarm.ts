import { mkdirSync } from 'node:fs';
import type { Argv } from 'yargs';
import { describeError } from '../../proto/errors.js';
import { print, printJson, usageError } from '../../proto/program/command-line.js';
import { tabulated } from '../../proto/text/printable.js';
import { isoTime, wallClock } from '../../proto/text/time.js';
import { type Alarm, blankAlarm } from '../alarms/alarm.js';
import { alarmId } from '../alarms/alarm-id.js';
import { notificationOf } from '../alarms/notification.js';
import type { Config } from '../config/config.js';
import { createSender } from '../outputs/output.js';
import { bootSnmpEngine, type SnmpEngine } from '../outputs/snmp-engine.js';
import { askAgent } from '../service/control-socket.js';
import { databasePath, openDatabase } from '../store/database.js';
import { configFrom, jsonOption, outputOptions, stateOptions } from './options.js';

const OUTCOMES = {
  confirmed: 'delivered',
  unconfirmed: 'sent; this transport cannot confirm delivery',
};

export function addTestAlarmCommand(parser: Argv): void {
  parser.command(
    'test-alarm',
    'Send a marked test through every output',
    (command) =>
      command
        .options({ ...stateOptions, ...outputOptions, ...jsonOption })
        .example('$0 test-alarm --syslog udp://127.0.0.1:514 --snmp-trap 127.0.0.1:162', ''),
    async (argv) => {
      const config = configFrom(argv);
      if (config.outputs.length === 0)
        throw usageError(
          'there is no output to test: give --syslog, --snmp-trap or a configuration',
        );
      const engine = await snmpEngineOf(config);
      const notification = notificationOf(testAlarm(), 'raised');
      const results = await Promise.all(
        config.outputs.map(async (output) => {
          try {
            const send = await createSender(output, () => engine);
            return { output: output.name, ok: true, result: OUTCOMES[await send(notification)] };
          } catch (error) {
            return { output: output.name, ok: false, result: describeError(error) };
          }
        }),
      );
      if (argv.json) printJson({ schema: 1, id: notification.alarm.id, results });
      else
        print(
          tabulated(
            results.map(({ output, ok, result }) => [ok ? 'ok' : 'FAILED', output, result]),
          ),
        );
      if (results.some(({ ok }) => !ok)) process.exitCode = 1;
    },
  );
}

/** A v3 receiver knows the agent by its engine, so the test must come from the same one. */
async function snmpEngineOf({ outputs, stateDir, enterprise }: Config): Promise<SnmpEngine> {
  if (!outputs.some((output) => output.type === 'snmp' && 'user' in output.security))
    return { id: '', boots: 0, seconds: 0 };
  const running = await askAgent<SnmpEngine>(stateDir, { command: 'snmp-engine' });
  if (running) return running;
  mkdirSync(stateDir, { recursive: true, mode: 0o750 });
  const database = openDatabase(databasePath(stateDir));
  const engine = bootSnmpEngine(database, enterprise)();
  database.close();
  return engine;
}

/** It uses only addresses and AS numbers that are set aside for documentation. */
function testAlarm(): Alarm {
  const prefix = '192.0.2.0/24';
  return {
    ...blankAlarm(alarmId('test', wallClock()), 'test', isoTime(wallClock())),
    severity: 'critical',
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
