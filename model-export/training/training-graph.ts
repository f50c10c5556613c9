import { PEER, PROVIDER, type Topology } from '../../proto/bundle/topology.js';
import { mix, seededRandom } from '../../proto/hash.js';
import type { Settings } from './settings.js';

const HELD_OUT_ONE_IN = 100;
/** An AS with fewer links than this needs them all to find its role. */
const HELD_OUT_LEAST_DEGREE = 4;
const FILTER_BITS_PER_LINK = 32;
const PEERING = 0x80000000;

/** Links kept from training so that link prediction can be judged. Rows may come in any order. */
export function isHeldOut(topology: Topology, seed: number, a: number, b: number): boolean {
  if (Math.min(topology.degree(a), topology.degree(b)) < HELD_OUT_LEAST_DEGREE) return false;
  return (mix(mix(seed, Math.min(a, b)), Math.max(a, b)) >>> 0) % HELD_OUT_ONE_IN === 0;
}

/**
 * The paper's directed graph (provider to customer, peers both ways) as one array for the kernels.
 *
 * It opens with a one-hash Bloom filter of the edges, so that no edge is ever drawn as a negative;
 * the few non-edges that it also rules out are not missed. The shuffled edges follow as pairs of
 * rows, with the top bit of the second set for a peering.
 */
export interface TrainingGraph {
  ases: number;
  edges: number;
  /** A power of two. */
  filterWords: number;
  words: Uint32Array;
}

export function buildTrainingGraph(
  topology: Topology,
  { seed, leastDraws }: Settings,
): TrainingGraph {
  const filter = new Uint32Array(
    2 ** Math.ceil(Math.log2(32 + (topology.linkCount * FILTER_BITS_PER_LINK) / 32)),
  );
  const random = seededRandom(seed);
  const edges: number[] = [];
  for (let from = 0; from < topology.size; from++) {
    for (const entry of topology.neighbours.subarray(
      topology.offsets[from],
      topology.offsets[from + 1],
    )) {
      const to = entry >>> 2;
      if ((entry & 3) === PROVIDER || isHeldOut(topology, seed, from, to)) continue;
      const hash = mix(mix(0, from), to);
      filter[(hash >>> 5) & (filter.length - 1)] |= 1 << hash;
      const copies = Math.ceil(leastDraws / Math.min(topology.degree(from), topology.degree(to)));
      for (let i = 0; i < copies; i++)
        insertAtRandom(edges, from, (entry & 3) === PEER ? to + PEERING : to, random);
    }
  }
  const words = new Uint32Array(filter.length + edges.length);
  words.set(filter);
  words.set(edges, filter.length);
  return { ases: topology.size, edges: edges.length / 2, filterWords: filter.length, words };
}

/** One step of the Fisher-Yates shuffle that fills its list as it goes. */
function insertAtRandom(
  pairs: number[],
  first: number,
  second: number,
  random: () => number,
): void {
  const slot = 2 * Math.floor(random() * (pairs.length / 2 + 1));
  pairs.push(pairs.at(slot) ?? first, pairs.at(slot + 1) ?? second);
  pairs[slot] = first;
  pairs[slot + 1] = second;
}
