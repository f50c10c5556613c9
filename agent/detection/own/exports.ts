import { isPrivateAsn } from '../../../proto/asn.js';
import { isInternalSpace } from '../../../proto/prefix.js';
import type { RoutingKind } from '../../alarms/alarm.js';
import type { OwnPrefix } from '../../config/network-config.js';
import type { FindingCode } from '../findings.js';
import type { RouteChange } from '../route-change.js';
import { hopsSignature, originSignature } from '../signature.js';
import type { Suspicion } from '../suspicion.js';
import { breach, type DeclaredNetwork, foreignOrigin, longestFor } from './declared-network.js';
import { checkAnnouncedRoa } from './own-rpki.js';
import type { RuleContext } from './own-rules.js';

/** A cover this much shorter is more likely the block of a provider that has lent a part of it. */
const LENT_BITS = 5;

/** What the operator sends to an upstream or a peer: only its own and its customers' public routes. */
export function checkExport(
  route: RouteChange,
  entries: OwnPrefix[] | undefined,
  context: RuleContext,
): Suspicion | undefined {
  const {
    network,
    knowledge: { model },
  } = context;
  const { prefix, hops, origin, source } = route;
  const {
    role,
    peer: { asn: receiver },
  } = source.session;
  if (role.name === 'unknown') return undefined;
  const own = hops[0];
  const senderAt = hops.findIndex((asn) => !network.isOwnAs(asn));
  const signature =
    senderAt > 0 ? hopsSignature(hops[senderAt - 1], hops[senderAt]) : originSignature(origin);
  const sent = `AS${own} sends ${prefix.toString()} to its ${role.name} AS${receiver}`;
  const ours = (kind: RoutingKind & FindingCode, text: string): Suspicion =>
    breach(kind, route, [own, receiver], signature, text);

  if (senderAt > 0 && isFromNonCustomer(route, senderAt, entries, context))
    return ours(
      'own-as-leak',
      `${sent}. It came from AS${hops[senderAt]}, which is not its customer.`,
    );
  const isInternal = !entries && isInternalSpace(prefix);
  if (senderAt < 0 && !entries && !isInternal && isForeign(route, network))
    return foreignOrigin(route, receiver);
  const privateAs = hops.find(
    (asn) => isPrivateAsn(asn) && !network.isOwnAs(asn) && !model?.knows(asn),
  );
  if (privateAs !== undefined && !isPrivateAsn(receiver))
    return ours('own-private-as', `${sent} with the private AS${privateAs} in its path.`);
  if (
    entries
      ? prefix.length > longestFor(origin, entries)
      : prefix.isTooLong || (isInternal && senderAt < 0)
  )
    return ours(
      'own-internal-route',
      `${sent}, ${entries ? 'which is longer than is declared' : 'which does not belong on the Internet'}.`,
    );
  return entries || senderAt < 0 ? checkAnnouncedRoa(route, entries ?? [], context) : undefined;
}

function isFromNonCustomer(
  { hops, origin }: RouteChange,
  senderAt: number,
  entries: OwnPrefix[] | undefined,
  { network, knowledge }: RuleContext,
): boolean {
  const role = network.roles.of(hops[senderAt]);
  if (role !== 'unknown') return role !== 'customer';
  if (isPrivateAsn(hops[senderAt]) || entries?.some(({ origins }) => origins.includes(origin)))
    return false;
  return (
    network.config.customers.length > 0 ||
    hops.slice(senderAt).some((asn) => knowledge.model?.isTransitFree(asn))
  );
}

/** Without declared prefixes, only the baseline and RPKI can tell whose an address is. */
function isForeign(
  { owner, originIsUsual, validity, prefix }: RouteChange,
  network: DeclaredNetwork,
): boolean {
  if (network.config.prefixes.length > 0) return true;
  if (validity !== 'not-found') return validity === 'invalid-origin';
  return owner !== undefined && !originIsUsual && owner.prefix.length > prefix.length - LENT_BITS;
}
