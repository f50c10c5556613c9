import { UNRELATED } from '../../../proto/bundle/topology.js';
import { isInvalid } from '../../rpki/rpki-set.js';
import type { Model } from '../../scoring/model.js';
import type { Knowledge, RouteChange } from '../route-change.js';
import { hopsSignature } from '../signature.js';
import { type Evidence, found, named, present, type Suspicion } from '../suspicion.js';
import { fallback } from './fallback.js';
import { moreSpecific } from './more-specific.js';
import { originValidity } from './origin-validity.js';
import { roleDifference } from './role-difference.js';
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

/** A link that neither the feed nor the model has shown: a forged origin, or a forged path. */
export function newLink(route: RouteChange, knowledge: Knowledge): Suspicion | undefined {
  const { hops, before, origin, owner } = route;
  const { model, rpki } = knowledge;
  // A forger writes the path beyond itself, so it stands at the near end of a new link.
  const suspects = hops.filter(
    (asn, i) => i + 1 < hops.length && isNewLink(asn, hops[i + 1], knowledge),
  );
  if (suspects.length === 0) return undefined;
  suspects.sort((a, b) => (model?.customerCount(a) ?? 0) - (model?.customerCount(b) ?? 0));
  const near = suspects[0];
  const far =
    hops[hops.findIndex((asn, i) => asn === near && isNewLink(asn, hops[i + 1], knowledge)) + 1];
  const isDelegation = owner !== undefined && owner.asn !== origin && hops.includes(owner.asn);
  return {
    fault: 'link',
    kind: 'forged-path',
    suspects: [...new Set([...suspects, far])],
    victim: far,
    signature: hopsSignature(near, far),
    entryLink: hopsSignature(near, far),
    evidence: present(
      found('new-link', `${named(near, model)} has never been seen next to ${named(far, model)}.`),
      far === origin &&
        found('at-origin', 'The link is the last of the path, as when an origin is forged.'),
      model && plausibility(near, far, model),
      before?.hops.includes(near) && found('on-old-path', `AS${near} already carried this route.`),
      model?.sameOrganisation(near, far) &&
        found('same-organisation', 'Both ASes belong to one organisation.'),
      rpki?.attests(far, near) === false &&
        far === origin &&
        found('aspa-not-provider', `AS${far}'s ASPA does not name AS${near} as a provider.`),
      moreSpecific(route, isDelegation),
      fallback(route),
      // A valid origin is just what a forger copies, so only an invalid one counts.
      isInvalid(route.validity) && originValidity(route),
      strangeAs(near, model),
      roleDifference(route, model),
    ),
  };
}

/** Every day, networks sign with new providers. Those sell transit, and are larger. */
function plausibility(near: number, far: number, model: Model): Evidence {
  if (model.customerCount(near) > model.customerCount(far))
    return found(
      'likely-provider',
      `AS${near} has more customers than AS${far}, as a new provider would.`,
    );
  return found(
    'unlikely-provider',
    `AS${near} has no more customers than AS${far}, so it is an unlikely provider for it.`,
  );
}
