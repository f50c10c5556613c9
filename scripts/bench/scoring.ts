/**
 * Route changes scored a second, by the SIMD kernel and by its scalar twin, with and without the
 * cache. The changes are those of the given MRT, BMP or bgpdump files, in their order.
 *
 *   node dist/scripts/bench/scoring.js --model FILE --trust FILE FILE...
 */
import { parseArgs } from 'node:util';
import type { Kernel } from '../../agent/scoring/kernel.js';
import { Model } from '../../agent/scoring/model.js';
import { PathScorer } from '../../agent/scoring/path-scorer.js';
import { DIMENSIONS } from '../../proto/bundle/bundle.js';
import { LIMITS } from '../../proto/limits.js';
import { print } from '../../proto/program/command-line.js';
import { median } from '../../proto/statistics.js';
import { counted } from '../../proto/text/printable.js';
import { forEachChange } from '../evaluate/changes.js';
import { MODEL_OPTIONS, openModel } from './options.js';

const ROUNDS = 5;
const { values, positionals } = parseArgs({ allowPositionals: true, options: MODEL_OPTIONS });
const simd = await openModel(values);

/** The kernel's algorithm, shortcuts and table, one value at a time. */
function scalarTwin(kernel: Kernel, unknownDistance: number): Kernel {
  const { table, heights, step, oldHops, newHops } = kernel;
  const line = new Float64Array(LIMITS.pathLength);
  const distance = (u: number, v: number): number => {
    if ((u | v) < 0) return unknownDistance;
    let sum = 0;
    for (let i = 0; i < DIMENSIONS; i++) {
      const difference = table[u * DIMENSIONS + i] - table[v * DIMENSIONS + i];
      sum += difference * difference;
    }
    return step * step * sum + Math.abs(heights[u] - heights[v]);
  };
  const score = (oldCount: number, newCount: number): number => {
    line.fill(Infinity, 0, newCount);
    for (let i = 0; i < oldCount; i++) {
      let diagonal = i === 0 ? 0 : Infinity;
      let left = Infinity;
      for (let j = 0; j < newCount; j++) {
        const isSame = oldHops[2 * i] === newHops[2 * j];
        const cost = isSame ? 0 : distance(oldHops[2 * i + 1], newHops[2 * j + 1]);
        left = cost + Math.min(diagonal, line[j], left);
        diagonal = line[j];
        line[j] = left;
      }
    }
    return line[newCount - 1];
  };
  return Object.assign(Object.create(kernel) as Kernel, { score });
}

const pairs: number[] = [];
const paths = await forEachChange(positionals, ({ oldPath, path }, store) => {
  store.retain(oldPath);
  store.retain(path);
  pairs.push(oldPath, path);
});

function measure(model: Model, cache: boolean): { rate: number; total: number } {
  let total = 0;
  const rates = Array.from({ length: ROUNDS }, () => {
    const scorer = new PathScorer(model, paths, { keepPrepending: false, cache });
    const started = performance.now();
    total = 0;
    for (let i = 0; i < pairs.length; i += 2) total += scorer.score(pairs[i], pairs[i + 1]);
    return (500 * pairs.length) / (performance.now() - started);
  });
  return { rate: median(rates), total };
}

const twin = scalarTwin(simd.kernel, simd.facts.typicalDistance);
const scalar = new Model(simd.facts, simd.topology, twin, simd.unpacked);
print(`${counted(pairs.length / 2, 'change')}, median of ${ROUNDS} rounds`);
for (const cache of [false, true]) {
  const [fast, slow] = [measure(simd, cache), measure(scalar, cache)];
  if (!(Math.abs(fast.total / slow.total - 1) < 1e-4)) throw new Error('the kernels disagree');
  const [simdRate, scalarRate] = [fast, slow].map(({ rate }) => (rate / 1e6).toFixed(2));
  print(
    `${cache ? 'with' : 'without'} the cache: SIMD ${simdRate} and scalar ${scalarRate} ` +
      `million changes a second, ${(fast.rate / slow.rate).toFixed(1)} times`,
  );
}
