import { PEER, PROVIDER, RELATIONSHIP_NAMES } from '../../../proto/bundle/topology.js';
import { findAspaDescent } from '../../rpki/aspa.js';
import { type RoleName, sendsOnlyItsCone } from '../../sessions/roles.js';
import { ONLY_TO_CUSTOMER_TAG, PASSED_ON_TAG } from '../../tables/path-store.js';
import type { Knowledge, RouteChange } from '../route-change.js';
import { hopsSignature, originSignature } from '../signature.js';
import { type Evidence, found, named, type Suspicion } from '../suspicion.js';
import type { RuleContext } from './own-rules.js';

/**
 * A customer, a peer or a route server's member has sent a route that is not its own or a customer's.
 * `isFirstTable` leaves out the weakest sign, which on a large peer's table would always be there.
 */
export function neighbourLeak(
  route: RouteChange,
  isFirstTable: boolean,
  context: RuleContext,
): Suspicion | undefined {
  const { network, knowledge } = context;
  const { asn, role } = network.senderOf(route);
  if (!sendsOnlyItsCone(role)) return undefined;
  const hops = route.hops.slice(Math.max(0, route.hops.indexOf(asn)));
  const sent = `Your ${role === 'member' ? 'exchange peer' : role} ${named(asn, knowledge.model)} sends ${route.prefix.toString()}`;
  const evidence =
    marked(route, role, sent, context) ??
    throughProvider(hops, role, sent, context) ??
    againstAspa(hops, sent, knowledge) ??
    outsideCone(hops, isFirstTable && role !== 'customer', isFirstTable, sent, knowledge);
  if (!evidence) return undefined;
  return {
    fault: 'neighbour',
    kind: 'neighbour-leak',
    suspects: [asn],
    victim: route.origin,
    signature: hops.length > 1 ? hopsSignature(hops[0], hops[1]) : originSignature(hops[0]),
    evidence: [evidence],
  };
}

/** RFC 9234, 5. Behind a route server the attribute is the server's own, and means nothing. */
function marked(
  { source, path }: RouteChange,
  role: RoleName,
  sent: string,
  { rib }: RuleContext,
): Evidence | undefined {
  const isLeak =
    !source.passesOn &&
    !source.isOutbound &&
    rib.paths.hasTag(path, role === 'peer' ? PASSED_ON_TAG : ONLY_TO_CUSTOMER_TAG);
  return isLeak
    ? found('only-to-customer', `${sent}, which is marked Only to Customer.`)
    : undefined;
}

function throughProvider(
  hops: number[],
  role: RoleName,
  sent: string,
  { network, knowledge: { model } }: RuleContext,
): Evidence | undefined {
  const beyond = hops.slice(1);
  const large = beyond.find((asn) => model?.isTransitFree(asn));
  if (large !== undefined)
    return found(
      'large-network',
      `${sent} by way of ${named(large, model)}, which is nobody's customer.`,
    );
  const upstream = beyond.find(
    (asn) => role === 'customer' && network.config.upstreams.includes(asn),
  );
  return upstream === undefined
    ? undefined
    : found('large-network', `${sent} by way of your upstream AS${upstream}.`);
}

function againstAspa(hops: number[], sent: string, { rpki }: Knowledge): Evidence | undefined {
  const at = rpki && findAspaDescent(rpki, hops);
  return at === undefined
    ? undefined
    : found(
        'aspa-invalid',
        `${sent}, but by its ASPA AS${hops[at + 1]} is no customer of AS${hops[at]}.`,
      );
}

function outsideCone(
  hops: number[],
  ignoresProviders: boolean,
  ignoresPeers: boolean,
  sent: string,
  { model, baseline, rpki }: Knowledge,
): Evidence | undefined {
  for (let i = 0; model && i + 1 < hops.length; i++) {
    const [near, far] = [hops[i], hops[i + 1]];
    const relationship = model.relationship(near, far);
    if (relationship === PROVIDER ? ignoresProviders : relationship !== PEER || ignoresPeers)
      continue;
    if (model.sameOrganisation(near, far) || rpki?.attests(far, near)) continue;
    if (baseline.hasTransit(i > 0 ? hops[i - 1] : 0, near, far)) continue;
    return found(
      'outside-cone',
      `${sent}, which AS${near} has from its ${RELATIONSHIP_NAMES[relationship]} ${named(far, model)}.`,
    );
  }
  return undefined;
}
