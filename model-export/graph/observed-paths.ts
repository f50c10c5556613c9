import { isReservedAsn } from '../../proto/asn.js';
import { AS_SEQUENCE, type AsPath } from '../../proto/bgp/as-path.js';
import { readFeed } from '../../proto/feed/read-feed.js';
import type { FeedSink } from '../../proto/feed/sink.js';
import { counted } from '../../proto/text/printable.js';
import { Progress, type Terminal } from '../../proto/text/progress.js';
import { withInput } from './input-file.js';

/** The distinct, loop-free AS paths that routers received, without prepending. */
export async function readObservedPaths(files: string[], log: Terminal): Promise<number[][]> {
  const paths = new Map<string, number[]>();
  const progress = new Progress(log, 'reading routes');
  for (const file of files) {
    const warn = (text: string): unknown => log.write(`warning: ${file}: ${text}\n`);
    let skipped = 0;
    const sink: FeedSink = {
      update(peer, view, update) {
        if (update.announced.count === 0 || view.startsWith('out') || peer.vrf !== undefined)
          return;
        const hops = cleanHops(update.path);
        if (hops.length > 1) paths.set(hops.join(), hops);
      },
      malformed(error) {
        if (skipped++ === 0) warn(error.message);
      },
    };
    const showProgress = (): void => {
      progress.show(undefined, counted(paths.size, 'path'));
    };
    const { endedInsideMessage } = await withInput(file, (source) =>
      readFeed(source, () => sink, showProgress),
    );
    progress.clear();
    if (skipped > 0) warn(`skipped ${counted(skipped, 'malformed message')}`);
    if (endedInsideMessage) warn('ends inside a message');
  }
  return [...paths.values()];
}

/** The hops before the first set or reserved AS. A loop marks a poisoned path, which gives none. */
function cleanHops(path: AsPath): number[] {
  const hops: number[] = [];
  for (let i = 0; i < path.length; i++) {
    const asn = path.asns[i];
    if (path.segmentType(i) !== AS_SEQUENCE || isReservedAsn(asn)) {
      if (hops.length > 0) break;
    } else if (asn !== hops.at(-1)) {
      if (hops.includes(asn)) return [];
      hops.push(asn);
    }
  }
  return hops;
}
