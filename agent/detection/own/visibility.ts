import type { Prefix } from '../../../proto/prefix.js';
import { someOf } from '../../../proto/text/printable.js';
import { HOUR } from '../../../proto/text/time.js';
import type { Alarm, OutsideReach } from '../../alarms/alarm.js';
import type { Condition } from '../../alarms/conditions.js';
import { severityOf } from '../../alarms/severity.js';
import type { NetworkConfig, OwnPrefix } from '../../config/network-config.js';
import { LONGEST_OUTSIDE_MEMORY, OUTSIDE_MEMORY } from '../../sessions/router.js';
import type { Session } from '../../sessions/session.js';
import type { Rib } from '../../tables/route-table.js';

/** Fewer withdrawals than this are some peers' own business, however few have been heard. */
const LEAST_WITHDRAWALS = 10;
/** Withdrawals that are further apart than this are not one event. */
const EVENT_SPAN = HOUR;

/**
 * Which peers of the outside view have each declared prefix. That view sends no tables, so a peer is
 * known to have had a prefix only once it announces or withdraws it.
 */
export class Visibility {
  /** The peers that the beacons have come from: a measure of how many there are in all. */
  readonly beaconPeers = { 4: new Set<Session>(), 6: new Set<Session>() };
  /** For each prefix and peer: when the peer withdrew it, or undefined while it has it. */
  private readonly sightings = new Map<string, Map<Session, number | undefined>>();
  /** The prefixes that are gone, and until when that is believed without further news. */
  private readonly lost = new Map<string, number>();

  constructor(private readonly rib: Rib) {}

  note(prefix: Prefix, peer: Session, withdrawnAt: number | undefined): void {
    const peers = this.sightings.get(prefix.toString()) ?? new Map<Session, number | undefined>();
    this.sightings.set(prefix.toString(), peers.set(peer, withdrawnAt));
  }

  /** A peer whose session has ended says nothing of any prefix. */
  forget(peer: Session): void {
    for (const peers of [...this.sightings.values(), this.beaconPeers[4], this.beaconPeers[6]])
      peers.delete(peer);
  }

  forgetSighting(prefix: Prefix, peer: Session): void {
    this.sightings.get(prefix.toString())?.delete(peer);
  }

  restore({ kind, prefixes }: Alarm, now: number): void {
    if (kind === 'own-prefix-invisible')
      for (const prefix of prefixes) this.lost.set(prefix, now + OUTSIDE_MEMORY);
  }

  *conditions(config: NetworkConfig, now: number, hold: number): Generator<Condition> {
    const declared = new Map(config.prefixes.map((entry) => [entry.prefix.toString(), entry]));
    let outside: OutsideReach | undefined;
    for (const [text, until] of this.lost)
      if (!declared.has(text) || now > until) this.lost.delete(text);
    for (const [text, peers] of this.sightings) {
      const entry = declared.get(text);
      if (!entry) this.sightings.delete(text);
      else outside = this.judge(entry, peers, config, now) ?? outside;
    }
    if (this.lost.size === 0) return;
    const lost = config.prefixes.filter(({ prefix }) => this.lost.has(prefix.toString()));
    // A calm cover is silent, and so may well stand although no peer has been heard to have it.
    const mayBeCovered = lost.every(({ prefix }) =>
      config.prefixes.some(
        (cover) => cover.prefix.covers(prefix) && !this.lost.has(cover.prefix.toString()),
      ),
    );
    const share = outside
      ? `${outside.peers} of ${outside.of} collector peers`
      : 'Most collector peers';
    const prefixes = [...this.lost.keys()];
    const doubt = ' It is still reachable if the declared prefix that covers it is announced.';
    yield {
      kind: 'own-prefix-invisible',
      severity: severityOf(mayBeCovered ? 'guess' : 'fact', 'own'),
      text: `${share} have withdrawn ${someOf(prefixes)}.${mayBeCovered ? doubt : ''}`,
      hold,
      details: { prefixes, outside: outside ?? null },
    };
  }

  /** Returns who has withdrawn the prefix, if it is lost. */
  private judge(
    entry: OwnPrefix,
    peers: Map<Session, number | undefined>,
    config: NetworkConfig,
    now: number,
  ): OutsideReach | undefined {
    const text = entry.prefix.toString();
    const wasLost = this.lost.has(text);
    const gone: Session[] = [];
    let lastAt = 0;
    for (const [peer, withdrawnAt] of peers) {
      if (withdrawnAt === undefined) continue;
      // Its addresses are lost only when the cover or a part goes too.
      if (this.isCarried(entry, peer, config)) peers.set(peer, now);
      else if (now - withdrawnAt >= (wasLost ? LONGEST_OUTSIDE_MEMORY : EVENT_SPAN))
        peers.delete(peer);
      else {
        gone.push(peer);
        lastAt = Math.max(lastAt, withdrawnAt);
      }
    }
    if (peers.size === 0) return undefined;
    // The peers that still have a calm prefix are silent, and at least half of all may be such.
    const of = Math.max(peers.size, Math.ceil(this.beaconPeers[entry.prefix.family].size / 2));
    const isLost = wasLost
      ? gone.length >= peers.size - gone.length
      : gone.length >= LEAST_WITHDRAWALS && 2 * gone.length > of;
    if (isLost) this.lost.set(text, lastAt + LONGEST_OUTSIDE_MEMORY);
    else this.lost.delete(text);
    return isLost ? { peers: gone.length, of, collectors: collectorsOf(gone) } : undefined;
  }

  /** A hijacker's cover or parts do not bring the traffic home. */
  private isCarried({ prefix, origins }: OwnPrefix, peer: Session, config: NetworkConfig): boolean {
    const { prefixes, paths } = this.rib;
    const table = peer.views.get('pre-policy')?.table;
    const rightful = [...origins, ...config.ases];
    const isHome = (path: number): boolean => rightful.includes(paths.origin(path));
    return prefixes.isSpanned(prefix, (id) => table?.livePaths(id).some(isHome) ?? false);
  }
}

export function collectorsOf(peers: Session[]): string[] {
  return [...new Set(peers.map(({ site }) => site.name))].sort();
}
