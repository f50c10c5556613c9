import { once } from 'node:events';
import type { Argv } from 'yargs';
import type { NlriList } from '../../proto/bgp/nlri.js';
import type { FeedFormat } from '../../proto/feed/read-feed.js';
import type { Peer, View } from '../../proto/feed/peer.js';
import type { FeedSink } from '../../proto/feed/sink.js';
import { Prefix } from '../../proto/prefix.js';
import { print, printJson } from '../../proto/program/command-line.js';
import { counted } from '../../proto/text/printable.js';
import { isoTime } from '../../proto/text/time.js';
import { commandLog, rateLimited } from '../runtime/log.js';
import { readFeedFile, totalSize } from '../sources/feed-file.js';
import { jsonOption } from './options.js';

interface RouteFields {
  type: 'announce' | 'withdraw';
  path?: string;
  view: View;
  tableDump: boolean;
  multicast: true | undefined;
}

export function addDecodeCommand(parser: Argv): void {
  parser.command(
    'decode <files..>',
    'Print the routes in BMP, MRT, bgpdump or RIS Live files',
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
  const emit = (list: NlriList, peer: Peer, fields: RouteFields): void => {
    for (let i = 0; i < list.count; i++) {
      const pathId = list.get(i, prefix) || undefined;
      const { type, path, view } = fields;
      summary[`ipv${prefix.family}`][type === 'announce' ? 'announced' : 'withdrawn']++;
      const route = {
        type,
        peer: peer.address,
        peerAs: peer.asn,
        prefix: prefix.toString(),
        ...(fields as object),
        pathId,
        vrf: peer.vrf,
        collector: peer.collector,
        time,
      };
      const words = [
        time ?? '-',
        peer.address,
        `AS${peer.asn}`,
        fields.multicast ? 'multicast' : view,
        type,
        route.prefix,
        path,
      ];
      output += `${json ? JSON.stringify(route) : words.join(' ').trimEnd()}\n`;
    }
  };
  const sinkFor = (file: string, format: FeedFormat): FeedSink => ({
    time: (seconds) => (time = isoTime(seconds)),
    update(peer, view, update, tableDump) {
      for (const lists of format === 'mrt' ? [update, update.multicast] : [update]) {
        const multicast = lists !== update || undefined;
        emit(lists.withdrawn, peer, { type: 'withdraw', view, tableDump, multicast });
        if (lists.announced.count > 0)
          emit(lists.announced, peer, {
            type: 'announce',
            path: update.path.toString(),
            view,
            tableDump,
            multicast,
          });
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
      summary.messages += await readFeedFile(
        file,
        (format) => sinkFor(file, format),
        commandLog,
        flush,
      );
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
