/** Routers differ in whether the paths that they report show their own AS. These undo that. */
import { AS_SET, type AsPath } from '../../proto/bgp/as-path.js';
import type { Peer } from '../../proto/feed/peer.js';
import type { NetworkConfig } from '../config/network-config.js';
import { sendsOnlyItsCone } from './role.js';
import type { Session } from './session.js';

/** Before 10.7, FRR reports eBGP paths with its own AS in front. */
export function prependsOwnAs(sysDescr: string): boolean {
  const version = /^FRRouting (\d+)\.(\d+)/.exec(sysDescr);
  return version !== null && 100 * Number(version[1]) + Number(version[2]) < 1007;
}

/** How many ASes at the front of a received path such a router has put there. */
export function addedAses({ asn, localAsn }: Peer, { asns, length }: AsPath): number {
  if (length === 0) return 0;
  if (asns[0] === localAsn) return 1;
  if (length === 1 || asns[0] === asn || asn === localAsn) return 0;
  // With local-as, FRR's real AS comes first, and then mostly the one that it uses on the session.
  return asns[1] === localAsn ? 2 : Number(asns[1] === asn);
}

/** Where the neighbour's path starts, if an import policy or local-as has put the router's AS in front. */
export function afterImportPrepending({ asn, localAsn }: Peer, path: AsPath, from: number): number {
  let at = from;
  while (at < path.length && path.asns[at] === localAsn) at++;
  return at > from && at < path.length && path.asns[at] === asn ? at : from;
}

/** A neighbour that leaves the path empty, or sends only an AS_SET, still answers for the route. */
export function nameSender(session: Session, path: AsPath): void {
  if (path.length > 0 && path.segmentType(0) !== AS_SET) return;
  const { peer, role } = session;
  if (sendsOnlyItsCone(role) || role.name === 'upstream') path.prepend(peer.asn);
}

/** Over eBGP, a router puts its AS in front of each path that it sends to the agent. */
export function leadingOwnAses({ localAsn }: Peer, { asns, length }: AsPath): number {
  let count = 0;
  while (count < length && asns[count] === localAsn) count++;
  return count;
}

/**
 * With `[own]`, a path that is sent always starts with the operator's AS, and without it never.
 * Returns how many ASes to skip.
 */
export function completeExport(
  { localAsn }: Peer,
  path: AsPath,
  { ases, isRouteServer }: NetworkConfig,
): number {
  const first = path.length > 0 ? path.asns[0] : -1;
  if (ases.length === 0 || isRouteServer) return Number(first === localAsn);
  if (first !== localAsn && !ases.includes(first)) path.prepend(localAsn ?? ases[0]);
  return 0;
}
