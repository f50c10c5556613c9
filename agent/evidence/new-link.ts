import { UNRELATED } from '../../proto/bundle/topology.js';
import { moreSpecific } from './more-specific.js';
import {
  type Accusation,
  finding,
  hopsSignature,
  type Knowledge,
  named,
  type Observation,
  testimony,
} from './observation.js';
import { isInvalid, originValidity } from './origin-validity.js';
import { roleDifference } from './role-difference.js';
import { strangeAs } from './strange-as.js';

export function isNewLink(near: number, far: number, { model, usual, rpki }: Knowledge): boolean {
  if (usual.hasLink(near, far) || (model && model.relationship(near, far) !== UNRELATED))
    return false;
  return rpki?.attests(far, near) !== true;
}

/** A link that neither the feed nor the model has shown: a forged origin, or a forged path. */
export function newLink(route: Observation, knowledge: Knowledge): Accusation | undefined {
  const { hops, before, origin } = route;
  const { model, rpki } = knowledge;
  // Forgery lies beyond the forger, so the new link nearest the origin's side of a run is its work.
  const last = hops.findLastIndex((asn, i) => i > 0 && isNewLink(hops[i - 1], asn, knowledge));
  if (last < 0) return undefined;
  const [near, far] = [hops[last - 1], hops[last]];
  let first = last;
  while (first > 1 && isNewLink(hops[first - 2], hops[first - 1], knowledge)) first--;
  const suspects = [...new Set([...hops.slice(first - 1, last).reverse(), far])];
  const isFamiliar = before?.hops.includes(near) ?? false;
  return {
    kind: 'forged-path',
    suspects,
    victim: origin,
    signature: hopsSignature(near, far),
    findings: testimony(
      finding(
        'new-link',
        1,
        `${named(near, model)} has never been seen next to ${named(far, model)}.`,
      ),
      far === origin &&
        finding('at-origin', 0.5, 'The link is the last of the path, as when an origin is forged.'),
      isFamiliar && finding('on-old-path', -2, `AS${near} already carried this route.`),
      model?.sameOrganisation(near, far) &&
        finding('same-organisation', -4, 'Both ASes belong to one organisation.'),
      rpki?.attests(far, near) === false &&
        far === origin &&
        finding('aspa-not-provider', 2, `AS${far}'s ASPA does not name AS${near} as a provider.`),
      moreSpecific(route, 2),
      // A valid origin is just what a forger copies, so only an invalid one counts.
      isInvalid(route.validity) && originValidity(route),
      strangeAs(near, model),
      roleDifference(route, model),
    ),
  };
}
