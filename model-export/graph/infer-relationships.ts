/**
 * Infers relationships from AS paths, after Gao (2001) and Luckie et al. (2013).
 *
 * A path climbs from customers to providers, crosses at most one peering, and descends. Its top
 * is taken to be the AS with the highest transit degree. Links away from the top vote for who is
 * whose provider. The link between the top and its larger neighbour may be the peering, so it
 * does not vote; a link seen only there is a peering if its ends are of comparable size.
 */
import { CUSTOMER, type Link, PEER, PROVIDER } from '../../proto/bundle/topology.js';

/** Gao's bound on how much two peers may differ in size. */
const PEER_SIZE_RATIO = 60;
const CLIQUE_CANDIDATES = 12;

interface Votes {
  low: number;
  high: number;
  lowProvides: number;
  highProvides: number;
}

export function inferRelationships(paths: number[][]): Link[] {
  const sizeOf = transitDegrees(paths);
  const links = new Map<string, Votes>();
  for (const path of paths) {
    const sizes = path.map(sizeOf);
    const top = sizes.indexOf(Math.max(...sizes));
    const largerSideIsBefore = top > 0 && sizes[top - 1] >= (sizes.at(top + 1) ?? -1);
    const possiblePeering = largerSideIsBefore ? top - 1 : top;
    for (let i = 0; i + 1 < path.length; i++) {
      const [low, high] = [Math.min(path[i], path[i + 1]), Math.max(path[i], path[i + 1])];
      const votes = links.get(linkKey(low, high)) ?? { low, high, lowProvides: 0, highProvides: 0 };
      links.set(linkKey(low, high), votes);
      if (i !== possiblePeering)
        votes[path[i < top ? i + 1 : i] === low ? 'lowProvides' : 'highProvides']++;
    }
  }
  const clique = findClique(links, sizeOf);
  return [...links.values()].map(({ low, high, lowProvides, highProvides }): Link => {
    if (clique.has(low) && clique.has(high)) return [low, high, PEER];
    if (lowProvides !== highProvides)
      return [low, high, lowProvides > highProvides ? CUSTOMER : PROVIDER];
    const [smaller, larger] = [sizeOf(low), sizeOf(high)].sort((a, b) => a - b);
    if (smaller > 0 && larger <= PEER_SIZE_RATIO * smaller) return [low, high, PEER];
    return [low, high, sizeOf(low) >= sizeOf(high) ? CUSTOMER : PROVIDER];
  });
}

function linkKey(a: number, b: number): string {
  return a < b ? `${a} ${b}` : `${b} ${a}`;
}

/** How many neighbours each AS is seen carrying traffic between. */
function transitDegrees(paths: number[][]): (asn: number) => number {
  const neighbours = new Map<number, Set<number>>();
  for (const path of paths) {
    for (let i = 1; i + 1 < path.length; i++) {
      neighbours.set(
        path[i],
        (neighbours.get(path[i]) ?? new Set<number>()).add(path[i - 1]).add(path[i + 1]),
      );
    }
  }
  return (asn) => neighbours.get(asn)?.size ?? 0;
}

/** The largest ASes that are all linked with one another: they have no providers. */
function findClique(links: Map<string, Votes>, sizeOf: (asn: number) => number): Set<number> {
  const ases = new Set([...links.values()].flatMap(({ low, high }) => [low, high]));
  const ranked = [...ases].sort((a, b) => sizeOf(b) - sizeOf(a));
  const clique: number[] = [];
  for (const asn of ranked.slice(0, CLIQUE_CANDIDATES)) {
    // In a small graph the first few include plain customers of the largest.
    const isLarge = 4 * sizeOf(asn) > sizeOf(ranked[0]);
    if (isLarge && clique.every((member) => links.has(linkKey(asn, member)))) clique.push(asn);
  }
  return new Set(clique);
}
