import { DIMENSIONS } from '../../proto/bundle/bundle.js';
import { NO_ROW, PROVIDER, type Relationship, type Topology } from '../../proto/bundle/topology.js';
import { overLimit } from '../../proto/errors.js';
import { LIMITS } from '../../proto/limits.js';
import type { Kernel } from './kernel.js';
import type { ModelFacts, UnpackedModel } from './unpack-model.js';

const TRANSIT_FREE_CUSTOMERS = 100;

/** A verified model in use. Everything here takes AS numbers. */
export class Model {
  private readonly transitFree = new Map<number, boolean>();
  constructor(
    readonly facts: ModelFacts,
    readonly topology: Topology,
    readonly kernel: Kernel,
    /** How it was unpacked, from which it can be stored and loaded again. */
    readonly unpacked: UnpackedModel,
  ) {}

  knows(asn: number): boolean {
    return this.topology.rowOf(asn) !== NO_ROW;
  }

  /** What `neighbour` is to `asn`. */
  relationship(asn: number, neighbour: number): Relationship {
    return this.topology.relationship(this.topology.rowOf(asn), this.topology.rowOf(neighbour));
  }

  neighbours(asn: number, relationship: Relationship): number[] {
    return this.topology
      .neighboursOf(this.topology.rowOf(asn), relationship)
      .map((row) => this.topology.asns[row]);
  }

  customerCount(asn: number): number {
    return this.topology.customerCount(this.topology.rowOf(asn));
  }

  /** One of the dozen or two that buy transit from nobody and sell it to hundreds. */
  isTransitFree(asn: number): boolean {
    if (this.customerCount(asn) < TRANSIT_FREE_CUSTOMERS) return false;
    let answer = this.transitFree.get(asn);
    if (answer === undefined)
      this.transitFree.set(asn, (answer = this.neighbours(asn, PROVIDER).length === 0));
    return answer;
  }

  sameOrganisation(a: number, b: number): boolean {
    return this.topology.sameOrganisation(this.topology.rowOf(a), this.topology.rowOf(b));
  }

  name(asn: number): string {
    return this.topology.name(this.topology.rowOf(asn));
  }

  /** The role difference D. An AS that the model lacks is at the typical distance from all. */
  distance(a: number, b: number): number {
    return a === b ? 0 : this.kernel.distance(this.topology.rowOf(a), this.topology.rowOf(b));
  }

  /** The path difference score of two paths that are not empty. */
  score(oldPath: number[], newPath: number[]): number {
    if (Math.max(oldPath.length, newPath.length) > LIMITS.pathLength)
      throw overLimit('ASes in a path', LIMITS.pathLength);
    const hops = (path: number[]): number[] =>
      path.flatMap((asn) => [asn, this.topology.rowOf(asn)]);
    this.kernel.oldHops.set(hops(oldPath));
    this.kernel.newHops.set(hops(newPath));
    return this.kernel.score(oldPath.length, newPath.length);
  }

  /** Where an AS stands: its vector, and its level, which is higher for providers. */
  role(asn: number): { vector: Float32Array; level: number } | undefined {
    const row = this.topology.rowOf(asn);
    if (row === NO_ROW) return undefined;
    const { table, heights, step } = this.kernel;
    const vector = Float32Array.from(
      table.subarray(row * DIMENSIONS, (row + 1) * DIMENSIONS),
      (value) => value * step,
    );
    return { vector, level: -heights[row] };
  }
}
