import type { Roles } from '../../proto/bundle/roles.js';
import { CUSTOMER, NO_ROW, PEER, type Topology, UNRELATED } from '../../proto/bundle/topology.js';
import { median, separation } from '../../proto/statistics.js';
import { isHeldOut } from '../training/training-graph.js';
import { linksOf, type Pair, PairSampler } from './pair-sets.js';

export interface Check {
  name: string;
  /** Skipped when the graph has too few pairs of the kind to judge by. */
  outcome: 'passed' | 'failed' | 'skipped';
  detail: string;
}

export interface Evaluation {
  checks: Check[];
  /** The role differences of each of the paper's sets of pairs. */
  distances: Map<string, number[]>;
}

export interface EvaluatedModel {
  roles: Roles;
  topology: Topology;
  seed: number;
}

/** The paper's figure 3, E to G: each list's median role difference must rise. */
export const ORDERINGS = [
  { name: 'first-order proximity', sets: ['S0', 'H0', 'N0'] },
  { name: 'second-order proximity', sets: ['N5', 'N4', 'N3', 'N2', 'N1'] },
  { name: 'hierarchy', sets: ['S1', 'H1', 'H2', 'H3', 'H4', 'H5', 'H6'] },
];

const LEAST_PAIRS = 30;
const LEAST_SHARE_DOWN = 0.9;
const LEAST_HELD_OUT_SEPARATION = 0.8;
const LEAST_TRAINED_SEPARATION = 0.7;

function check(name: string, passed: boolean | undefined, detail: string): Check {
  if (passed === undefined) return { name, outcome: 'skipped', detail };
  return { name, outcome: passed ? 'passed' : 'failed', detail };
}

/** What any sound model meets, whatever its graph. `build` signs nothing that fails these. */
export function basicChecks({ roles, topology }: EvaluatedModel, losses: number[]): Check[] {
  const finite = roles.vectors.every(Number.isFinite) && roles.heights.every(Number.isFinite);
  const lastLoss = losses[losses.length - 1];
  const transit = linksOf(topology, CUSTOMER);
  return [
    check('finite values', finite, finite ? 'all finite' : 'the embeddings hold NaN or infinity'),
    check(
      'loss',
      lastLoss < Math.LN2,
      `${lastLoss.toFixed(4)} in the last epoch; guessing gives ${Math.LN2.toFixed(4)}`,
    ),
    providersAbove(roles, transit),
    linksStandOut(
      'trained links',
      roles,
      topology,
      [...transit, ...linksOf(topology, PEER)],
      LEAST_TRAINED_SEPARATION,
    ),
  ];
}

/** The paper's checks and link prediction, with pairs drawn from `reference`. */
export function evaluate(model: EvaluatedModel, reference: Topology): Evaluation {
  const { roles, topology, seed } = model;
  const inModel = (pairs: Pair[]): Pair[] =>
    pairs
      .map(([a, b]): Pair => [topology.rowOf(reference.asns[a]), topology.rowOf(reference.asns[b])])
      .filter((pair) => !pair.includes(NO_ROW));
  const distances = new Map<string, number[]>();
  for (const [name, pairs] of new PairSampler(reference).paperSets()) {
    distances.set(
      name,
      inModel(pairs).map((pair) => roles.distance(...pair)),
    );
  }
  const transit = inModel(linksOf(reference, CUSTOMER));
  const links = [...transit, ...inModel(linksOf(reference, PEER))];
  const unseen = links.filter(
    (pair) => topology.relationship(...pair) === UNRELATED || isHeldOut(topology, seed, ...pair),
  );
  const checks = [
    check(
      'coverage',
      links.length >= reference.linkCount / 2,
      `the model knows both ends of ${links.length} of ${reference.linkCount} links`,
    ),
    ...ORDERINGS.map(({ name, sets }) => ordering(name, sets, distances)),
    providersAbove(roles, transit),
    linksStandOut('held-out links', roles, topology, unseen, LEAST_HELD_OUT_SEPARATION),
  ];
  return { checks, distances };
}

function ordering(name: string, sets: string[], distances: Map<string, number[]>): Check {
  const medians = sets.flatMap((set) => {
    const values = distances.get(set) ?? [];
    return values.length < LEAST_PAIRS ? [] : [{ set, value: median(values) }];
  });
  const rises = (i: number): boolean => i === 0 || medians[i].value > medians[i - 1].value;
  const steps = medians.map(
    ({ set, value }, i) =>
      `${i === 0 ? '' : rises(i) ? ' < ' : ' NOT < '}${set} ${value.toFixed(2)}`,
  );
  const lacking = sets.filter((set) => !medians.some((entry) => entry.set === set));
  const detail =
    steps.join('') + (lacking.length > 0 ? ` (too few pairs in ${lacking.join(', ')})` : '');
  return check(
    name,
    medians.length < 2 ? undefined : medians.every((_, i) => rises(i)),
    detail.trim(),
  );
}

function providersAbove(roles: Roles, transit: Pair[]): Check {
  const name = 'provider links point down';
  if (transit.length === 0) return check(name, undefined, 'no provider links');
  const share =
    transit.filter(([provider, customer]) => roles.heights[customer] > roles.heights[provider])
      .length / transit.length;
  return check(
    name,
    share >= LEAST_SHARE_DOWN,
    `${(100 * share).toFixed(1)}%, at least ${100 * LEAST_SHARE_DOWN}% wanted`,
  );
}

/** Whether linked ASes are closer, by the paper's proximity, than random unlinked ones. */
function linksStandOut(
  name: string,
  roles: Roles,
  topology: Topology,
  links: Pair[],
  least: number,
): Check {
  const unlinked = new PairSampler(topology).unlinked(10_000);
  if (Math.min(links.length, unlinked.length) < LEAST_PAIRS)
    return check(name, undefined, 'too few links');
  const proximities = (pairs: Pair[]): number[] => pairs.map((pair) => roles.proximity(...pair));
  const area = separation(proximities(unlinked), proximities(links));
  return check(
    name,
    area >= least,
    `AUC ${area.toFixed(3)} on ${links.length} links, at least ${least} wanted`,
  );
}
