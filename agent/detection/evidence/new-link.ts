import { UNRELATED } from '../../../proto/bundle/topology.js';
import { isInvalid } from '../../rpki/rpki-set.js';
import type { Model } from '../../scoring/model.js';
import { type Knowledge, mayBePeering, type RouteChange } from '../route-change.js';
import { hopsSignature } from '../signature.js';
import { type Evidence, found, named, present, type Suspicion } from '../suspicion.js';
import { circumstances, judgedBefore, lessPreferred, prepended } from './circumstances.js';
import { moreSpecific } from './more-specific.js';
import { originValidity } from './origin-validity.js';
import { newLinkRoles, roleDifference } from './role-difference.js';
import { strangeAs } from './strange-as.js';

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
  const { model, rpki } = knowledge;
  const [near, far] = [hops[at], hops[at + 1]];
  // The forger stands before the first of a run of new links, however much it has written behind.
  let first = at;
  while (first > 1 && places.includes(first - 1)) first--;
  // A new origin at the end of the link, or behind the owner, is judged by its claim to the addresses.
  const isNewOriginsAffair =
    owner !== undefined &&
    !route.originIsUsual &&
    (far === origin || hops.slice(0, places[0] + 1).includes(owner.asn));
  const takesAll = !isNewOriginsAffair && moreSpecific(route);
  // Whoever had the traffic before, the AS beyond the link would now get all of it.
  const bringsStranger = takesAll && far !== origin && !displaced?.hops.includes(far);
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
      ...(model && route.usesRoles ? newLinkRoles(near, far, model) : []),
      !bringsStranger &&
        displaced?.hops.includes(hops[first]) &&
        found('on-old-path', `AS${hops[first]} already carried this route.`),
      model?.sameOrganisation(near, far) &&
        found('same-organisation', 'Both ASes belong to one organisation.'),
      rpki?.attests(far, near) === false &&
        far === origin &&
        found('aspa-not-provider', `AS${far}'s ASPA does not name AS${near} as a provider.`),
      takesAll,
      !owner &&
        !route.isDeclared &&
        found('nobodys-addresses', 'Nobody had announced these addresses.'),
      ...circumstances(route),
      judgedBefore(route, [near, far]),
      lessPreferred(route, at, model),
      prepended(route),
      // A valid origin is just what a forger copies, so only an invalid one counts.
      isInvalid(route.validity) && originValidity(route),
      strangeAs(near, model),
      // An honest more-specific is there to take another path than its cover.
      !takesAll && roleDifference(route, model),
    ),
  };
}

/** Every day, new networks appear and others sign with new providers. Those sell transit. */
function plausibility(near: number, far: number, model: Model): Evidence[] {
  return present(
    model.knows(near) &&
      model.customerCount(near) === 0 &&
      found('sells-no-transit', `AS${near} has no customers.`),
    !model.knows(far) &&
      found('new-customer', `AS${far} is not in the model, so every link of it is new.`),
  );
}
