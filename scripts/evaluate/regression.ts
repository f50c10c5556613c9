/**
 * Fits weights by logistic regression on each sample's strongest term. A curve is a sum of stretches
 * that may each rise one way only, which keeps it monotone. What an ordinary alarm costs against a
 * missed attack is searched for, until the noise fits its budget.
 */
import {
  type Fault,
  type FindingCode,
  type FittedWeights,
  ruleOf,
  WARNING_WEIGHT,
} from '../../agent/detection/findings.js';
import { tenths } from '../../agent/detection/weighing.js';
import type { AttackKind } from './attacks.js';
import type { Feed, Sample, Stretch } from './samples.js';

export type Rises = Map<Stretch, number>;

/** How many ordinary alarms some feeds may give between them. */
export interface Budget {
  feeds: Feed[];
  alarms: number;
}

const LARGEST_RISE = 5;
/** Points for one unit of log odds. */
const SCALE = 0.7;
const SHRINKAGE = 0.0004;
const ROUNDS = 120;
const ATTEMPTS = 24;

/** What a miss costs. A forged origin passes RPKI, and so does a leak. */
const IMPORTANCE: Record<AttackKind, number> = {
  origin: 2,
  'more-specific': 2,
  'forged-origin': 3,
  'forged-more-specific': 2,
  'forged-path': 0.1,
  'forged-path-more-specific': 2,
  leak: 3,
  'leaked-more-specific': 2,
};

/**
 * What must hold whatever the data says. With nothing to excuse them, these warn with half a point to
 * spare: a new origin, a leak into the core, and a new more-specific with a new link or a valley.
 */
export const LEAST_RISES: Rises = new Map([
  ['origin new-origin 0', 4.5],
  ['link new-link 0', 0.5],
  ['link more-specific 0', 4],
  ['leak valley 0', 1.5],
  ['leak to-provider 0', 1.5],
  ['leak more-specific 0', 3],
]);

export function isAlarm({ terms }: Sample, rises: Rises): boolean {
  return terms.some(
    ({ stretches, rest }) =>
      tenths(
        stretches.reduce((sum, [name, share]) => sum + share * (rises.get(name) ?? 0), rest),
      ) >= WARNING_WEIGHT,
  );
}

/** Adds each curve's rises up to its weights. */
export function weightsOf(rises: Rises): FittedWeights {
  const weights: FittedWeights = {};
  for (const [name, rise] of [...rises].sort()) {
    const [fault, code] = partsOf(name);
    const curve = ((weights[fault] ??= {})[code] ??= []);
    curve.push(tenths((curve.at(-1) ?? 0) + rise));
  }
  return weights;
}

export function fitRises(samples: Sample[], budgets: Budget[]): Rises {
  const regression = new Regression(samples);
  const attacks = samples.filter(({ attack }) => attack).length;
  const budgetOf = ({ feed }: Sample): number =>
    budgets.findIndex(({ feeds }) => feeds.includes(feed));
  const prices = budgets.map(({ alarms }) => 0.2 / alarms);
  let best = { merit: -Infinity, rises: LEAST_RISES };
  for (let attempt = 0; attempt < ATTEMPTS; attempt++) {
    const rises = regression.descend(
      samples.map((sample) =>
        sample.attack ? IMPORTANCE[sample.attack.kind] / attacks : prices[budgetOf(sample)],
      ),
    );
    const used = budgets.map(() => 0);
    let merit = 0;
    for (const sample of samples.filter((one) => isAlarm(one, rises))) {
      if (sample.attack) merit += IMPORTANCE[sample.attack.kind] / attacks;
      else used[budgetOf(sample)] += 1 / budgets[budgetOf(sample)].alarms;
    }
    // Most of the noise is there at any price, so only its side of the budget says where to go.
    const step = 2 ** (1 - attempt / ATTEMPTS);
    used.forEach((share, i) => {
      merit -= 5 * Math.max(0, share - 1);
      prices[i] *= share > 1 ? step : 1 / step;
    });
    if (merit > best.merit) best = { merit, rises };
  }
  return best.rises;
}

function partsOf(name: Stretch): [Fault, FindingCode] {
  return name.split(' ') as [Fault, FindingCode];
}

function boundsOf(name: Stretch): [least: number, most: number] {
  return ruleOf(partsOf(name)[1]).sign === 1
    ? [LEAST_RISES.get(name) ?? 0, LARGEST_RISE]
    : [-LARGEST_RISE, 0];
}

class Regression {
  private readonly names: Stretch[];
  private readonly rows: { rest: number; columns: number[]; shares: number[] }[][];
  private readonly rises: Float64Array;

  constructor(private readonly samples: Sample[]) {
    const all = samples.flatMap(({ terms }) => terms.flatMap(({ stretches }) => stretches));
    this.names = [...new Set(all.map(([name]) => name))].sort();
    const columns = new Map(this.names.map((name, column) => [name, column]));
    this.rows = samples.map(({ terms }) =>
      terms.map(({ stretches, rest }) => ({
        rest,
        columns: stretches.map(([name]) => columns.get(name) ?? 0),
        shares: stretches.map(([, share]) => share),
      })),
    );
    this.rises = Float64Array.from(this.names, (name) => LEAST_RISES.get(name) ?? 0);
  }

  /** Goes on from the last descent, by Adam (Kingma and Ba, 2015) with a rate that falls to nothing. */
  descend(costs: number[]): Rises {
    const { rises, names } = this;
    const [means, squares] = [0, 0].map(() => new Float64Array(names.length));
    const bounds = names.map(boundsOf);
    for (let round = 0; round < ROUNDS; round++) {
      this.slopes(costs).forEach((slope, k) => {
        means[k] = 0.8 * means[k] + 0.2 * slope;
        squares[k] = round === 0 ? slope ** 2 : 0.95 * squares[k] + 0.05 * slope ** 2;
        const step = (0.15 * (1 - round / ROUNDS) * means[k]) / (Math.sqrt(squares[k]) + 1e-9);
        rises[k] = Math.max(bounds[k][0], Math.min(bounds[k][1], rises[k] - step));
      });
    }
    return new Map(names.map((name, k) => [name, tenths(rises[k])]));
  }

  private slopes(costs: number[]): Float64Array {
    const { rises } = this;
    const slopes = rises.map((rise) => SHRINKAGE * rise);
    this.rows.forEach((terms, i) => {
      let [best, strongest] = [-Infinity, terms.at(0)];
      for (const term of terms) {
        let sum = term.rest;
        for (let k = 0; k < term.columns.length; k++)
          sum += term.shares[k] * rises[term.columns[k]];
        if (sum > best) [best, strongest] = [sum, term];
      }
      const chance = 1 / (1 + Math.exp((WARNING_WEIGHT - best) / SCALE));
      const slope = costs[i] * (chance - (this.samples[i].attack ? 1 : 0));
      strongest?.columns.forEach((column, k) => (slopes[column] += slope * strongest.shares[k]));
    });
    return slopes;
  }
}
