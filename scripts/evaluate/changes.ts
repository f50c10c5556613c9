import { parseConfig } from '../../agent/config/config.js';
import { commandLog } from '../../agent/runtime/log.js';
import type { RouteEvent } from '../../agent/sessions/route-event.js';
import { Replay } from '../../agent/sources/replay.js';
import type { PathStore } from '../../agent/tables/path-store.js';
import { seededRandom } from '../../proto/hash.js';

export interface Change {
  prefix: string;
  oldHops: number[];
  newHops: number[];
}

/** Runs files through the monitor alone. Returns the store that holds the changes' paths. */
export async function forEachChange(
  files: string[],
  visit: (event: RouteEvent, paths: PathStore) => void,
): Promise<PathStore> {
  const replay = new Replay({ ...parseConfig(''), mode: 'paper' }, commandLog);
  const { paths } = replay.pipeline.rib;
  replay.pipeline.detector.observe = (event) => {
    if (event.cause === 'change' && event.isChange) visit(event, paths);
  };
  await replay.read(files);
  return paths;
}

/** A uniform sample of the route changes in some files, prepending and its changes left out. */
export async function readChanges(
  files: string[],
  most: number,
  accept: (change: Change) => boolean = () => true,
): Promise<Change[]> {
  const random = seededRandom(1);
  const sample: Change[] = [];
  let seen = 0;
  await forEachChange(files, (event, paths) => {
    const change = {
      prefix: event.prefix.toString(),
      oldHops: paths.hops(event.oldPath),
      newHops: paths.hops(event.path),
    };
    if (change.oldHops.join() === change.newHops.join() || !accept(change)) return;
    const slot = seen++ < most ? sample.length : Math.floor(random() * seen);
    if (slot < most) sample[slot] = change;
  });
  return sample;
}
