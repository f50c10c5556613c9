import { Update } from '../bgp/update.js';
import { BeamwatchError } from '../errors.js';
import type { Peer, View } from './peer.js';
import type { ComingUpdates, FeedSink } from './sink.js';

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

class QueuedUpdate {
  peer = NOBODY;
  view: View = 'pre-policy';
  /** Unix seconds, or 0 when the router gives none. */
  timestamp = 0;
  isTableEntry = false;
  fault: BeamwatchError | undefined = undefined;
  readonly update = new Update();
}

/** UPDATEs that are decoded, and held back so that the sink can read ahead. */
class UpdateQueue implements ComingUpdates {
  count = 0;
  readonly entries = Array.from({ length: QUEUE_LENGTH }, () => new QueuedUpdate());

  /** The entry to fill. */
  get next(): QueuedUpdate {
    return this.entries[this.count];
  }

  /**
   * Adds the entry that has just been filled. Routers spread the routes of one path over many
   * messages, some one prefix to each, and such a run is delivered as one UPDATE.
   */
  add(sink: FeedSink): void {
    const { next } = this;
    const last = this.count > 0 ? this.entries[this.count - 1] : undefined;
    const isMerged =
      last?.peer === next.peer &&
      last.view === next.view &&
      last.timestamp === next.timestamp &&
      last.isTableEntry === next.isTableEntry &&
      next.fault === undefined &&
      last.update.absorb(next.update);
    if (!isMerged && ++this.count === QUEUE_LENGTH) this.flush(sink);
  }

  flush(sink: FeedSink): void {
    const { count, entries } = this;
    try {
      if (count > 1) sink.expect?.(this);
    } finally {
      this.count = 0;
    }
    for (let i = 0; i < count; i++) {
      const { peer, view, timestamp, update, isTableEntry, fault } = entries[i];
      try {
        if (timestamp > 0) sink.time?.(timestamp);
        if (fault) {
          sink.malformed(fault);
          sink.treatAsWithdraw?.(peer, view, update);
        } else sink.update(peer, view, update, isTableEntry);
      } catch (error) {
        reportSkipped(error, sink);
      }
    }
  }
}

/** It is empty between pushes, so one serves every stream. */
export const queue = new UpdateQueue();

/** A fault in the input costs one message. Any other is ours, and goes on. */
export function reportSkipped(error: unknown, sink: FeedSink): void {
  if (!(error instanceof BeamwatchError)) throw error;
  sink.malformed(error);
}
