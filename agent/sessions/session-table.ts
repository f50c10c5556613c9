import { isSameSpeaker, type Peer } from '../../proto/feed/peer.js';
import { isLinkLocal, type Session } from './session.js';

/** One router's sessions, found by address, AS and BGP identifier. */
export class SessionTable {
  /** In the order in which they first came up. */
  readonly all = new Set<Session>();
  private readonly byKey = new Map<string, Session[]>();

  find(peer: Peer): Session | undefined {
    const candidates = this.at(peer);
    return (
      candidates.find((session) => session.peer === peer) ??
      candidates.find((session) => isSameSpeaker(session.peer, peer.asn, peer.identifier))
    );
  }

  /** The sessions that have ended at this peer's address, if only one at a time can have it. */
  predecessorsOf(peer: Peer): Session[] {
    return isLinkLocal(peer) ? [] : this.at(peer).filter(({ up }) => !up);
  }

  add(session: Session): void {
    this.all.add(session);
    this.byKey.set(session.peer.key, [...this.at(session.peer), session]);
  }

  delete(session: Session): void {
    const others = this.at(session.peer).filter((other) => other !== session);
    this.all.delete(session);
    if (others.length > 0) this.byKey.set(session.peer.key, others);
    else this.byKey.delete(session.peer.key);
  }

  private at({ key }: Peer): Session[] {
    return this.byKey.get(key) ?? [];
  }
}
