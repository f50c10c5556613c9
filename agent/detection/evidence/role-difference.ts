import { PROVIDER } from '../../../proto/bundle/topology.js';
import type { Model } from '../../scoring/model.js';
import type { RouteChange } from '../route-change.js';
import { type Evidence, found } from '../suspicion.js';

/**
 * BEAM's distances, as shares of that between two random ASes. Two trainings differ by a few per cent,
 * so each finding speaks only at the far end of its scale.
 */
const CLOSE_ROLES = 0.3;
const CLOSE_TO_PROVIDER = 0.4;
const FAR_FROM_PROVIDERS = 0.6;

/** BEAM's word on the two paths. */
export function roleDifference(
  { score, displaced, hops }: RouteChange,
  model: Model | undefined,
): Evidence | undefined {
  if (!score || !displaced || !model) return undefined;
  const fork = hops.findIndex((asn, i) => asn !== displaced.hops[i]);
  const [was, is] = [displaced.hops, hops].map(
    (path) => path[fork < 0 ? path.length - 1 : Math.min(fork, path.length - 1)],
  );
  const parting =
    was === is
      ? ''
      : ` They part at AS${was} and AS${is}, whose roles differ by ${model.distance(was, is).toFixed(1)}.`;
  const text = `The paths differ by ${score.value.toFixed(1)} in routing roles, against a threshold of ${score.threshold.toFixed(1)}.${parting}`;

  return found(score.value > score.threshold ? 'role-difference:high' : 'role-difference', text);
}

/** Addresses move honestly between small networks that sit close together. Large ones all do. */
export function originRoles(
  { origin, usesRoles }: RouteChange,
  owner: number,
  model: Model | undefined,
): Evidence | undefined {
  if (!usesRoles || !model?.knows(origin) || !model.knows(owner)) return undefined;
  const share = model.distance(origin, owner) / model.facts.typicalDistance;
  if (share > CLOSE_ROLES || Math.min(model.customerCount(origin), model.customerCount(owner)) > 0)
    return undefined;
  return found(
    'origin-roles',
    `The two origins are ${Math.round(100 * share)}% as far apart in routing role as two random ASes.`,
  );
}

/** A network's new provider mostly resembles one that it has. */
export function newNeighbourRoles(
  { usesRoles }: RouteChange,
  near: number,
  far: number,
  model: Model,
): Evidence | undefined {
  const providers = model.neighbours(far, PROVIDER);
  if (!usesRoles || !model.knows(near) || providers.length === 0) return undefined;
  const share =
    Math.min(...providers.map((asn) => model.distance(near, asn))) / model.facts.typicalDistance;
  const text = `In routing role, AS${near} is ${Math.round(100 * share)}% as far from the closest provider of AS${far} as two random ASes.`;
  if (share < CLOSE_TO_PROVIDER) return found('neighbour-roles:close', text);
  return share > FAR_FROM_PROVIDERS ? found('neighbour-roles:far', text) : undefined;
}
