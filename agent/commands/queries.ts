import { pipeline } from 'node:stream/promises';
import type { Argv } from 'yargs';
import { option, print, printJson, usageError } from '../../proto/program/command-line.js';
import { isoTime, wallClock } from '../../proto/text/time.js';
import type { AuditFinding } from '../queries/audit.js';
import type { Addressee } from '../queries/neighbour.js';
import {
  AUDIT_CHECKS,
  FILTERS,
  type Parameters,
  type QueryName,
  readQuery,
} from '../queries/query.js';
import type { RouteListing } from '../queries/routes.js';
import type { SessionLine } from '../queries/sessions.js';
import { letterTo } from '../report/letter.js';
import {
  describeAudit,
  describeHistory,
  describeRoutes,
  describeSessions,
} from '../report/listings.js';
import { askAgent, callAgent, notRunning } from '../service/control-socket.js';
import { HISTORY_TYPES, HistoryStore } from '../store/history-store.js';
import { type Flags, jsonOption, stateOptions, stateDirFrom } from './options.js';
import { withStore } from './stored-state.js';

const common = { ...stateOptions, ...jsonOption };
const filter = (describe: string): ReturnType<typeof option<string>> => option(describe, String);

export function addQueryCommands(parser: Argv): void {
  parser
    .command(
      'sessions',
      'List the BGP sessions, their state and their routes',
      (command) =>
        command
          .options({
            ...common,
            as: filter('Only with this AS'),
            router: filter('Only on the router with this sysName or address'),
            state: filter('Only those that are up, down or unknown'),
          })
          .example('$0 sessions --state down', ''),
      async (argv) => {
        show(await ask<SessionLine>('sessions', argv), argv, describeSessions);
      },
    )
    .command(
      'history',
      "Show what has happened to sessions, your prefixes and customers' routes",
      (command) =>
        command
          .options({
            ...common,
            prefix: filter('Only this prefix, its parts and its covers'),
            as: filter('Only this neighbour'),
            type: filter(`Only these, with commas: ${HISTORY_TYPES.join(', ')}`),
            since: filter('After this time, or this long ago (2h, 7d)'),
            until: filter('Before this time, or this long ago'),
            limit: filter('Only the newest so many'),
          })
          .example('$0 history --since 12h --type session-down', '')
          .example('$0 history --prefix 192.0.2.0/24', ''),
      async (argv) => {
        const query = readQuery('history', parametersOf('history', argv));
        show(
          await withStore(argv, (_, database) => new HistoryStore(database).list(query)),
          argv,
          describeHistory,
        );
      },
    )
    .command(
      'routes [prefix]',
      'Show the routes to a prefix or address, or those of a neighbour',
      (command) =>
        command
          .positional('prefix', { type: 'string' })
          .options({
            ...common,
            as: filter('Only what this neighbour sends'),
            rejected: { type: 'boolean', describe: 'Only what your routers have rejected' },
            limit: filter('At most so many (1000 without a prefix)'),
            export: { type: 'boolean', describe: 'Print every route as bgpdump -m text' },
          })
          .example('$0 routes 192.0.2.0/24', '')
          .example('$0 routes --as 64501 --rejected', '')
          .example('$0 routes --export > routes.txt', 'For beamwatch-train build --routes'),
      async (argv) => {
        const isFiltered = (argv.prefix ?? argv.as) !== undefined || argv.rejected === true;
        if (isFiltered === (argv.export ?? false))
          throw usageError('give either a prefix, --as or --rejected, or else --export');
        if (isFiltered) {
          show(await ask<RouteListing>('routes', argv), argv, ([listing]) =>
            describeRoutes(listing),
          );
          return;
        }
        const stateDir = stateDirFrom(argv);
        const text = (await callAgent(stateDir, { command: 'export' })) ?? notRunning(stateDir);
        await pipeline(text, process.stdout, { end: false });
      },
    )
    .command(
      'audit',
      'Show what stands in the tables and should not',
      (command) =>
        command
          .options({
            ...common,
            as: filter('Only this neighbour, as a text to mail to it'),
            check: filter(`Only these, with commas: ${AUDIT_CHECKS.join(', ')}`),
          })
          .example('$0 audit --check rpki-invalid', ''),
      async (argv) => {
        const findings = await ask<AuditFinding>('audit', argv);
        const { as: asn } = readQuery('audit', { as: argv.as });
        const stateDir = stateDirFrom(argv);
        const addressee =
          asn !== undefined &&
          !argv.json &&
          (await askAgent<Addressee>(stateDir, { command: 'addressee', asn }));
        if (!addressee || addressee.as === addressee.ownAs) show(findings, argv, describeAudit);
        else print(letterTo(addressee, findings, isoTime(wallClock())));
      },
    );
}

function parametersOf(name: QueryName, flags: object): Parameters {
  const given = Object.entries(flags).filter(
    ([key, value]) => Object.hasOwn(FILTERS[name], key) && value !== undefined,
  );
  return Object.fromEntries(given.map(([key, value]) => [key, String(value)]));
}

async function ask<T>(name: QueryName, flags: Flags): Promise<T[]> {
  const parameters = parametersOf(name, flags);
  // A wrong flag is wrong usage, whether or not an agent runs.
  readQuery(name, parameters);
  const stateDir = stateDirFrom(flags);
  return (
    (await askAgent<T[]>(stateDir, { command: 'query', name, parameters })) ?? notRunning(stateDir)
  );
}

function show<T>(
  lines: T[],
  { json }: { json?: boolean },
  describe: (lines: T[]) => string[],
): void {
  if (json) lines.forEach(printJson);
  else print(describe(lines));
}
