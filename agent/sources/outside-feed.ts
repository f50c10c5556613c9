import { Update } from '../../proto/bgp/update.js';
import { type BeamwatchError, overLimit } from '../../proto/errors.js';
import type { Peer, PeerDown, View } from '../../proto/feed/peer.js';
import type { FeedSink } from '../../proto/feed/sink.js';
import { LIMITS } from '../../proto/limits.js';
import { Prefix } from '../../proto/prefix.js';
import { HOUR, MINUTE } from '../../proto/text/time.js';
import type { DeclaredNetwork } from '../detection/own/declared-network.js';
import type { Pipeline } from '../pipeline.js';
import type { Session } from '../sessions/session.js';
import { LONGEST_OUTSIDE_MEMORY, OUTSIDE_MEMORY } from '../sessions/router.js';
import { NO_PATH } from '../tables/path-store.js';

/** RIPE's beacons that change every ten minutes. They are a sign of life, and are never judged. */
export const BEACONS = ['84.205.66.0/24', '2001:7fb:ff02::/48'];
const BEACON_SPACE = ['84.205.64.0/19', '2001:7fb::/32'].map((text) => Prefix.parse(text));
/** A subscription by AS brings no withdrawals, so its routes are believed only this long. */
const UNSUBSCRIBED_MEMORY = HOUR;
/** So many peers with one route have hardly all had their withdrawals go unheard. */
const AGREEING_PEERS = 3;

interface Held {
  /** When none of its routes can be believed any longer. */
  until: number;
  /** When each peer last announced it. */
  heardAt: Map<Session, number>;
}

/** Leads the outside view's routes into the pipeline, as far as they concern the operator. */
export class OutsideFeed implements FeedSink {
  ignoredPeers: number[] = [];
  lastBeaconAt = -Infinity;
  private readonly kept = new Update();
  private readonly prefix = new Prefix();
  private readonly held = new Map<string, Held>();
  private nextExpiryAt = 0;

  constructor(
    private readonly pipeline: Pipeline,
    readonly malformed: (error: BeamwatchError) => void,
    readonly time?: (seconds: number) => void,
  ) {}

  peerDown(peer: Peer, down: PeerDown): void {
    const collector = this.pipeline.routers.outside.get(peer.collector ?? '');
    const session = collector?.sessions.find(peer);
    if (session) this.pipeline.detector.guarded?.visibility.forget(session);
    collector?.peerDown(peer, down);
  }

  update(peer: Peer, view: View, update: Update): void {
    const { detector, routers, clock } = this.pipeline;
    const { guarded } = detector;
    // A path that starts with the operator's AS is its own session with a collector.
    if (!guarded || this.ignoredPeers.includes(peer.asn) || guarded.network.isOwnAs(peer.asn))
      return;
    const { network, visibility } = guarded;
    const { kept, prefix } = this;
    const hops = Array.from(update.path.asns.subarray(0, update.path.length));
    const isOfInterest =
      hops.some((asn) => network.isOwnAs(asn)) ||
      network.config.watchedAses.includes(hops.at(-1) ?? -1);
    const sightings: ((session: Session) => void)[] = [];
    kept.clear().path.copy(update.path);
    for (const [list, target] of [
      [update.withdrawn, kept.withdrawn],
      [update.announced, kept.announced],
    ]) {
      for (let i = 0; i < list.count; i++) {
        list.get(i, prefix);
        const [seen, isAnnounced] = [new Prefix().copy(prefix), list === update.announced];
        if (BEACON_SPACE.some((space) => space.covers(seen))) {
          this.lastBeaconAt = clock.now;
          sightings.push((session) => visibility.beaconPeers[seen.family].add(session));
        } else if (this.holds(seen, isAnnounced && isOfInterest, network)) {
          target.add(seen, 0);
          sightings.push((session) => {
            const { heardAt } = this.held.get(seen.toString()) ?? {};
            if (isAnnounced) heardAt?.set(session, Math.floor(clock.now));
            else heardAt?.delete(session);
          });
          if (network.entriesFor(seen)?.[0].prefix.equals(seen))
            sightings.push((session) => {
              visibility.note(seen, session, isAnnounced ? undefined : clock.now);
            });
        }
      }
    }
    if (sightings.length === 0) return;
    const collector = routers.collector(peer.collector ?? '');
    collector.update(peer, view, kept, false);
    const session = collector.sessions.find(peer);
    if (session) for (const note of sightings) note(session);
  }

