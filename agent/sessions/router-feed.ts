import type { Update } from '../../proto/bgp/update.js';
import type { BeamwatchError } from '../../proto/errors.js';
import type { Peer, PeerDown, View } from '../../proto/feed/peer.js';
import type { ComingUpdates, FeedSink, RouterIdentity } from '../../proto/feed/sink.js';
import type { Router } from './router.js';

const NAMELESS: RouterIdentity = { sysName: '', sysDescr: '' };

/** Leads one decoded stream to its router, which is known only once the stream has begun. */
export class RouterFeed implements FeedSink {
  router: Router | undefined = undefined;
  terminationReason: string | undefined = undefined;
  /** For a replay: the next message is dated well before one that has been read. */
  isBackdated = false;

  constructor(
    private readonly connect: (identity: RouterIdentity) => Router,
    private readonly onLimit: (error: BeamwatchError) => void,
    readonly time?: (seconds: number) => void,
  ) {}

  initiation(identity: RouterIdentity): void {
    this.router ??= this.connect(identity);
  }

  termination(reason: string): void {
    this.terminationReason = reason;
  }

  peerUp(peer: Peer): void {
    this.sender().peerUp(peer);
  }

  peerDown(peer: Peer, down: PeerDown): void {
    this.sender().peerDown(peer, down);
  }

  expect(coming: ComingUpdates): void {
    this.router?.expect(coming);
  }

  update(peer: Peer, view: View, update: Update, fromTableDump: boolean): void {
    // A dump dates each route by when it was learnt, so its leaps in time are no pauses.
    if (this.isBackdated && update.announced.count > 0) this.sender().resumeDump(peer, view);
    this.isBackdated = false;
    this.sender().update(peer, view, update, fromTableDump);
  }

  mirrored(peer: Peer, update: Update | 'lost'): void {
    this.sender().mirrored(peer, update);
  }

  malformed(error: BeamwatchError): void {
    this.sender().skipMessage(error);
    if (error.code === 'E_LIMIT') this.onLimit(error);
  }

  treatAsWithdraw(peer: Peer, view: View, update: Update): void {
    this.sender().update(peer, view, update, false);
  }

  private sender(): Router {
    return (this.router ??= this.connect(NAMELESS));
  }
}
