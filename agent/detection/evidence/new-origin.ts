import { isReservedAsn } from '../../../proto/asn.js';
import type { Knowledge, RouteChange } from '../route-change.js';
import { originSignature } from '../signature.js';
import { type Evidence, found, named, present, type Suspicion } from '../suspicion.js';
import { addressTies } from './address-ties.js';
import { judgedBefore, noRouteBefore, samePath } from './circumstances.js';
import { kinship } from './kinship.js';
import { moreSpecific } from './more-specific.js';
import { newLinksOf } from './new-link.js';
import { originValidity } from './origin-validity.js';
import { roleDifference } from './role-difference.js';
import { prependCount, strangeAs } from './strange-as.js';

/** Networks whose business is to announce others' prefixes during an attack, and scrub the traffic. */
const SCRUBBERS = new Set([10690, 13335, 19551, 19905, 26415, 32787, 45474, 55002, 197068, 200020]);

/**
 * An AS originates address space that has been another's. That the two are close in routing role is no
 * excuse: the distance of two small networks differs too much from one training to the next.
 */
export function newOrigin(route: RouteChange, knowledge: Knowledge): Suspicion | undefined {
  const { owner, origin, hops, prefix } = route;
  if (!owner || route.originIsUsual) return undefined;
  const { model } = knowledge;
  const vouched = lastVouchedHop(hops, knowledge);
  const announcer = hops[vouched];
  // A new AS has a new link of necessity, and then it is more likely at fault than its provider.
  const isNewAs = vouched === hops.length - 2 && !model?.knows(origin) && !isReservedAsn(origin);
  const suspects =
    announcer === origin || isNewAs
      ? hops.slice(-3).reverse()
      : [announcer, origin, ...hops.slice(0, vouched).slice(-1)];
  const text = `${named(origin, model)} is a new origin; ${owner.prefix.toString()} usually comes from ${named(owner.asn, model)}.`;
  return {
    fault: 'origin',
    kind: route.isMoreSpecific ? 'subprefix-hijack' : 'origin-hijack',
    suspects,
    victim: owner.asn,
    signature: originSignature(origin),
    evidence: present(
      found('new-origin', text),
      moreSpecific(route),
      originValidity(route),
      // A new link far from the origin is mostly honest, and then the origin needs a reason too.
      (vouched >= hops.length - 2 || kinship(route, owner.asn, hops.length - 1, knowledge)) &&
        kinship(route, owner.asn, vouched, knowledge),
      scrubber(route, owner.asn, announcer, knowledge),
      // Further away it has passed filters that stop such prefixes, and draws traffic like any other.
      prefix.isTooLong &&
        hops.length <= 2 &&
        found('too-long', 'It is too long to spread, and comes from next door.'),
      route.isMoreSpecific &&
        route.displaced?.isAggregate &&
        found('in-aggregate', `AS${owner.asn} only aggregates these addresses for other networks.`),
      strangeAs(origin, model),
      prependCount(route),
      addressTies(route, vouched, knowledge),
      (route.isLive || route.lacksTable) && noRouteBefore(route),
      samePath(route),
      // A route that led through the owner was another matter.
      route.before?.origin === origin &&
        !route.before.hops.includes(owner.asn) &&
        judgedBefore(route, [origin]),
      route.isAbandoned &&
        route.followsFailure &&
        found('hand-over', `AS${owner.asn} had withdrawn the prefix everywhere.`),
      roleDifference(route, model),
    ),
  };
}

/** A scrubber takes a prefix, or gives back one that no table has shown to be its own. */
function scrubber(
  { prefixId, mayBeOld, isMoreSpecific }: RouteChange,
  owner: number,
  announcer: number,
  { baseline, model }: Knowledge,
): Evidence | undefined {
  const isOnLoan = !isMoreSpecific && (mayBeOld || baseline.isSelfAppointed(prefixId));
  const asn = (isOnLoan ? [announcer, owner] : [announcer]).find((one) => SCRUBBERS.has(one));
  return asn === undefined
    ? undefined
    : found('scrubber', `${named(asn, model)} announces others' prefixes to fend off attacks.`);
}

/**
 * The last AS that known links lead to, and that holds a real number. Whatever stands beyond it may
 * be its invention, so only its own ties can excuse the route.
 */
function lastVouchedHop(hops: number[], knowledge: Knowledge): number {
  const { model } = knowledge;
  const real = hops.findLastIndex((asn) => !isReservedAsn(asn) || model?.knows(asn));
  // The first hop is the operator's own neighbour, whose new peerings are no forgeries.
  const doubtful = model && newLinksOf(hops, knowledge).find((at) => at > 0 || hops.length === 2);
  return Math.min(doubtful ?? Infinity, real < 0 ? hops.length - 1 : real);
}
