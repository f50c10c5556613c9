import type { Argv } from 'yargs';
import { parseAsn } from '../../proto/asn.js';
import { BeamwatchError } from '../../proto/errors.js';
import {
  numberIn,
  option,
  print,
  printJson,
  usageError,
} from '../../proto/program/command-line.js';
import { tabulated } from '../../proto/text/printable.js';
import { DAY, isoTime, wallClock } from '../../proto/text/time.js';
import { parseDuration, parseExactPrefix, parseTime } from '../config/values.js';
import { type Mute, Mutes } from '../store/mutes.js';
import { idArgument } from './alarms.js';
import { jsonOption, stateOptions } from './options.js';
import { withStore } from './stored-state.js';

const LONGEST_MUTE = 3650 * DAY;

export function addSilenceCommands(parser: Argv): void {
  parser
    .command(
      'ack <ids..>',
      'Say that you are on it: only an escalation or the end is sent',
      (command) =>
        command
          .positional('ids', { ...idArgument, array: true, demandOption: true })
          .options(stateOptions)
          .example('$0 ack bw3f9c', ''),
      (argv) =>
        withStore(argv, (store) => {
          for (const { id } of argv.ids.map((given) => store.get(given))) {
            store.acknowledge(id, isoTime(wallClock()));
            print(`acknowledged ${id}`);
          }
        }),
    )
    .command(
      'mute [id]',
      'Record but do not send some alarms for a while; alone, list the mutes',
      (command) =>
        command
          .positional('id', idArgument)
          .options({
            ...stateOptions,
            ...jsonOption,
            prefix: option('Alarms that lie wholly inside this prefix', (text) =>
              parseExactPrefix(text).toString(),
            ),
            as: option('Alarms with this AS as first suspect', parseAsn),
            router: option("Alarms on this router's state and sessions", String),
            for: option('How long (24h)', parseDuration),
            until: option('Until this time, in UTC unless it says otherwise', parseTime),
            reason: option('A note for your colleague', String),
          })
          .conflicts('for', 'until')
          .example('$0 mute --as 64511 --for 2h --reason "their migration"', ''),
      (argv) =>
        withStore(argv, (store, database) => {
          const mutes = new Mutes(database);
          const now = wallClock();
          const until = argv.until ?? now + (argv.for ?? DAY);
          if ((argv.id ?? argv.prefix ?? argv.as ?? argv.router) !== undefined) {
            if (until <= now || until > now + LONGEST_MUTE)
              throw usageError('a mute must end in the future, and within ten years');
            mutes.add(
              {
                alarm: argv.id === undefined ? undefined : store.get(argv.id).id,
                prefix: argv.prefix,
                asn: argv.as,
                router: argv.router,
                reason: argv.reason ?? '',
              },
              isoTime(until),
            );
          } else if ((argv.for ?? argv.until ?? argv.reason) !== undefined)
            throw usageError('say what to mute: an id, --prefix, --as or --router');
          const active = mutes.active(isoTime(now));
          if (argv.json) printJson({ schema: 1, mutes: active });
          else print(describeMutes(active));
        }),
    )
    .command(
      'unmute <number>',
      'End a mute early',
      (command) =>
        command
          .positional('number', {
            type: 'string',
            demandOption: true,
            coerce: numberIn(1, 1e15),
            describe: 'As "mute" lists it',
          })
          .options(stateOptions),
      (argv) =>
        withStore(argv, (_, database) => {
          if (!new Mutes(database).remove(argv.number))
            throw new BeamwatchError('E_INPUT', `there is no mute ${argv.number}`);
          print(`ended mute ${argv.number}`);
        }),
    );
}

function describeMutes(mutes: Mute[]): string[] {
  if (mutes.length === 0) return ['nothing is muted'];
  const rows = mutes.map(({ id, alarm, prefix, asn, router, until, reason }) => [
    String(id),
    [alarm, prefix, asn === undefined ? '' : `AS${asn}`, router].filter(Boolean).join(' '),
    until,
    reason,
  ]);
  return tabulated([['MUTE', 'WHAT', 'UNTIL', 'REASON'], ...rows]);
}
