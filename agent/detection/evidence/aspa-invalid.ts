import { findAspaViolation } from '../../rpki/aspa.js';
import type { Knowledge, RouteChange } from '../route-change.js';
import { hopsSignature } from '../signature.js';
import { found, present, type Suspicion } from '../suspicion.js';
import { roleDifference } from './role-difference.js';

/** A path that the published provider lists rule out: a leak, or a forgery. */
export function aspaInvalid(route: RouteChange, { rpki, model }: Knowledge): Suspicion | undefined {
  const { hops, displaced: before } = route;
  const violation = rpki && findAspaViolation(rpki, hops, hops.length);
  if (!violation) return undefined;
  const [descentStart, climbEnd] = violation;
  const signature = hopsSignature(hops[climbEnd - 1], hops[climbEnd]);
  const earlier = before && findAspaViolation(rpki, before.hops, before.hops.length);
  // An ASPA that is merely incomplete makes every path of a route invalid at the same place.
  if (earlier && hopsSignature(before.hops[earlier[1] - 1], before.hops[earlier[1]]) === signature)
    return undefined;
  const text = `By their ASPAs, AS${hops[climbEnd - 1]} is no provider of AS${hops[climbEnd]}, nor AS${hops[descentStart + 1]} of AS${hops[descentStart]}.`;
  return {
    fault: 'rpki',
    kind: 'route-leak',
    suspects: hops.slice(descentStart + 1, climbEnd).reverse(),
    victim: route.origin,
    signature,
    evidence: present(found('aspa-invalid', text), roleDifference(route, model)),
  };
}
