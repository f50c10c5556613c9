/** The value below which `share` of the values lie; NaN when there are none. */
export function quantile(values: ArrayLike<number>, share: number): number {
  const sorted = Float64Array.from(values).sort();
  return sorted.at(Math.min(sorted.length - 1, Math.floor(share * sorted.length))) ?? NaN;
}

export function median(values: ArrayLike<number>): number {
  return quantile(values, 0.5);
}

export function rounded(value: number, decimals = 2): number {
  return Number(value.toFixed(decimals));
}

/** The chance that a value of `high` exceeds one of `low`: the area under the ROC curve. */
export function separation(high: ArrayLike<number>, low: ArrayLike<number>): number {
  const sortedLow = Float64Array.from(low).sort();
  let [below, notAbove, wins] = [0, 0, 0];
  for (const value of Float64Array.from(high).sort()) {
    while (below < sortedLow.length && sortedLow[below] < value) below++;
    while (notAbove < sortedLow.length && sortedLow[notAbove] <= value) notAbove++;
    wins += (below + notAbove) / 2;
  }
  return wins / (high.length * low.length);
}

/** The vectors' coordinates on each of their main axes (principal components, by power iteration). */
export function onMainAxes(vectors: ArrayLike<number>[], axes: number): number[][] {
  const size = vectors.at(0)?.length ?? 0;
  const mean = new Float64Array(size);
  for (const vector of vectors)
    for (let i = 0; i < size; i++) mean[i] += vector[i] / vectors.length;
  const rest = vectors.map((vector) => mean.map((centre, i) => vector[i] - centre));
  return Array.from({ length: axes }, () => takeMainAxis(rest, size));
}

export function projectToPlane(vectors: ArrayLike<number>[]): [number, number][] {
  const [first, second] = onMainAxes(vectors, 2);
  return first.map((x, i) => [x, second[i]]);
}

/** Returns each vector's coordinate on the axis of most variance, and removes that axis. */
function takeMainAxis(vectors: Float64Array[], size: number): number[] {
  let axis = new Float64Array(size).map((_, i) => Math.sin(i + 1));
  for (let round = 0; round < 16; round++) {
    const next = new Float64Array(size);
    for (const vector of vectors) addScaled(next, axis, vector, vector, 1);
    const norm = Math.sqrt(dotProduct(next, next)) || 1;
    for (let i = 0; i < size; i++) next[i] /= norm;
    axis = next;
  }
  return vectors.map((vector) => addScaled(vector, axis, vector, axis, -1));
}

/** target += sign * (a . b) * direction; returns a . b. */
function addScaled(
  target: Float64Array,
  a: Float64Array,
  b: Float64Array,
  direction: Float64Array,
  sign: number,
): number {
  const dot = dotProduct(a, b);
  for (let i = 0; i < a.length; i++) target[i] += sign * dot * direction[i];
  return dot;
}

function dotProduct(a: Float64Array, b: Float64Array): number {
  let dot = 0;
  for (let i = 0; i < a.length; i++) dot += a[i] * b[i];
  return dot;
}
