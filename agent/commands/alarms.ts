import type { Argv } from 'yargs';
import { writeAtomically } from '../../proto/program/atomic-file.js';
import { option, print, printJson } from '../../proto/program/command-line.js';
import { counted } from '../../proto/text/printable.js';
import { SEVERITIES } from '../alarms/alarm.js';
import { alarmBrief } from '../alarms/wording.js';
import { leadUpTo } from '../queries/lead-up.js';
import { FILTERS } from '../queries/query.js';
import { explain } from '../report/explain.js';
import { commandLog } from '../runtime/log.js';
import { HistoryStore } from '../store/history-store.js';
import { jsonOption, scopeOption, stateOptions } from './options.js';
import { withStore } from './stored-state.js';

const read = FILTERS.alarms;
const filterOptions = {
  since: option('Raised after this time, or this long ago (2h, 7d)', read.since),
  until: option('Raised before this time, or this long ago', read.until),
  prefix: option('On this prefix, a part of it, or its cover', read.prefix),
  as: option('With this AS as a suspect or on a path', read.as),
  severity: { choices: SEVERITIES, describe: 'At least this severe (warning; with --json, info)' },
  state: { choices: ['open', 'cleared'], describe: 'Only open or only cleared alarms' },
  ...scopeOption,
  limit: option('Only the newest so many', read.limit),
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
          .example('$0 alarms --state open', 'What is wrong now')
          .example('$0 alarms --since 24h', 'What has happened'),
      (argv) =>
        withStore(argv, (store) => {
          const severity = argv.severity ?? (argv.json ? 'info' : 'warning');
          const filter = { ...argv, scope: argv.scope?.flat(), severity };
          const alarms = store.list(filter);
          const asksOpenSince = argv.state === 'open' && argv.since !== undefined;
          const older = asksOpenSince
            ? store.list({ ...filter, since: undefined, until: Math.floor(argv.since ?? 0) - 1 })
            : [];
          if (argv.json) {
            for (const alarm of alarms) printJson(store.withAllPrefixes(alarm));
            if (older.length > 0)
              commandLog(
                'warning',
                `--since leaves out ${counted(older.length, 'older alarm')} still open`,
              );
            return;
          }
          const note =
            older.length > 0 ? `, and ${older.length} from before --since still open` : '';
          print([
            ...[...older, ...alarms].flatMap((alarm) => [...alarmBrief(alarm), '']),
            `${counted(alarms.length, 'alarm')} at ${severity} or above${note}`,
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
      (argv) =>
        withStore(argv, (store, database) => {
          const alarm = store.get(argv.id);
          if (argv.json) printJson(alarm);
          else print(explain(alarm, leadUpTo(alarm, new HistoryStore(database))));
        }),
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
          scope: argv.scope?.flat(),
          severity: argv.severity ?? 'warning',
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
