import type { BgpRole, Families } from '../bgp/message.js';

export type View = 'pre-policy' | 'post-policy' | 'loc-rib' | 'out-pre-policy' | 'out-post-policy';

/** A BGP neighbour of the reporting router. A decoder keeps one object for each. */
export interface Peer {
  /** Where the peer is attached. It stays the same when the router reconnects. */
  readonly key: string;
  readonly address: string;
  asn: number;
  /** Its BGP identifier. With the AS, it tells apart the peers that share a link-local address. */
  identifier?: number;
  /** The route distinguisher of the peer's VRF, if it is in one. */
  readonly vrf: string | undefined;
  /** The VRF's name, if the router gave one. */
  vrfName: string | undefined;
  /** The router's own AS on this session, if it is known. */
  localAsn: number | undefined;
  /** The router's own BGP identifier, likewise. */
  localIdentifier?: number;
  /** The families that both ends offered, where their OPENs are known. */
  families?: Families;
  /** RFC 9234: what the peer is to the router, by either end's OPEN. */
  role?: BgpRole;
  /** The router's own OPEN says so, and not only the peer's. */
  isRoleLocal?: boolean;
  /** It stands for a BGP session of the agent's own with the router. */
  isOverBgp?: boolean;
  /** In RIS Live, the collector that has this peer. */
  collector?: string;
}

/** Some routers zero the AS or the identifier once a session is down, so zero matches any. */
export function isSameSpeaker(peer: Peer, asn: number, identifier = 0): boolean {
  const agree = (a: number, b: number): boolean => a === b || a === 0 || b === 0;
  return agree(peer.asn, asn) && agree(peer.identifier ?? 0, identifier);
}

/** Why a peer is no longer reported. */
export interface PeerDown {
  reason: string;
  closedBy?: 'router' | 'peer';
  /** A NOTIFICATION gave the reason. */
  isExplained?: boolean;
  /** RFC 4486: whoever closed it had been sent too many prefixes. */
  isPrefixLimit?: boolean;
  /** RFC 7854, 4.9, reason 5: the monitoring has stopped, and the session may well go on. */
  isStillUp?: boolean;
}
