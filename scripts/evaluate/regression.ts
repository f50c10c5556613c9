/**
 * Fits weights by logistic regression on each sample's strongest route, with their signs fixed. What
 * an ordinary alarm costs against a missed attack is then searched for, until the noise fits its budget.
 * Rounding to halves leaves some of that budget unused, which single steps then spend.
 */
import { type FindingCode, FINDINGS, WARNING_WEIGHT } from '../../agent/detection/findings.js';
import type { AttackKind } from './attacks.js';
import type { Sample, Term, WeightName } from './samples.js';

export type Weights = Map<WeightName, number>;

/** Weights are halves, so that no verdict hangs on a tenth of a point. */
const STEP = 0.5;
const LARGEST_WEIGHT = 5;
/** Points for one unit of log odds. */
const SCALE = 1;
const SHRINKAGE = 0.0004;
const ROUNDS = 200;
const ATTEMPTS = 16;
/** A step that finds fewer attacks than this, by their importance, is taken to be chance. */
const LEAST_GAIN = 8;
/** The first finding of each fault is its threshold in disguise, and is not shrunk. */
const CLAIMS: WeightName[] = ['origin new-origin', 'link new-link', 'leak valley'];

/**
 * What must hold whatever the data says. A new origin for which nothing speaks warns, with half a point
 * to spare. So do a leak into the core, and a new more-specific over a new link.
 */
const LEAST_WEIGHTS = new Map<WeightName, number>([
  ['origin new-origin', 4.5],
  ['leak valley', 2.5],
  ['link more-specific', 2],
]);

/** The sum of a sample's strongest route. */
export function strongest(
  { terms }: Sample,
  weights: Weights,
): { sum: number; term: Term | undefined } {
  let best: { sum: number; term: Term | undefined } = { sum: -Infinity, term: undefined };
  for (const term of terms) {
    const sum = term.names.reduce((total, name) => total + (weights.get(name) ?? 0), term.rest);
    if (sum > best.sum) best = { sum, term };
  }
  return best;
}

export function isAlarm(sample: Sample, weights: Weights): boolean {
  return strongest(sample, weights).sum >= WARNING_WEIGHT;
}

function boundsOf(name: WeightName): [least: number, most: number] {
  const least = LEAST_WEIGHTS.get(name);
  if (least !== undefined) return [least, LARGEST_WEIGHT];
  if (CLAIMS.includes(name)) return [-LARGEST_WEIGHT, LARGEST_WEIGHT + 1];
  return FINDINGS[name.split(' ')[1] as FindingCode].sign === 1
    ? [0, LARGEST_WEIGHT]
    : [-LARGEST_WEIGHT, 0];
}

function descend(samples: Sample[], costs: number[], names: WeightName[]): Weights {
  const rows = samples.map(({ terms }) =>
    terms.map((term) => ({
      rest: term.rest,
      columns: term.names.map((name) => names.indexOf(name)),
    })),
  );
  const [weights, means, squares] = [0, 0, 0].map(() => new Float64Array(names.length));
  const bounds = names.map(boundsOf);
  for (let round = 0; round < ROUNDS; round++) {
    const slopes = weights.map((weight, k) => (CLAIMS.includes(names[k]) ? 0 : SHRINKAGE * weight));
    rows.forEach((terms, i) => {
      let [best, bestColumns] = [-Infinity, [] as number[]];
      for (const { rest, columns } of terms) {
        let sum = rest;
        for (const column of columns) sum += weights[column];
        if (sum > best) [best, bestColumns] = [sum, columns];
      }
      const chance = 1 / (1 + Math.exp((WARNING_WEIGHT - STEP / 2 - best) / SCALE));
      for (const column of bestColumns)
        slopes[column] += costs[i] * (chance - (samples[i].attack ? 1 : 0));
    });
    // Adam (Kingma and Ba, 2015), with a rate that falls to nothing.
    slopes.forEach((slope, k) => {
      means[k] = 0.8 * means[k] + 0.2 * slope;
      squares[k] = round === 0 ? slope ** 2 : 0.95 * squares[k] + 0.05 * slope ** 2;
      const moved =
        weights[k] - (0.2 * (1 - round / ROUNDS) * means[k]) / (Math.sqrt(squares[k]) + 1e-9);
      weights[k] = Math.max(bounds[k][0], Math.min(bounds[k][1], moved));
    });
  }
  return new Map(names.map((name, k) => [name, STEP * Math.round(weights[k] / STEP) + 0]));
}

/**
 * `budgets` is how many ordinary alarms each feed may give; feeds with one `group` share theirs.
 * `importance` is what a missed attack of each kind costs.
 */
export function fitWeights(
  samples: Sample[],
  groups: number[],
  budgets: number[],
  importance: Record<AttackKind, number>,
): Weights {
  const names = [...new Set(samples.flatMap(({ terms }) => terms.flatMap((term) => term.names)))];
  const attacks = samples.filter(({ attack }) => attack).length;
  const prices = budgets.map((budget) => 0.1 / budget);
  const tally = (weights: Weights): { found: number; noise: number[] } => {
    const result = { found: 0, noise: budgets.map(() => 0) };
    for (const sample of samples.filter((one) => isAlarm(one, weights))) {
      if (sample.attack) result.found += importance[sample.attack.kind];
      else result.noise[groups[sample.feed]]++;
    }
    return result;
  };
  // Passing a budget by a tenth costs as much as missing a tenth of the attacks.
  const merit = (weights: Weights): number => {
    const { found, noise } = tally(weights);
    const excess = noise.map((count, group) => Math.max(0, count / budgets[group] - 1));
    return found - 2 * attacks * excess.reduce((sum, share) => sum + share);
  };
  const candidates = Array.from({ length: ATTEMPTS }, (_, attempt) => {
    const costs = samples.map(({ attack, feed }) =>
      attack ? importance[attack.kind] / attacks : prices[groups[feed]],
    );
    const weights = descend(samples, costs, names);
    tally(weights).noise.forEach(
      (count, group) =>
        (prices[group] *= ((count + 1) / budgets[group]) ** (attempt < ATTEMPTS / 2 ? 1.5 : 0.7)),
    );
    return climb(weights, merit);
  });
  return candidates.reduce((best, next) => (merit(next) > merit(best) ? next : best));
}

/** Takes the best step of one weight, for as long as one is worth it. */
function climb(start: Weights, merit: (weights: Weights) => number): Weights {
  let [best, bestMerit] = [start, merit(start) + LEAST_GAIN];
  for (const [name, weight] of start) {
    const [least, most] = boundsOf(name);
    for (const moved of [weight - STEP, weight + STEP].filter((to) => least <= to && to <= most)) {
      const next = new Map(start).set(name, moved);
      if (merit(next) > bestMerit) [best, bestMerit] = [next, merit(next)];
    }
  }
  return best === start ? start : climb(best, merit);
}
