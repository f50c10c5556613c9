import { type Dispatcher, WebSocket } from 'undici';
import { describeError } from '../../proto/errors.js';
import { LIMITS } from '../../proto/limits.js';
import { RisFrameReader } from '../../proto/ris/frames.js';
import { someOf } from '../../proto/text/printable.js';
import { describeDuration, MINUTE } from '../../proto/text/time.js';
import { isLoopback } from '../config/endpoint.js';
import type { Clock } from '../runtime/clock.js';
import { type Log, rateLimited } from '../runtime/log.js';
import { dispatcherFor } from '../runtime/proxy.js';
import type { OutsideFeed } from './outside-feed.js';
import { type Subscription, Subscriptions } from './ris-subscriptions.js';

export const RIS_TIMING = {
  /** RIS Live drops subscriptions that come in a burst. */
  subscriptionGap: 0.2,
  askAgainAfter: 5,
  pingEvery: 30,
  /** Not even a pong: the socket is open, but dead. */
  deadAfter: 90,
  /** Three beats of the beacons: the socket answers, but its subscriptions are dead. */
  beaconsMissedAfter: 30 * MINUTE,
  longestBackoff: MINUTE,
};

const MOST_FRAGMENTS = 4096;

/** Keeps a connection to RIS Live, and knows when it sees nothing through it. */
export class RisLiveClient {
  messages = 0;
  errors = 0;
  connections = 0;
  lastMessageAt: number | undefined = undefined;
  /** Undefined while subscriptions are confirmed and alive. */
  blindness: { since: number; reason: string } | undefined;

  private socket: WebSocket | undefined;
  private dispatcher: Dispatcher | undefined;
  private readonly subscriptions: Subscriptions;
  private lastError: string | undefined;
  private times = { opened: 0, heard: 0, pinged: 0 };
  private failures = 0;
  /** The last connection was given up for lack of beacons, so only a beacon proves the next. */
  private awaitsBeacon = false;
  private timer: NodeJS.Timeout | undefined;
  private readonly frames: RisFrameReader;
  private readonly log: Log;

  constructor(
    readonly url: string,
    private readonly feed: OutsideFeed,
    private readonly clock: Clock,
    log: Log,
    private readonly timing = RIS_TIMING,
  ) {
    this.log = rateLimited(log);
    this.frames = new RisFrameReader(feed);
    this.subscriptions = new Subscriptions(timing.askAgainAfter);
    this.blindness = { since: clock.now, reason: 'it has not connected yet' };
    this.connect();
  }

  /** Follows on the open connection, so that a reload leaves no gap. */
  subscribe(subscriptions: Subscription[]): void {
    this.subscriptions.want(subscriptions);
  }

  stop(): void {
    clearTimeout(this.timer);
    const { socket } = this;
    this.socket = undefined;
    socket?.close();
    void this.dispatcher?.destroy();
  }

  private connect(): void {
    const url = new URL(this.url);
    if (!url.searchParams.has('client')) url.searchParams.set('client', 'beamwatch');
    const dispatcher = (this.dispatcher = dispatcherFor(isLoopback(url.hostname)));
    // undici's proxy agent drops its `webSocket` option, so the bound goes where the socket reads it.
    Object.defineProperty(dispatcher, 'webSocketOptions', {
      value: { maxPayloadSize: LIMITS.risFrameBytes, maxFragments: MOST_FRAGMENTS },
    });
    const socket = (this.socket = new WebSocket(url, { dispatcher }));

    this.clock.followSystem();
    const { now } = this.clock;
    this.times = { opened: now, heard: now, pinged: now };
    this.subscriptions.startOver();
    const onEnd = (reason: string): void => {
      if (this.socket === socket) this.fail(reason);
    };
    socket.onopen = () => this.connections++;
    socket.onerror = (event) => {
      onEnd(event.error === undefined ? 'the connection failed' : describeError(event.error));
    };
    socket.onclose = ({ code }) => {
      onEnd(`the connection closed with code ${code}`);
    };
    socket.onmessage = ({ data }) => {
      if (this.socket === socket) this.receive(String(data));
    };
    this.timer = setInterval(() => {
      this.tend(socket);
    }, 1000 * this.timing.subscriptionGap);
  }

  private receive(text: string): void {
    this.clock.followSystem();
    this.times.heard = this.clock.now;
    try {
      const notice = this.frames.read(text);
      if (notice?.type === 'subscribed') this.subscriptions.confirm(notice.filter);
      if (notice?.type === 'error') {
        this.errors++;
        this.lastError = notice.message;
        this.log('warning', `RIS Live says: ${notice.message}`);
      }
      if (!notice) [this.messages, this.lastMessageAt] = [this.messages + 1, this.clock.now];
      this.awaitsBeacon &&= this.feed.lastBeaconAt < this.times.opened;
      if (this.blindness) this.followSubscriptions();
    } catch (error) {
      this.errors++;
      this.log('warning', `RIS Live: skipped a frame: ${describeError(error)}`);
    }
  }

  private followSubscriptions(): void {
    const { unconfirmed } = this.subscriptions;
    if (this.awaitsBeacon) return;
    if (unconfirmed.length > 0) {
      const says = this.lastError === undefined ? '' : `; RIS Live says: ${this.lastError}`;
      const reason = `the subscription to ${someOf(unconfirmed)} is not confirmed${says}`;
      this.blindness = { since: this.blindness?.since ?? this.clock.now, reason };
    } else if (this.blindness) {
      this.blindness = this.lastError = undefined;
      this.log('info', 'RIS Live: subscribed');
    }
  }

  /** Sends at most one message, and looks for signs of life. */
  private tend(socket: WebSocket): void {
    const { times, timing } = this;
    this.clock.followSystem();
    const { now } = this.clock;
    const missesBeacons =
      now - Math.max(times.opened, this.feed.lastBeaconAt) > timing.beaconsMissedAfter;
    this.awaitsBeacon ||= missesBeacons;
    if (now - times.heard > timing.deadAfter)
      this.fail(`nothing has come for ${describeDuration(timing.deadAfter)}`);
    else if (missesBeacons) this.fail("RIPE's beacons no longer come");
    if (this.socket !== socket || socket.readyState !== WebSocket.OPEN) return;
    // Only a connection that lasts ends the back-off, or a server that cuts us off would be hammered.
    if (now - times.opened > timing.longestBackoff) this.failures = 0;
    const request = this.subscriptions.nextRequest(now);
    if (request) {
      socket.send(JSON.stringify(request));
      this.followSubscriptions();
    } else if (now - times.pinged >= timing.pingEvery) {
      times.pinged = now;
      socket.send('{"type":"ping"}');
    }
  }

  private fail(reason: string): void {
    this.stop();
    this.feed.noteGap();
    if (reason !== this.blindness?.reason)
      this.log('warning', `RIS Live: ${reason}; will keep trying`);
    this.blindness = { since: this.blindness?.since ?? this.clock.now, reason };
    const longest = Math.min(this.timing.longestBackoff, 2 ** this.failures++);
    this.timer = setTimeout(
      () => {
        this.connect();
      },
      1000 * longest * (0.5 + Math.random() / 2),
    );
  }
}
