import type { Config } from '../config/config.js';
import type { Pipeline } from '../pipeline.js';
import { OutsideFeed } from '../sources/outside-feed.js';
import type { RisLiveClient } from '../sources/ris-live.js';

/** Switches the outside view on and off with the configuration. undici is loaded only when it is on. */
export class OutsideView {
  client: RisLiveClient | undefined = undefined;
  private readonly feed: OutsideFeed;

  constructor(private readonly pipeline: Pipeline) {
    // The client counts and logs the frames that it cannot read.
    this.feed = new OutsideFeed(pipeline, () => undefined);
  }

  async configure({ outside: { risLive, ignoredPeers }, network }: Config): Promise<void> {
    const { clock, options, detector } = this.pipeline;
    const url = detector.guarded && risLive;
    this.feed.ignoredPeers = ignoredPeers;
    if (url !== this.client?.url) {
      this.stop();
      this.feed.expire(Infinity);
    }
    if (url === undefined) return;
    const ris = await import('../sources/ris-live.js');
    const { subscriptionsFor } = await import('../sources/ris-subscriptions.js');
    this.client ??= new ris.RisLiveClient(url, this.feed, clock, options.log);
    this.client.subscribe(subscriptionsFor(network));
  }

  tick(): void {
    this.feed.expire(this.pipeline.clock.now);
  }

  stop(): void {
    this.client?.stop();
    this.client = undefined;
  }
}
