import { Update } from '../bgp/update.js';
import type { BeamwatchError } from '../errors.js';
import type { Peer, View } from './peer.js';

/** Enough for the sink to overlap its waits for memory, and few enough to stay in the cache. */
export const QUEUE_LENGTH = 32;

const NOBODY: Peer = {
  key: '',
  address: '',
  asn: 0,
  vrf: undefined,
  vrfName: undefined,
  localAsn: undefined,
};

export class QueuedUpdate {
  peer = NOBODY;
  view: View = 'pre-policy';
  /** Unix seconds, or 0 when the router gives none. */
  timestamp = 0;
  fault: BeamwatchError | undefined = undefined;
  readonly update = new Update();
}

/** UPDATEs that are decoded, but not yet delivered. */
export class UpdateQueue {
  count = 0;
  readonly entries = Array.from({ length: QUEUE_LENGTH }, () => new QueuedUpdate());

  /**
   * Adds the entry at `count`, which has just been filled. Routers spread the routes of one path over
   * many messages, some one prefix to each, and such a run is delivered as one UPDATE.
   */
  add(): void {
    const next = this.entries[this.count];
    const last = this.count > 0 ? this.entries[this.count - 1] : undefined;
    const isMerged =
      last?.peer === next.peer &&
      last.view === next.view &&
      last.timestamp === next.timestamp &&
      next.fault === undefined &&
      last.update.absorb(next.update);
    if (!isMerged) this.count++;
  }
}
