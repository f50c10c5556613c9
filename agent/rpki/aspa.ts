import type { RpkiSet } from './rpki-set.js';

/**
 * Verifies a path as one received from a provider (draft-ietf-sidrops-aspa-verification), the
 * lenient of the two procedures. A path may climb from the origin and descend to us; it is invalid
 * when ASPAs end both ramps before they meet. Returns the indexes of the two ramps' ends.
 */
export function findAspaViolation(
  rpki: RpkiSet,
  hops: ArrayLike<number>,
  count: number,
): [number, number] | undefined {
  if (rpki.aspaCount === 0) return undefined;
  let climbEnd = count - 1;
  while (climbEnd > 0 && rpki.attests(hops[climbEnd], hops[climbEnd - 1]) !== false) climbEnd--;
  let descentStart = 0;
  while (
    descentStart < count - 1 &&
    rpki.attests(hops[descentStart], hops[descentStart + 1]) !== false
  )
    descentStart++;
  return climbEnd - descentStart > 1 ? [descentStart, climbEnd] : undefined;
}

/**
 * The strict procedure, for a path from a customer, a peer or a route server's member: it must climb
 * all the way. Returns the index of the first AS that the next one's ASPA does not name.
 */
export function findAspaDescent(rpki: RpkiSet, hops: number[]): number | undefined {
  const at = hops.findIndex(
    (asn, i) => i + 1 < hops.length && rpki.attests(hops[i + 1], asn) === false,
  );
  return at < 0 ? undefined : at;
}
