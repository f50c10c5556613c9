import { RELATIONSHIP_NAMES } from '../../proto/bundle/topology.js';
import { onMainAxes, rounded } from '../../proto/statistics.js';
import type { Comparison, Hop } from '../alarms/comparison.js';
import type { Model } from './model.js';

/** Real paths are far shorter. A longer one is shown by the end where its origin is. */
const MOST_HOPS = 24;

/** `oldPath` may be empty: then only the new path is described. */
export function comparePaths(model: Model, oldPath: number[], newPath: number[]): Comparison {
  const [oldAsns, newAsns] = [oldPath.slice(-MOST_HOPS), newPath.slice(-MOST_HOPS)];
  const roles = [...new Set([...oldAsns, ...newAsns])].flatMap((asn) => {
    const role = model.role(asn);
    return role ? [{ asn, ...role }] : [];
  });
  const [across] = onMainAxes(
    roles.map(({ vector }) => vector),
    1,
  );
  const places = new Map(
    roles.map(({ asn, level }, i): [number, Hop['place']] => [
      asn,
      [rounded(across[i]), rounded(level)],
    ]),
  );
  const describe = (asn: number, i: number, path: number[]): Hop => ({
    asn,
    name: model.name(asn),
    next: i + 1 < path.length ? RELATIONSHIP_NAMES[model.relationship(asn, path[i + 1])] : null,
    place: places.get(asn) ?? null,
  });
  const differences = oldAsns.map((a) => newAsns.map((b) => model.distance(a, b)));
  return {
    oldHops: oldAsns.map(describe),
    newHops: newAsns.map(describe),
    differences: differences.map((row) => row.map((value) => rounded(value))),
    alignment: align(differences),
  };
}

/** The kernel's dynamic programme again, keeping the whole matrix so as to walk back through it. */
export function align(differences: number[][]): [number, number][] {
  const totals: number[][] = [];
  const total = ([i, j]: [number, number]): number =>
    i < 0 || j < 0 ? (i === j ? 0 : Infinity) : totals[i][j];
  const cheapestBefore = (i: number, j: number): [number, number] => {
    const options: [number, number][] = [
      [i - 1, j - 1],
      [i - 1, j],
      [i, j - 1],
    ];
    return options.reduce((best, option) => (total(option) < total(best) ? option : best));
  };
  differences.forEach((row, i) => {
    totals.push([]);
    row.forEach((cost, j) => totals[i].push(cost + total(cheapestBefore(i, j))));
  });
  const pairs: [number, number][] = [];
  let cell: [number, number] = [differences.length - 1, (differences.at(0)?.length ?? 0) - 1];
  for (; cell[0] >= 0 && cell[1] >= 0; cell = cheapestBefore(...cell)) pairs.unshift(cell);
  return pairs;
}
