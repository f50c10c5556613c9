/** What a path that someone else reports may say about the operator's AS. */
import { PROVIDER, UNRELATED } from '../../../proto/bundle/topology.js';
import type { OwnPrefix } from '../../config/network-config.js';
import { mayBePeering, type RouteChange } from '../route-change.js';
import { hopsSignature, originSignature } from '../signature.js';
import type { Suspicion } from '../suspicion.js';
import { breach, type RuleContext } from './breach.js';
import type { Sending } from './sending.js';

/** Once upstreams are declared, whoever has a route from the operator must be declared too. */
export function checkReceiver(
  route: RouteChange,
  { own, receiver: { asn }, front }: Sending,
  entries: OwnPrefix[] | undefined,
  { network, knowledge }: RuleContext,
): Suspicion | undefined {
  const { config, roles } = network;
  if (front.length === 0 || config.upstreams.length === 0 || roles.isDeclared(asn))
    return undefined;
  if (entries?.some(({ upstreams }) => upstreams.includes(asn))) return undefined;
  if (mayBePeering(route, front.length - 1, knowledge)) return undefined;
  const signature = hopsSignature(asn, own);
  const text = `AS${asn} stands next to AS${own}, but is none of its upstreams, peers or customers.`;
  const isNeighbour =
    roles.isNeighbour(asn) || knowledge.model?.relationship(own, asn) === PROVIDER;
  if (!isNeighbour) return breach('own-wrong-upstream', route, [asn], signature, text);
  const key = roles.has(asn, 'customer')
    ? 'customers'
    : roles.has(asn, 'peer')
      ? 'peers'
      : 'upstreams';
  const advice = `If it is one, set ${network.lineDeclaring(asn, key)} under [own].`;
  return breach('neighbour-undeclared', route, [asn], signature, `${text} ${advice}`);
}

/** The operator's AS inside a loop, or between two strangers, was written there by another. */
export function checkPoisoning(
  route: RouteChange,
  sending: Sending | undefined,
  entries: OwnPrefix[] | undefined,
  { network, rib, knowledge }: RuleContext,
): Suspicion | undefined {
  if (sending) {
    const { own, receiver, sender, isCertain } = sending;
    const isKnown = (asn: number): boolean =>
      network.roles.isNeighbour(asn) ||
      (knowledge.model?.relationship(own, asn) ?? UNRELATED) !== UNRELATED;
    return entries || isCertain || !sender || isKnown(receiver.asn) || isKnown(sender.asn)
      ? undefined
      : poisoning(route, receiver.asn, own);
  }
  const written = rib.paths.hops(route.path);
  const at = written.findLastIndex((asn) => network.isOwnAs(asn));
  const author = written.slice(0, Math.max(0, at)).findLast((asn) => written.includes(asn, at));
  return author === undefined ? undefined : poisoning(route, author, written[at]);
}

function poisoning(route: RouteChange, author: number, own: number): Suspicion {
  const text = `AS${author} has written AS${own} into its path, so that your routers drop the route as a loop.`;
  const signature = route.hops.includes(own)
    ? hopsSignature(author, own)
    : originSignature(route.origin);
  return { ...breach('path-poisoning', route, [author], signature, text), victim: own };
}
