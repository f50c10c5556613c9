import { isReservedAsn } from '../../../proto/asn.js';
import type { Knowledge, RouteChange } from '../route-change.js';
import { originSignature } from '../signature.js';
import { found, named, present, type Suspicion } from '../suspicion.js';
import { fallback } from './fallback.js';
import { kinship } from './kinship.js';
import { moreSpecific } from './more-specific.js';
import { originValidity } from './origin-validity.js';
import { originRoles, roleDifference } from './role-difference.js';
import { strangeAs } from './strange-as.js';

/** An AS originates address space that has been another's. */
export function newOrigin(route: RouteChange, knowledge: Knowledge): Suspicion | undefined {
  const { owner, origin, hops } = route;
  if (!owner || route.originIsUsual) return undefined;
  const { model } = knowledge;
  // Nobody holds a reserved number, so whoever passed it on is the one to call.
  const announcer = hops.findLastIndex((asn) => !isReservedAsn(asn) || model?.knows(asn));
  const suspects =
    announcer < 0 || announcer === hops.length - 1
      ? hops.slice(-3).reverse()
      : [hops[announcer], origin];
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
      kinship(route, owner.asn, suspects[0], knowledge),
      strangeAs(origin, model),
      fallback(route),
      originRoles(route, owner.asn, model),
      roleDifference(route, model),
    ),
  };
}
