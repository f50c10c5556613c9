/** What the operator sends to an upstream or a peer: only its own and its customers' public routes. */
import { isPrivateAsn } from '../../../proto/asn.js';
import type { RoutingKind } from '../../alarms/alarm.js';
import type { OwnPrefix } from '../../config/network-config.js';
import { describeRole, isInferred, takesOnlyOurCone } from '../../sessions/role.js';
import type { Neighbour } from '../../sessions/way.js';
import { isInternalSpace } from '../../tables/special-space.js';
import type { FindingCode } from '../findings.js';
import type { RouteChange } from '../route-change.js';
import { hopsSignature } from '../signature.js';
import { listed, type Suspicion } from '../suspicion.js';
import { breach, type RuleContext } from './breach.js';
import { type DeclaredNetwork, longestFor } from './declared-network.js';
import type { Sending } from './sending.js';

/** A cover this much shorter is more likely the block of a provider that has lent a part of it. */
const BLOCK_BITS = 5;

/** One route on its way out, and the words and suspects that all its faults share. */
class Export {
  constructor(
    readonly route: RouteChange,
    readonly sending: Sending,
    readonly entries: OwnPrefix[] | undefined,
    readonly context: RuleContext,
  ) {}

  get sent(): string {
    const { own, receiver } = this.sending;
    return `AS${own} sends ${this.route.prefix.toString()} to its ${describeRole(receiver.role)} AS${receiver.asn}`;
  }

  /** `doubted` are the neighbours on whose roles the claim rests. */
  fault(kind: RoutingKind & FindingCode, text: string, ...doubted: Neighbour[]): Suspicion {
    const { own, receiver, isCertain } = this.sending;
    const signature = hopsSignature(receiver.asn, own);
    const suspicion = breach(kind, this.route, [own, receiver.asn], signature, text);
    suspicion.restsOn = doubted.find(({ role }) => isInferred(role) || role.name === 'unknown');
    suspicion.mayBeExplained = !isCertain;
    return suspicion;
  }
}

export function checkExport(
  route: RouteChange,
  sending: Sending,
  entries: OwnPrefix[] | undefined,
  context: RuleContext,
): Suspicion | undefined {
  const { receiver, isCertain, front } = sending;
  const { roles } = context.network;
  // A route that comes back does not say over which of the receiver's sessions it left.
  const mayTakeAll =
    front.length > 0
      ? roles.has(receiver.asn, 'customer') || receiver.role.name === 'service'
      : !takesOnlyOurCone(receiver.role);
  if (mayTakeAll) return undefined;
  const it = new Export(route, sending, entries, context);
  const grave = leak(it) ?? defaultRoute(it) ?? foreignOrigin(it);
  if (grave ?? !isCertain) return grave ?? undeclaredSender(it);
  return excludedUpstream(it) ?? privateAs(it) ?? internalRoute(it) ?? undeclaredSender(it);
}

function leak(it: Export): Suspicion | undefined {
  const { sender, receiver, tail, isCertain } = it.sending;
  const { network, knowledge } = it.context;
  if (!sender || network.roles.has(sender.asn, 'customer', it.route.prefix.family))
    return undefined;
  // The entry's rules judge a declared prefix whose path anyone may have written.
  if (it.entries && (!isCertain || sender.role.name === 'service')) return undefined;
  const isTransit = tail.some(
    (asn) => knowledge.model?.isTransitFree(asn) === true || network.config.upstreams.includes(asn),
  );
  if (sender.role.name === 'unknown' && !isTransit) return undefined;
  const from = sender.role.name === 'unknown' ? '' : `its ${describeRole(sender.role)} `;
  const text = `${it.sent}. It came from ${from}AS${sender.asn}, which is not its customer.`;
  return it.fault('own-as-leak', text, receiver, ...(isTransit ? [] : [sender]));
}