  /** What ends during a gap in the connection is never heard of. */
  noteGap(): void {
    const until = this.pipeline.clock.now + OUTSIDE_MEMORY;
    for (const held of this.held.values()) held.until = Math.min(held.until, until);
  }

  /** Withdraws the routes that can no longer be believed at that time. */
  expire(time: number): void {
    const { routers, detector, clock } = this.pipeline;
    if (time < this.nextExpiryAt) return;
    this.nextExpiryAt = clock.now + MINUTE;
    for (const [text, held] of this.held) {
      const prefix = Prefix.parse(text);
      const owner = detector.guarded?.network.entriesFor(prefix)?.[0].prefix;
      this.kept.clear().withdrawn.add(prefix, 0);
      for (const session of this.outdatedPeers(prefix, held, time)) {
        held.heardAt.delete(session);
        // It is no longer known to have the route, which is not to say that it has lost it.
        if (owner) detector.guarded.visibility.forgetSighting(owner, session);
        if (session.up)
          routers.collector(session.site.name).update(session.peer, 'pre-policy', this.kept, false);
      }
      if (held.heardAt.size === 0) this.held.delete(text);
    }
  }

  private outdatedPeers(prefix: Prefix, { until, heardAt }: Held, time: number): Session[] {
    if (time >= until) return [...heardAt.keys()];
    const ignored = [...heardAt.keys()].filter(({ peer }) => this.ignoredPeers.includes(peer.asn));
    if (ignored.length > 0) return ignored;
    const old = [...heardAt].filter(([, heard]) => time >= heard + OUTSIDE_MEMORY);
    if (old.length === 0) return [];
    const { paths, prefixes } = this.pipeline.rib;
    const id = prefixes.find(prefix);
    // The origin and its neighbour, since a forged path has the right origin.
    const tailAt = (session: Session): string => {
      const path = session.views.get('pre-policy')?.table.anyPath(id, false) ?? NO_PATH;
      return path === NO_PATH ? '' : [...new Set(paths.hops(path))].slice(-2).join();
    };
    const peersWith = new Map<string, number>();
    for (const tail of [...heardAt.keys()].map(tailAt))
      peersWith.set(tail, (peersWith.get(tail) ?? 0) + 1);
    const isAgreed = (session: Session): boolean =>
      (peersWith.get(tailAt(session)) ?? 0) >= AGREEING_PEERS;
    return old
      .filter(([session, heard]) => time >= heard + LONGEST_OUTSIDE_MEMORY || !isAgreed(session))
      .map(([session]) => session);
  }

  /** Whether news of this prefix is kept. An UPDATE may carry others' prefixes too. */
  private holds(prefix: Prefix, isOfInterest: boolean, network: DeclaredNetwork): boolean {
    const text = prefix.toString();
    const isSubscribed =
      network.entriesFor(prefix) !== undefined || network.watchesRoute(prefix, -1);
    if (!isSubscribed && !isOfInterest) return this.held.has(text);
    // A flood of others' prefixes has its own allowance, and so cannot crowd out the operator's.
    const most = (isSubscribed ? 2 : 1) * LIMITS.outsidePrefixes;
    if (!this.held.has(text) && this.held.size >= most) {
      this.pipeline.options.onLimit(overLimit('prefixes in the outside view', most));
      return false;
    }
    this.held.set(text, {
      until: isSubscribed ? Infinity : this.pipeline.clock.now + UNSUBSCRIBED_MEMORY,
      heardAt: this.held.get(text)?.heardAt ?? new Map<Session, number>(),
    });
    return true;
  }
}
