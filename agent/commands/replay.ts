import type { Argv } from 'yargs';
import { writeAtomically } from '../../proto/program/atomic-file.js';
import { option, print, printJson, usageError } from '../../proto/program/command-line.js';
import { counted } from '../../proto/text/printable.js';
import { atLeast, SCOPES, SEVERITIES } from '../alarms/alarm.js';
import { alarmBrief } from '../alarms/wording.js';
import { readRootKey } from '../model-updates/root-key.js';
import { loadRpkiExport } from '../rpki/export-file.js';
import { collectSeldom } from '../runtime/garbage.js';
import { commandLog } from '../runtime/log.js';
import { loadModel } from '../scoring/load-model.js';
import { Replay, type ReplaySummary } from '../sources/replay.js';
import { configFrom, configOption, detectionOptions, jsonOption, scopeOption } from './options.js';

export function addReplayCommand(parser: Argv): void {
  parser.command(
    'replay <files..>',
    'Find incidents in recorded BMP, MRT, bgpdump or RIS Live files',
    (command) =>
      command
        .positional('files', {
          type: 'string',
          array: true,
          demandOption: true,
          describe: 'In order of time, a table dump first; - is standard input',
        })
        .options({
          config: {
            ...configOption.config,
            describe: 'A configuration file, for your own network and rules',
          },
          ...detectionOptions,
          ...jsonOption,
          ...scopeOption,
          severity: {
            choices: SEVERITIES,
            describe: 'The least severity to print (warning; with --json, info)',
          },
          report: option('Also write an HTML report', String),
        })
        .example('$0 replay --model model.beam --trust root.pub rib.bz2 updates.*.bz2', ''),
    async (argv) => {
      const config = configFrom(argv, { useSystemFile: false });
      const { file, trust } = config.model;
      collectSeldom();
      const replay = new Replay(config, commandLog);
      if (file !== undefined && trust !== undefined)
        replay.pipeline.knowledge.model = await loadModel(file, {
          root: readRootKey(trust),
          revoked: [],
        });
      else if (config.mode === 'paper') throw usageError('--mode paper needs a model');
      else commandLog('warning', 'no model: route leaks are not found and changes are not scored');
      // Expiry is about the present, and a replay is not.
      if (config.rpki.file !== undefined)
        replay.pipeline.useRpki(
          (await loadRpkiExport({ path: config.rpki.file, validAt: 0 }, commandLog)).set,
        );
      // What was found before a damaged file is still printed, but gets no summary.
      const failure = await replay.read(argv.files).catch((error: unknown) => error as Error);
      const { alarms, summary } = replay.finish();
      const shown = alarms.filter(
        ({ severity, scope }) =>
          atLeast(severity, argv.severity ?? (argv.json ? 'info' : 'warning')) &&
          (argv.scope?.flat() ?? SCOPES).includes(scope),
      );
      for (const alarm of shown) {
        if (argv.json) printJson(alarm);
        else print([...alarmBrief(alarm), '']);
      }
      if (failure) throw failure;
      if (argv.json) printJson(summary);
      else print(describeSummary(summary));
      if (argv.report === undefined) return;
      const { renderReport } = await import('../report/report.js');
      await writeAtomically(
        argv.report,
        renderReport({ alarms: shown, subtitle: describeSummary(summary) }).html,
      );
    },
  );
}

function describeSummary({
  messages,
  malformed,
  routeChanges,
  from,
  until,
  alarms,
  critical,
  warning,
}: ReplaySummary): string {
  const period = from === null ? '' : ` from ${from} to ${String(until)}`;
  const skipped = malformed > 0 ? ` (${malformed} malformed)` : '';
  return `${counted(messages, 'message')}${skipped} and ${counted(routeChanges, 'route change')}${period}: ${critical} critical, ${warning} warning and ${alarms - critical - warning} info alarms.`;
}
