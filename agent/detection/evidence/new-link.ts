import { UNRELATED } from '../../../proto/bundle/topology.js';
import { counted } from '../../../proto/text/printable.js';
import { isInvalid } from '../../rpki/rpki-set.js';
import type { Model } from '../../scoring/model.js';
import { type Knowledge, mayBePeering, type RouteChange } from '../route-change.js';
import { hopsSignature } from '../signature.js';
import { type Evidence, found, named, present, type Suspicion } from '../suspicion.js';
import { circumstances, lessPreferred } from './circumstances.js';
import { moreSpecific } from './more-specific.js';
import { originValidity } from './origin-validity.js';
import { newNeighbourRoles, roleDifference } from './role-difference.js';
import { strangeAs } from './strange-as.js';

/** Networks everywhere buy from a provider with this many, so sharing it shows no region. */
const LARGE_CUSTOMERS = 100;
/** A network with this many prefixes rarely shows a new provider on a few of them. */
const MANY_PREFIXES = 10;

export function isNewLink(
  near: number,
  far: number,
  { model, baseline, rpki }: Knowledge,
): boolean {
  if (baseline.hasLink(near, far) || (model && model.relationship(near, far) !== UNRELATED))
    return false;
  return rpki?.attests(far, near) !== true;
}

/**
 * Where a path stops being plausible. A forger writes everything beyond itself, so it stands at the
 * near end of a new link. Returns the indexes of those ends.
 */
export function newLinksOf(hops: number[], knowledge: Knowledge): number[] {
  const places: number[] = [];
  for (let i = 0; i + 1 < hops.length; i++)
    if (isNewLink(hops[i], hops[i + 1], knowledge)) places.push(i);
  return places;
}

/** Each link that neither the feed nor the model has shown, as a forged origin or a forged path. */
export function newLinks(route: RouteChange, knowledge: Knowledge): Suspicion[] {
  const places = newLinksOf(route.hops, knowledge).filter(
    (at) => at < route.doubtedLinks && !mayBePeering(route, at, knowledge),
  );
  return places.map((at) => forgeryAt(route, at, places, knowledge));
}

function forgeryAt(
  route: RouteChange,
  at: number,
  places: number[],
  knowledge: Knowledge,
): Suspicion {
  const { hops, displaced, origin, owner } = route;
  const { model, rpki, baseline } = knowledge;
  const [near, far] = [hops[at], hops[at + 1]];
  // The forger stands before the first of a run of new links, however much it has written behind.
  let first = at;
  while (first > 1 && places.includes(first - 1)) first--;
  const isDelegation =
    owner !== undefined && owner.asn !== origin && hops.slice(0, places[0] + 1).includes(owner.asn);
  return {
    fault: 'link',
    kind: 'forged-path',
    suspects: [...new Set([hops[first], near, far])],
    victim: far,
    signature: hopsSignature(near, far),
    entryLink: hopsSignature(near, far),
    evidence: present(
      found('new-link', `${named(near, model)} has never been seen next to ${named(far, model)}.`),
      far === origin &&
        found('at-origin', 'The link is the last of the path, as when an origin is forged.'),
      ...(model
        ? plausibility(near, far, model)
        : [found('no-model', 'Without a model, only the links of this feed are known.')]),
      model && newNeighbourRoles(route, near, far, model),
      baseline.prefixCountOf(far) >= MANY_PREFIXES &&
        far === origin &&
        found(
          'large-victim',
          `AS${far} has ${counted(baseline.prefixCountOf(far), 'prefix', 'prefixes')}, and such a network seldom changes providers.`,
        ),
      displaced?.hops.includes(near) &&
        found('on-old-path', `AS${near} already carried this route.`),
      model?.sameOrganisation(near, far) &&
        found('same-organisation', 'Both ASes belong to one organisation.'),
      rpki?.attests(far, near) === false &&
        far === origin &&
        found('aspa-not-provider', `AS${far}'s ASPA does not name AS${near} as a provider.`),
      !isDelegation && moreSpecific(route),
      !owner &&
        !route.isDeclared &&
        found('nobodys-addresses', 'Nobody had announced these addresses.'),
      ...circumstances(route),
      lessPreferred(route, at, model),
      // A valid origin is just what a forger copies, so only an invalid one counts.
      isInvalid(route.validity) && originValidity(route),
      strangeAs(near, model),
      roleDifference(route, model),
    ),
  };
}

/** Every day, networks sign with new providers. Those sell transit, are larger, and are nearby. */
function plausibility(near: number, far: number, model: Model): Evidence[] {
  const [offered, own] = [model.customerCount(near), model.customerCount(far)];
  const common = model
    .commonNeighbours(near, far)
    .find((asn) => model.customerCount(asn) < LARGE_CUSTOMERS);
  const customers = `AS${near} has ${counted(offered, 'customer')}`;
  return present(
    offered === 0 && model.knows(near) && found('sells-no-transit', `AS${near} has no customers.`),
    offered > own &&
      found('likely-provider', `${customers}, more than AS${far}, as a new provider would.`),
    common !== undefined &&
      found('common-neighbour', `Both are neighbours of ${named(common, model)}.`),
    !model.knows(far) &&
      found('new-customer', `AS${far} is not in the model, so every link of it is new.`),
  );
}
