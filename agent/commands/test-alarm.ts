import { mkdirSync } from 'node:fs';
import type { Argv } from 'yargs';
import { print, printJson, usageError } from '../../proto/program/command-line.js';
import { tabulated } from '../../proto/text/printable.js';
import type { Config } from '../config/config.js';
import { secretsOf } from '../config/output-config.js';
import { bootSnmpEngine, type SnmpEngine } from '../outputs/snmp-engine.js';
import { type TrialResults, tryOutputs } from '../outputs/trial.js';
import { askAgent, notRunning } from '../service/control-socket.js';
import { databasePath, openDatabase } from '../store/database.js';
import { configFrom, jsonOption, outputOptions, stateOptions } from './options.js';

export function addTestAlarmCommand(parser: Argv): void {
  parser.command(
    'test-alarm',
    'Send a marked test through every output',
    (command) =>
      command
        .options({
          ...stateOptions,
          ...outputOptions,
          ...jsonOption,
          agent: {
            type: 'boolean',
            describe: 'Have the running agent send it, with its own outputs and credentials',
          },
        })
        .conflicts('agent', ['syslog', 'snmp-trap'])
        .example('$0 test-alarm --syslog udp://127.0.0.1:514 --snmp-trap 127.0.0.1:162', ''),
    async (argv) => {
      const config = configFrom(argv);
      const { stateDir, outputs } = config;
      const needsAgent = outputs.flatMap(secretsOf).some((secret) => !secret.isReachable);
      const viaAgent =
        (argv.agent ?? needsAgent)
          ? await askAgent<TrialResults>(stateDir, { command: 'test-alarm' })
          : undefined;
      if (argv.agent && !viaAgent) notRunning(stateDir);
      const { id, results } = viaAgent ?? (await tryHere(config));
      if (results.length === 0)
        throw usageError(
          'there is no output to test: give --syslog, --snmp-trap or a configuration',
        );
      if (argv.json) printJson({ schema: 1, id, results });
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

async function tryHere(config: Config): Promise<TrialResults> {
  const engine = await snmpEngineOf(config);
  return tryOutputs(config.outputs, () => engine);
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
