/** What is kept of a route's attributes besides its path: a few bits, set as it arrives. */
import type { Update } from '../../proto/bgp/update.js';
import type { CommunityPattern, NetworkConfig } from '../config/network-config.js';
import {
  BLACKHOLE_TAG,
  FILTER_REASON_SHIFT,
  FILTERED_TAG,
  ONLY_TO_CUSTOMER_TAG,
  PASSED_ON_TAG,
} from '../tables/path-store.js';
import { sendsOnlyItsCone } from './role.js';
import type { PeerView } from './session.js';

/** RFC 7999's community is 65535:666, and many networks use the same value under their own AS. */
const BLACKHOLE = 666;
/** IXP Manager's route servers mark what they filter with the large community (AS, 1101, reason). */
const IXP_MANAGER_FILTERED = 1101;

/** `skip` is how many leading ASes the router itself added. */
export function tagsOf(
  update: Update,
  skip: number,
  source: PeerView,
  network: NetworkConfig,
): number {
  const { session, isOutbound } = source;
  if (session.site.kind === 'archive') return 0;
  let tags = 0;
  if (update.announced.hasTooLong && isBlackhole(update, source)) tags |= BLACKHOLE_TAG;
  if (isOutbound || source.isOutside) return tags;
  if (isFiltered(update, network))
    tags |= FILTERED_TAG | (reasonOf(update, network) << FILTER_REASON_SHIFT);
  const isBound = sendsOnlyItsCone(session.roles[4]) || sendsOnlyItsCone(session.roles[6]);
  const marker = isBound ? update.onlyToCustomer : undefined;
  if (marker !== undefined)
    tags |= ONLY_TO_CUSTOMER_TAG | (marker === update.path.asns[skip] ? 0 : PASSED_ON_TAG);
  return tags;
}

function isBlackhole(update: Update, { session: { peer }, isOutbound }: PeerView): boolean {
  // Other values are the receiver's to define, and a host route has hardly another use for them.
  const receiver = isOutbound ? peer.asn : peer.localAsn;
  return update
    .communities()
    .some(
      ([asn, ...values]) =>
        values.includes(BLACKHOLE) || (asn === receiver && update.announced.hasHostRoute),
    );
}

function reasonOf(update: Update, { ases }: NetworkConfig): number {
  const reason =
    update
      .communities()
      .find(([asn, kind]) => ases.includes(asn) && kind === IXP_MANAGER_FILTERED)
      ?.at(2) ?? 0;
  return reason < 16 ? reason : 0;
}

function isFiltered(update: Update, network: NetworkConfig): boolean {
  const { filteredCommunities, isRouteServer, ases } = network;
  if (filteredCommunities ? filteredCommunities.length === 0 : !isRouteServer) return false;
  const patterns: CommunityPattern[] =
    filteredCommunities ?? ases.map((asn) => [asn, IXP_MANAGER_FILTERED, undefined]);
  return update
    .communities()
    .some((values) =>
      patterns.some(
        (pattern) =>
          pattern.length === values.length &&
          pattern.every((wanted, i) => wanted === undefined || wanted === values[i]),
      ),
    );
}
