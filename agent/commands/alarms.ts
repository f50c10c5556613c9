import type { Argv } from 'yargs';
import { parseAsn } from '../../proto/asn.js';
import { Prefix } from '../../proto/prefix.js';
import { writeAtomically } from '../../proto/program/atomic-file.js';
import { numberIn, option, print, printJson } from '../../proto/program/command-line.js';
import { counted } from '../../proto/text/printable.js';
import { wallClock } from '../../proto/text/time.js';
import { SEVERITIES } from '../alarms/alarm.js';
import { alarmBrief } from '../alarms/wording.js';
import { parseDuration, parseTime } from '../config/values.js';
import { explain } from '../report/explain.js';
import { jsonOption, scopeOption, stateOptions } from './options.js';
import { withStore } from './stored-state.js';

function pastTime(text: string): number {
  return /^\d[\d.]* ?[a-z]*$/i.test(text) ? wallClock() - parseDuration(text) : parseTime(text);
}

const filterOptions = {
  since: option('Raised after this time, or this long ago (2h, 7d)', pastTime),
  until: option('Raised before this time, or this long ago', pastTime),
  prefix: option('On this prefix, a part of it, or its cover', (text) => Prefix.parse(text)),
  as: option('With this AS as a suspect or on a path', parseAsn),
  severity: { choices: SEVERITIES, describe: 'At least this severe (warning; with --json, info)' },
  state: { choices: ['open', 'cleared'], describe: 'Only open or only cleared alarms' },
  ...scopeOption,
  limit: option('Only the newest so many', numberIn(1, 1e9)),
} as const;

export const idArgument = {
  type: 'string',
  describe: "An alarm's id, or the start of one",
} as const;

export function addAlarmCommands(parser: Argv): void {
  parser
    .command(
      'alarms',
      'List stored alarms',
      (command) =>
        command
          .options({ ...stateOptions, ...filterOptions, ...jsonOption })
          .example('$0 alarms --since 24h --state open', ''),
      (argv) =>
        withStore(argv, (store) => {
          const leastSeverity = argv.severity ?? (argv.json ? 'info' : 'warning');
          const alarms = store.list({
            ...argv,
            asn: argv.as,
            scopes: argv.scope?.flat(),
            leastSeverity,
          });
          if (argv.json) for (const alarm of alarms) printJson(store.withAllPrefixes(alarm));
          else
            print([
              ...alarms.flatMap((alarm) => [...alarmBrief(alarm), '']),
              `${counted(alarms.length, 'alarm')} at ${leastSeverity} or above`,
            ]);
        }),
    )
    .command(
      'explain <id>',
      'Show why an alarm fired and what to do',
      (command) =>
        command
          .positional('id', { ...idArgument, demandOption: true })
          .options({ ...stateOptions, ...jsonOption })
          .example('$0 explain bw3f9c', ''),
      async (argv) => {
        const alarm = await withStore(argv, (store) => store.get(argv.id));
        if (argv.json) printJson(alarm);
        else print(explain(alarm));
      },
    )
    .command(
      'report [id]',
      'Write one alarm, or many, as a self-contained HTML page',
      (command) =>
        command
          .positional('id', idArgument)
          .options({
            ...stateOptions,
            ...filterOptions,
            out: { ...option('The page to write', String), demandOption: true },
          })
          .example('$0 report bw3f9c --out hijack.html', ''),
      async (argv) => {
        const filter = {
          ...argv,
          asn: argv.as,
          scopes: argv.scope?.flat(),
          leastSeverity: argv.severity ?? 'warning',
          limit: argv.limit ?? 1000,
        };
        const alarms = await withStore(argv, (store) =>
          argv.id === undefined
            ? store.list(filter).map((alarm) => store.withAllPrefixes(alarm))
            : [store.get(argv.id)],
        );
        const { renderReport } = await import('../report/report.js');
        await writeAtomically(argv.out, renderReport({ alarms, subtitle: '' }).html);
        print(`wrote ${counted(alarms.length, 'alarm')} to ${argv.out}`);
      },
    );
}