function undeclaredSender({
  route,
  sending,
  entries,
  context,
  sent,
}: Export): Suspicion | undefined {
  const { own, sender, front } = sending;
  const { upstreams, customers } = context.network.config;
  if (sender?.role.name !== 'unknown' || isPrivateAsn(sender.asn)) return undefined;
  if (entries?.some(({ origins }) => origins.includes(route.origin))) return undefined;
  if (front.length + upstreams.length + customers.length === 0) return undefined;
  const line = context.network.lineDeclaring(sender.asn, 'customers');
  const text = `${sent}. It came from AS${sender.asn}, which is not declared. If that is a customer, set ${line} under [own]; otherwise you are leaking.`;
  return breach(
    'neighbour-undeclared',
    route,
    [sender.asn, own],
    hopsSignature(own, sender.asn),
    text,
  );
}

function defaultRoute(it: Export): Suspicion | undefined {
  if (!it.route.prefix.isTooShort || it.entries) return undefined;
  const what = it.route.prefix.length > 1 ? 'So large a cover' : 'A default route';
  const text = `${it.sent}. ${what} goes only to customers.`;
  return it.fault('own-default-route', text, it.sending.receiver);
}

function foreignOrigin(it: Export): Suspicion | undefined {
  const { route, sending, entries, context } = it;
  const { prefix } = route;
  if (sending.sender ?? entries ?? (sending.isCertain && isInternalSpace(prefix))) return undefined;
  if (!isForeign(route, sending, context.network)) return undefined;
  const text = `AS${sending.own} originates ${prefix.toString()}, which is not among its prefixes.`;
  return it.fault('own-as-origin', text);
}

/** Without declared prefixes, only the baseline and RPKI can tell whose an address is. */
function isForeign(
  { owner, originIsUsual, validity, prefix, isAggregate }: RouteChange,
  { front }: Sending,
  network: DeclaredNetwork,
): boolean {
  if (network.config.prefixes.length > 0) return true;
  if (front.length > 0) return false;
  if (validity !== 'not-found' && !isAggregate) return validity === 'invalid-origin';
  return owner !== undefined && !originIsUsual && owner.prefix.length > prefix.length - BLOCK_BITS;
}

function excludedUpstream(it: Export): Suspicion | undefined {
  const { sender, receiver } = it.sending;
  const own = it.entries?.filter(({ origins }) => origins.includes(it.route.origin)) ?? [];
  if (sender ?? own.length === 0) return undefined;
  const isUpstream = it.sending.front.length > 1 || receiver.role.name === 'upstream';
  const allows = ({ upstreams }: OwnPrefix): boolean =>
    upstreams.length === 0 || upstreams.includes(receiver.asn);
  if (!isUpstream || own.some(allows) || !it.context.network.roles.isNeighbour(receiver.asn))
    return undefined;
  const text = `${it.sent}, though its entry names only ${listed(own.flatMap(({ upstreams }) => upstreams))}.`;
  return it.fault('own-wrong-upstream', text);
}

/** The operator's own may be private only towards an upstream that knows it by that number. */
function privateAs(it: Export): Suspicion | undefined {
  const { own, receiver } = it.sending;
  const { rib, network, knowledge } = it.context;
  if (isPrivateAsn(receiver.asn)) return undefined;
  const written = [...rib.paths.hops(it.route.path), ...rib.paths.set(it.route.path)];
  const found = written
    .slice(written.indexOf(own) + 1)
    .find(
      (asn) =>
        isPrivateAsn(asn) &&
        !knowledge.model?.knows(asn) &&
        !(isPrivateAsn(own) && network.isOwnAs(asn)),
    );
  if (found === undefined) return undefined;
  const place = rib.paths.includes(it.route.path, found) ? 'path' : 'AS_SET';
  return it.fault('own-private-as', `${it.sent} with the private AS${found} in its ${place}.`);
}

function internalRoute(it: Export): Suspicion | undefined {
  const { entries, route, sending } = it;
  const { prefix, origin } = route;
  // A customer's longer prefix has an alarm of its own, where it enters.
  const isCustomers = sending.sender !== undefined && !isPrivateAsn(origin);
  if (entries && !isCustomers && prefix.length > longestFor(origin, entries))
    return it.fault('own-internal-route', `${it.sent}, which is longer than is declared.`);
  return !entries && (prefix.isTooLong || (isInternalSpace(prefix) && !sending.sender))
    ? it.fault('own-internal-route', `${it.sent}, which does not belong on the Internet.`)
    : undefined;
}
