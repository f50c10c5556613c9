import { once } from 'node:events';
import type { Argv } from 'yargs';
import { print, printJson } from '../../proto/command-line.js';
import type { FeedSink } from '../../proto/feed/sink.js';
import { Prefix } from '../../proto/prefix.js';
import { counted } from '../../proto/text/printable.js';
import { isoTime } from '../../proto/text/time.js';
import { commandLog, rateLimited } from '../log.js';
import { readFeedFile, totalSize } from '../sources/feed-file.js';
import { jsonOption } from './options.js';

export function addDecodeCommand(parser: Argv): void {
  parser.command(
    'decode <files..>',
    'Print the routes in BMP, MRT or bgpdump files',
    (command) =>
      command
        .positional('files', {
          type: 'string',
          array: true,
          demandOption: true,
          describe: 'Plain, gzip or bzip2; - is standard input',
        })
        .options(jsonOption)
        .example('$0 decode updates.20260101.0000.bz2', ''),
    ({ files, json }) => decode(files, json ?? false),
  );
}

async function decode(files: string[], json: boolean): Promise<void> {
  totalSize(files);
  const summary = {
    type: 'summary',
    schema: 1,
    messages: 0,
    malformed: 0,
    ipv4: { announced: 0, withdrawn: 0 },
    ipv6: { announced: 0, withdrawn: 0 },
  };
  const log = rateLimited(commandLog);
  const prefix = new Prefix();
  let time: string | null = null;
  let output = '';
  const sinkFor = (file: string): FeedSink => ({
    time: (seconds) => (time = isoTime(seconds)),
    update({ address, asn, vrf }, view, update, tableDump) {
      for (const type of ['withdraw', 'announce'] as const) {
        const list = type === 'announce' ? update.announced : update.withdrawn;
        const path = type === 'announce' ? update.path.toString() : undefined;
        for (let i = 0; i < list.count; i++) {
          const pathId = list.get(i, prefix) || undefined;
          summary[`ipv${prefix.family}`][type === 'announce' ? 'announced' : 'withdrawn']++;
          const route = {
            type,
            peer: address,
            peerAs: asn,
            prefix: prefix.toString(),
            path,
            pathId,
            view,
            vrf,
            tableDump,
            time,
          };
          output += `${json ? JSON.stringify(route) : [time ?? '-', address, `AS${asn}`, view, type, route.prefix, path].join(' ').trimEnd()}\n`;
        }
      }
    },
    malformed(error) {
      summary.malformed++;
      log('warning', `${file}: skipped a message: ${error.message}`);
    },
  });
  const flush = async (): Promise<void> => {
    const hasRoom = process.stdout.write(output);
    output = '';
    if (!hasRoom) await once(process.stdout, 'drain');
  };
  try {
    for (const file of files)
      summary.messages += await readFeedFile(file, () => sinkFor(file), commandLog, flush);
  } finally {
    await flush();
  }
  const totals = (['ipv4', 'ipv6'] as const).map(
    (family) =>
      `IP${family.slice(2)} ${summary[family].announced} announced, ${summary[family].withdrawn} withdrawn`,
  );
  if (json) printJson(summary);
  else
    print(
      `${counted(summary.messages, 'message')}, ${summary.malformed} malformed; ${totals.join('; ')}`,
    );
}
