/**
 * The facts that evidence needs, as one block of little-endian words that is used in place:
 *
 *   AS count, neighbour count | AS numbers, ascending | organisations | customer counts |
 *   neighbour offsets | neighbours | name offsets | names in UTF-8
 *
 * An AS's position in the first list is its row, here and in the embedding table. A neighbour is
 * `row << 2 | relationship`, and each AS's neighbours ascend, so a link is a binary search away.
 */
import { ASSIGNED_ASNS } from '../asn.js';
import { BeamwatchError } from '../errors.js';
import { wireText } from '../text/printable.js';

/** What a neighbour is to an AS. */
export const UNRELATED = 0;
export const CUSTOMER = 1;
export const PROVIDER = 2;
export const PEER = 3;
export type Relationship = 0 | 1 | 2 | 3;

export const RELATIONSHIP_NAMES = ['unknown', 'customer', 'provider', 'peer'] as const;

export const NO_ROW = -1;

export function reversed(relationship: Relationship): Relationship {
  if (relationship === CUSTOMER) return PROVIDER;
  return relationship === PROVIDER ? CUSTOMER : relationship;
}

/** `b` is `relationship` to `a`. */
export type Link = [a: number, b: number, relationship: Relationship];

export interface AsRecord {
  organisation: string;
  name: string;
}

export class Topology {
  readonly asns: Uint32Array;
  readonly offsets: Uint32Array;
  readonly neighbours: Uint32Array;
  /** 0 where the organisation is unknown. */
  private readonly organisations: Uint32Array;
  private readonly customerCounts: Uint32Array;
  private readonly nameOffsets: Uint32Array;
  private readonly names: Uint8Array;
  /** For each AS number in the assigned range, its row + 1. */
  private readonly rows = new Int32Array(ASSIGNED_ASNS);

  constructor(readonly bytes: Uint8Array) {
    const aligned = bytes.byteOffset % 4 === 0 ? bytes : new Uint8Array(bytes);
    let at = 0;
    const take = (words: number): Uint32Array => {
      if (at + 4 * words > aligned.length)
        throw new BeamwatchError('E_DAMAGED', 'the topology is cut short');
      at += 4 * words;
      return new Uint32Array(aligned.buffer, aligned.byteOffset + at - 4 * words, words);
    };
    const [count, neighbourCount] = take(2);
    this.asns = take(count);
    this.organisations = take(count);
    this.customerCounts = take(count);
    this.offsets = take(count + 1);
    this.neighbours = take(neighbourCount);
    this.nameOffsets = take(count + 1);
    this.names = aligned.subarray(at);
    for (let row = 0; row < count && this.asns[row] < ASSIGNED_ASNS; row++)
      this.rows[this.asns[row]] = row + 1;
  }

  get size(): number {
    return this.asns.length;
  }

  get linkCount(): number {
    return this.neighbours.length / 2;
  }

  rowOf(asn: number): number {
    return asn < ASSIGNED_ASNS ? this.rows[asn] - 1 : this.searchRow(asn);
  }

  /** What the AS in row `b` is to the AS in row `a`. */
  relationship(a: number, b: number): Relationship {
    if (a === NO_ROW || b === NO_ROW) return UNRELATED;
    if (this.degree(a) > this.degree(b)) return reversed(this.relationship(b, a));
    let low = this.offsets[a];
    let high = this.offsets[a + 1];
    while (low < high) {
      const middle = (low + high) >>> 1;
      const entry = this.neighbours[middle];
      if (entry >>> 2 === b) return (entry & 3) as Relationship;
      if (entry >>> 2 < b) low = middle + 1;
      else high = middle;
    }
    return UNRELATED;
  }

  /** The rows of an AS's neighbours, or of those of one kind. */
  neighboursOf(row: number, relationship?: Relationship): number[] {
    const rows: number[] = [];
    if (row === NO_ROW) return rows;
    for (const entry of this.neighbours.subarray(this.offsets[row], this.offsets[row + 1])) {
      if (relationship === undefined || (entry & 3) === relationship) rows.push(entry >>> 2);
    }
    return rows;
  }

  degree(row: number): number {
    return row === NO_ROW ? 0 : this.offsets[row + 1] - this.offsets[row];
  }

  customerCount(row: number): number {
    return row === NO_ROW ? 0 : this.customerCounts[row];
  }

  sameOrganisation(a: number, b: number): boolean {
    return (
      a !== NO_ROW &&
      b !== NO_ROW &&
      this.organisations[a] !== 0 &&
      this.organisations[a] === this.organisations[b]
    );
  }

  /** Empty when the model has no name for the AS. */
  name(row: number): string {
    return row === NO_ROW || this.nameOffsets[row] === this.nameOffsets[row + 1]
      ? ''
      : wireText(this.names.subarray(this.nameOffsets[row], this.nameOffsets[row + 1]));
  }

  private searchRow(asn: number): number {
    let low = 0;
    let high = this.size;
    while (low < high) {
      const middle = (low + high) >>> 1;
      if (this.asns[middle] === asn) return middle;
      if (this.asns[middle] < asn) low = middle + 1;
      else high = middle;
    }
    return NO_ROW;
  }
}

/** Of a link given twice, the first counts. */
export function buildTopology(links: Link[], records = new Map<number, AsRecord>()): Topology {
  const adjacent = new Map<number, Map<number, Relationship>>();
  const connect = (a: number, b: number, relationship: Relationship): void => {
    const known = adjacent.get(a) ?? new Map<number, Relationship>();
    if (!known.has(b)) adjacent.set(a, known.set(b, relationship));
  };
  for (const [a, b, relationship] of links) {
    if (a === b) continue;
    connect(a, b, relationship);
    connect(b, a, reversed(relationship));
  }
  const asns = [...adjacent.keys()].sort((a, b) => a - b);
  const rows = new Map(asns.map((asn, row) => [asn, row]));
  const lists = asns.map((asn) =>
    Uint32Array.from(
      adjacent.get(asn) ?? [],
      ([other, kind]) => ((rows.get(other) ?? 0) << 2) | kind,
    ).sort(),
  );
  const organisationIds = new Map([['', 0]]);
  const organisations = asns.map((asn) => {
    const organisation = records.get(asn)?.organisation ?? '';
    if (!organisationIds.has(organisation)) organisationIds.set(organisation, organisationIds.size);
    return organisationIds.get(organisation) ?? 0;
  });
  const customerCounts = lists.map(
    (list) => list.filter((entry) => (entry & 3) === CUSTOMER).length,
  );
  const names = asns.map((asn) => Buffer.from(records.get(asn)?.name ?? ''));
  const offsets = offsetsOf(lists);
  const columns = [
    [asns.length, offsets[asns.length]],
    asns,
    organisations,
    customerCounts,
    offsets,
    ...lists,
    offsetsOf(names),
  ];
  return new Topology(
    Buffer.concat([
      ...columns.map((column) => new Uint8Array(Uint32Array.from(column).buffer)),
      ...names,
    ]),
  );
}

function offsetsOf(lists: ArrayLike<number>[]): number[] {
  const offsets = [0];
  lists.forEach((list, i) => offsets.push(offsets[i] + list.length));
  return offsets;
}
