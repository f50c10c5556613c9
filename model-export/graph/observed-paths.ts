import { isReservedAsn } from '../../proto/asn.js';
import { AS_SEQUENCE, type AsPath } from '../../proto/bgp/as-path.js';
import { readFeed } from '../../proto/feed/read-feed.js';
import type { FeedSink } from '../../proto/feed/sink.js';
import { Progress, type Terminal } from '../../proto/program/progress.js';
import { counted } from '../../proto/text/printable.js';
import { withInput } from './input-file.js';

/** The distinct, loop-free AS paths that routers received, without prepending. */
export async function readObservedPaths(files: string[], log: Terminal): Promise<number[][]> {
  const paths = new Map<string, number[]>();
  // A lab numbers all its ASes privately. Its paths count only where there are no others.
  const labPaths = new Map<string, number[]>();
  const progress = new Progress(log, 'reading routes');
  for (const file of files) {
    const warn = (text: string): unknown => log.write(`warning: ${file}: ${text}\n`);
    let skipped = 0;
    const sink: FeedSink = {
      update(peer, view, update) {
        if (update.announced.count === 0 || view.startsWith('out') || peer.vrf !== undefined)
          return;
        add(paths, cleanHops(update.path, isReservedAsn));
        if (paths.size === 0)
          add(
            labPaths,
            cleanHops(update.path, () => false),
          );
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
  return [...(paths.size > 0 ? paths : labPaths).values()];
}

function add(paths: Map<string, number[]>, hops: number[]): void {
  if (hops.length > 1) paths.set(hops.join(), hops);
}

/** The hops before the first set or unwanted AS. A loop marks a poisoned path, which gives none. */
function cleanHops(path: AsPath, isUnwanted: (asn: number) => boolean): number[] {
  const hops: number[] = [];
  for (let i = 0; i < path.length; i++) {
    const asn = path.asns[i];
    if (path.segmentType(i) !== AS_SEQUENCE || isUnwanted(asn)) {
      if (hops.length > 0) break;
    } else if (asn !== hops.at(-1)) {
      if (hops.includes(asn)) return [];
      hops.push(asn);
    }
  }
  return hops;
}
