import {
  CUSTOMER,
  PEER,
  PROVIDER,
  RELATIONSHIP_NAMES,
  UNRELATED,
} from '../../../proto/bundle/topology.js';
import { findAspaDescent } from '../../rpki/aspa.js';
import { describeRole, isInferred, sendsOnlyItsCone } from '../../sessions/role.js';
import { ONLY_TO_CUSTOMER_TAG, PASSED_ON_TAG } from '../../tables/path-store.js';
import type { Knowledge, RouteChange } from '../route-change.js';
import { hopsSignature, originSignature } from '../signature.js';
import { type Evidence, found, named, type Suspicion } from '../suspicion.js';
import type { RuleContext } from './breach.js';
import { isWithinSet } from './registered.js';

/** What shows a leak, and the AS that passed the route the wrong way. */
interface Sign {
  evidence: Evidence;
  leaker?: number;
}

/**
 * A customer, a peer or a route server's member has sent a route that is not its own or a customer's.
 * `isTable` leaves out the weakest sign, which on a large peer's table would always be there.
 */
export function neighbourLeak(
  route: RouteChange,
  isTable: boolean,
  context: RuleContext,
): Suspicion | undefined {
  const { network, knowledge } = context;
  if (!isBound(route, context)) return undefined;
  const { asn, role } = route.way;
  const hops = route.hops.slice(Math.max(0, route.hops.indexOf(asn)));
  // FRR hands every route back to where it came from, and the router drops it as a loop.
  if (hops.length > 1 && network.isOwnAs(hops[1]) && route.source.view === 'pre-policy')
    return undefined;
  const sent = sentText(route, knowledge);
  const sign =
    marked(route, sent, context) ??
    throughProvider(hops, role.name === 'customer', sent, context) ??
    againstAspa(hops, sent, knowledge) ??
    (isWithinSet(route, knowledge)
      ? undefined
      : outsideCone(hops, isTable && role.name !== 'customer', isTable, sent, knowledge));
  return sign && against(route, 'neighbour-leak', hops, sign);
}

/** RFC 7454, 6.1.6: a default route goes only from a provider to a customer. */
export function neighbourDefault(route: RouteChange, context: RuleContext): Suspicion | undefined {
  if (!isBound(route, context) || route.way.seen === 'returned') return undefined;
  const text = `${sentText(route, context.knowledge)}, which draws all traffic that has no other route.`;
  const evidence = found('neighbour-default-route', text);
  return against(route, 'neighbour-default-route', route.hops, { evidence });
}

/** An upstream that only seems to peer on this session is still declared free to send anything. */
function isBound({ way }: RouteChange, { network }: RuleContext): boolean {
  return (
    sendsOnlyItsCone(way.role) &&
    !(way.role.source === 'routes' && network.config.upstreams.includes(way.asn))
  );
}

export function sentText({ way, prefix }: RouteChange, { model }: Knowledge): string {
  return `Your ${describeRole(way.role)} ${named(way.asn, model)} sends ${prefix.toString()}`;
}

export function against(
  { way: { asn, role }, origin }: RouteChange,
  kind: Suspicion['kind'],
  hops: number[],
  { evidence, leaker = asn }: Sign,
): Suspicion {
  return {
    fault: 'neighbour',
    kind,
    suspects: [...new Set([asn, leaker])],
    victim: origin,
    signature: hops.length > 1 ? hopsSignature(hops[0], hops[1]) : originSignature(hops[0]),
    restsOn: isInferred(role) ? { asn, role } : undefined,
    evidence: [evidence],
  };
}

/** RFC 9234, 5. Behind a route server the attribute is the server's own, and means nothing. */
function marked(
  { way, path }: RouteChange,
  sent: string,
  { rib, network }: RuleContext,
): Sign | undefined {
  // A customer that is listed as a peer too may well take this session for the peering.
  const mayPeer = way.role.name === 'peer' || network.config.peers.includes(way.asn);
  return way.isDirect && rib.paths.hasTag(path, mayPeer ? PASSED_ON_TAG : ONLY_TO_CUSTOMER_TAG)
    ? { evidence: found('only-to-customer', `${sent}, which is marked Only to Customer.`) }
    : undefined;
}

function throughProvider(
  hops: number[],
  isCustomer: boolean,
  sent: string,
  { network, knowledge: { model } }: RuleContext,
): Sign | undefined {
  const isUpstream = (asn: number): boolean => isCustomer && network.config.upstreams.includes(asn);
  const large = hops.findIndex((asn, i) => i > 0 && model?.isTransitFree(asn));
  const at = large > 0 ? large : hops.findIndex((asn, i) => i > 0 && isUpstream(asn));
  if (at < 0) return undefined;
  const provider =
    at === large
      ? `${named(hops[at], model)}, which is nobody's customer`
      : `your upstream AS${hops[at]}`;
  const goesDown = (from: number, to: number): boolean => {
    const relationship = model?.relationship(from, to) ?? UNRELATED;
    if (relationship !== UNRELATED) return relationship === CUSTOMER;
    return isUpstream(from) || (model?.customerCount(from) ?? 0) > (model?.customerCount(to) ?? 0);
  };
  // The leak is where the route, on its way down from there, first turns up or sideways.
  let turn = at - 1;
  while (turn > 0 && goesDown(hops[turn], hops[turn - 1])) turn--;
  const leaker = hops[turn];
  const place = leaker === hops[0] ? '' : ` It leaks at ${named(leaker, model)}.`;
  return { evidence: found('large-network', `${sent} by way of ${provider}.${place}`), leaker };
}

function againstAspa(hops: number[], sent: string, { rpki }: Knowledge): Sign | undefined {
  const at = rpki && findAspaDescent(rpki, hops);
  if (at === undefined) return undefined;
  const text = `${sent}, but by its ASPA AS${hops[at + 1]} is no customer of AS${hops[at]}.`;
  return { evidence: found('aspa-invalid', text), leaker: hops[at] };
}

function outsideCone(
  hops: number[],
  ignoresProviders: boolean,
  ignoresPeers: boolean,
  sent: string,
  { model, baseline, rpki }: Knowledge,
): Sign | undefined {
  for (let i = 0; model && i + 1 < hops.length; i++) {
    const [near, far] = [hops[i], hops[i + 1]];
    const relationship = model.relationship(near, far);
    if (relationship === PROVIDER ? ignoresProviders : relationship !== PEER || ignoresPeers)
      continue;
    if (model.sameOrganisation(near, far) || rpki?.attests(far, near)) continue;
    if (baseline.hasTransit(i > 0 ? hops[i - 1] : 0, near, far)) continue;
    const text = `${sent}, which AS${near} has from its ${RELATIONSHIP_NAMES[relationship]} ${named(far, model)}.`;
    return { evidence: found('outside-cone', text), leaker: near };
  }
  return undefined;
}
