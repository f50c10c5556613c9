import {
  CUSTOMER,
  PEER,
  PROVIDER,
  type Relationship,
  type Topology,
  UNRELATED,
} from '../../proto/bundle/topology.js';
import { seededRandom } from '../../proto/hash.js';

export type Pair = [number, number];

const LARGE_SAMPLE = 10_000;
const SMALL_SAMPLE = 2000;
const MOST_ATTEMPTS = 400_000;
const LONGEST_CHAIN = 6;

/** Every link of a kind, once; for CUSTOMER, as provider and customer. */
export function linksOf(topology: Topology, relationship: Relationship): Pair[] {
  return Array.from(topology.asns, (_, a) =>
    topology
      .neighboursOf(a, relationship)
      .filter((b) => relationship !== PEER || a < b)
      .map((b): Pair => [a, b]),
  ).flat();
}

/** The overlap of two ASes' neighbours. */
export function jaccard(topology: Topology, a: number, b: number): number {
  const [fewer, more] = topology.degree(a) < topology.degree(b) ? [a, b] : [b, a];
  const shared = topology
    .neighboursOf(fewer)
    .filter((row) => topology.relationship(row, more) !== UNRELATED).length;
  return shared / (topology.degree(a) + topology.degree(b) - shared);
}

/** Draws the sets of AS pairs that the paper's appendix B defines. */
export class PairSampler {
  private readonly random: () => number;

  constructor(
    private readonly topology: Topology,
    seed = 1,
  ) {
    this.random = seededRandom(seed);
  }

  paperSets(): Map<string, Pair[]> {
    const peers = linksOf(this.topology, PEER);
    const transit = linksOf(this.topology, CUSTOMER);
    const dissimilar = (pair: Pair): boolean => jaccard(this.topology, ...pair) < 0.1;
    const sets = new Map([
      ['S0', this.sample(LARGE_SAMPLE, () => this.pick(peers), dissimilar)],
      ['H0', this.sample(LARGE_SAMPLE, () => this.pick(transit), dissimilar)],
      ['N0', this.unlinked(LARGE_SAMPLE, dissimilar)],
      ['N1', this.unlinked(SMALL_SAMPLE, (pair) => this.fifthOf(pair) === 1)],
      ['S1', this.sample(LARGE_SAMPLE, () => this.pick(peers))],
    ]);
    // Uniform pairs hardly ever share neighbours, so these are drawn two hops apart.
    for (let fifth = 2; fifth <= 5; fifth++) {
      sets.set(
        `N${fifth}`,
        this.sample(
          SMALL_SAMPLE,
          () => this.twoHopsApart(),
          (pair) => this.isUnlinked(pair) && this.fifthOf(pair) === fifth,
        ),
      );
    }
    this.chains().forEach((pairs, i) => sets.set(`H${i + 1}`, pairs));
    return sets;
  }

  unlinked(count: number, accept: (pair: Pair) => boolean = () => true): Pair[] {
    return this.sample(
      count,
      () => [this.anyRow(), this.anyRow()],
      (pair) => this.isUnlinked(pair) && accept(pair),
    );
  }

  private isUnlinked([a, b]: Pair): boolean {
    return a !== b && this.topology.relationship(a, b) === UNRELATED;
  }

  private fifthOf(pair: Pair): number {
    return Math.min(5, 1 + Math.floor(5 * jaccard(this.topology, ...pair)));
  }

  private anyRow(): number {
    return Math.floor(this.random() * this.topology.size);
  }

  private pick<T>(items: T[]): T | undefined {
    return items.at(Math.floor(this.random() * items.length));
  }

  private twoHopsApart(): Pair {
    const { topology } = this;
    const step = (row: number): number =>
      topology.neighbours[
        topology.offsets[row] + Math.floor(this.random() * topology.degree(row))
      ] >>> 2;
    const start = this.anyRow();
    return [start, step(step(start))];
  }

  private sample(
    count: number,
    draw: () => Pair | undefined,
    accept: (pair: Pair) => boolean = () => true,
  ): Pair[] {
    const pairs: Pair[] = [];
    for (let attempt = 0; attempt < MOST_ATTEMPTS && pairs.length < count; attempt++) {
      const pair = draw();
      if (pair && accept(pair)) pairs.push(pair);
    }
    return pairs;
  }

  /**
   * For each length, the ends of random descents along that many provider links, where no shorter
   * descent joins them. Every AS that has such a descent is as likely to start one.
   */
  private chains(): Pair[][] {
    const rows = Array.from(this.topology.asns, (_, row) => row);
    const [providers, customers] = ([PROVIDER, CUSTOMER] as const).map((kind) =>
      rows.map((row) => this.topology.neighboursOf(row, kind)),
    );
    // At each index, the customers from which that many further links lead down.
    const onward = [customers];
    return Array.from({ length: LONGEST_CHAIN }, (_, i) => {
      const starts = rows.filter((row) => onward[i][row].length > 0);
      const descend = (): Pair | undefined => {
        const top = this.pick(starts);
        return top === undefined
          ? undefined
          : [top, onward.reduceRight((row, choices) => this.pick(choices[row]) ?? row, top)];
      };
      const pairs = this.sample(
        LARGE_SAMPLE,
        descend,
        (pair) => !hasShorterChain(providers, pair, i + 1),
      );
      onward.push(customers.map((list) => list.filter((row) => onward[i][row].length > 0)));
      return pairs;
    });
  }
}

function hasShorterChain(providers: number[][], [top, bottom]: Pair, length: number): boolean {
  let level = [bottom];
  for (let steps = 1; steps < length; steps++) {
    level = [...new Set(level.flatMap((row) => providers[row]))];
    if (level.includes(top)) return true;
  }
  return false;
}
