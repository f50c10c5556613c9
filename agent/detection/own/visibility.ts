import type { Prefix } from '../../../proto/prefix.js';
import { someOf } from '../../../proto/text/printable.js';
import { HOUR } from '../../../proto/text/time.js';
import type { Alarm, OutsideReach } from '../../alarms/alarm.js';
import type { Condition } from '../../alarms/conditions.js';
import { severityOf } from '../../alarms/severity.js';
import type { NetworkConfig } from '../../config/network-config.js';
import type { Session } from '../../sessions/session.js';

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
  private readonly lost = new Set<string>();

  note(prefix: Prefix, peer: Session, withdrawnAt: number | undefined): void {
    const peers = this.sightings.get(prefix.toString()) ?? new Map<Session, number | undefined>();
    this.sightings.set(prefix.toString(), peers.set(peer, withdrawnAt));
  }

  /** A peer whose session has ended says nothing of any prefix. */
  forget(peer: Session): void {
    for (const peers of [...this.sightings.values(), this.beaconPeers[4], this.beaconPeers[6]])
      peers.delete(peer);
  }

  restore({ kind, prefixes }: Alarm): void {
    if (kind === 'own-prefix-invisible') for (const prefix of prefixes) this.lost.add(prefix);
  }

  *conditions({ prefixes }: NetworkConfig, now: number, hold: number): Generator<Condition> {
    const declared = new Map(prefixes.map(({ prefix }) => [prefix.toString(), prefix]));
    let outside: OutsideReach | undefined;
    for (const text of this.lost) if (!declared.has(text)) this.lost.delete(text);
    for (const [text, peers] of this.sightings) {
      const family = declared.get(text)?.family;
      if (!family) this.sightings.delete(text);
      else outside = this.judge(text, peers, this.beaconPeers[family].size, now) ?? outside;
    }
    if (this.lost.size === 0) return;
    const share = outside
      ? `${outside.peers} of ${outside.of} collector peers`
      : 'Most collector peers';
    const text = `${share} have withdrawn ${someOf([...this.lost])}.`;
    yield {
      kind: 'own-prefix-invisible',
      severity: severityOf('fact', 'own'),
      text,
      hold,
      details: { prefixes: [...this.lost], outside: outside ?? null },
    };
  }

  /** Returns who has withdrawn the prefix, if it is lost. */
  private judge(
    prefix: string,
    peers: Map<Session, number | undefined>,
    population: number,
    now: number,
  ): OutsideReach | undefined {
    const wasLost = this.lost.has(prefix);
    const gone: Session[] = [];
    for (const [peer, withdrawnAt] of peers) {
      if (withdrawnAt === undefined) continue;
      if (wasLost || now - withdrawnAt < EVENT_SPAN) gone.push(peer);
      else peers.delete(peer);
    }
    // The peers that still have a calm prefix are silent, and at least half of all may be such.
    const of = Math.max(peers.size, Math.ceil(population / 2));
    const isLost = wasLost
      ? gone.length >= peers.size - gone.length
      : gone.length >= LEAST_WITHDRAWALS && 2 * gone.length > of;
    if (isLost) this.lost.add(prefix);
    else this.lost.delete(prefix);
    return isLost ? { peers: gone.length, of, collectors: collectorsOf(gone) } : undefined;
  }
}

export function collectorsOf(peers: Session[]): string[] {
  return [...new Set(peers.map(({ site }) => site.name))].sort();
}
