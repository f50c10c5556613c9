import type { Model } from '../../scoring/model.js';
import type { RouteChange } from '../route-change.js';
import { type Evidence, found } from '../suspicion.js';

/** Closer than this share of the typical distance, two ASes begin to look related. */
const CLOSE_ROLES = 0.55;

/**
 * BEAM's word on the paths: a point for each doubling above the threshold, and one against for
 * each halving below half of it.
 */
export function roleDifference(
  { score, before, hops }: RouteChange,
  model: Model | undefined,
): Evidence | undefined {
  if (!score || !before || !model) return undefined;
  const fork = hops.findIndex((asn, i) => asn !== before.hops[i]);
  const [was, is] = [before.hops, hops].map(
    (path) => path[fork < 0 ? path.length - 1 : Math.min(fork, path.length - 1)],
  );
  const parting =
    was === is
      ? ''
      : ` They part at AS${was} and AS${is}, whose roles differ by ${model.distance(was, is).toFixed(1)}.`;
  const text = `The paths differ by ${score.value.toFixed(1)} in routing roles, against a threshold of ${score.threshold.toFixed(1)}.${parting}`;
  const doublings = Math.log2(score.value / score.threshold);
  return found('role-difference', text, doublings > 0 ? doublings : Math.min(0, doublings + 1));
}

/** BEAM's word on two origins. Addresses move honestly between networks that sit close together. */
export function originRoles(
  { origin, usesRoles }: RouteChange,
  owner: number,
  model: Model | undefined,
): Evidence | undefined {
  if (!usesRoles || !model?.knows(origin) || !model.knows(owner)) return undefined;
  const share = model.distance(origin, owner) / model.facts.typicalDistance;
  const text = `The two origins are ${Math.round(100 * share)}% as far apart in routing role as two random ASes.`;
  return found('origin-roles', text, 6 * (share - CLOSE_ROLES));
}
