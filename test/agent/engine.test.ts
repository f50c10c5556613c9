import { readFileSync } from 'node:fs';
import fc from 'fast-check';
import t from 'tap';
import { comparePaths } from '../../agent/scoring/comparison.js';
import { Histogram } from '../../agent/scoring/knee.js';
import { PathScorer } from '../../agent/scoring/path-scorer.js';
import { PathStore } from '../../agent/tables/path-store.js';
import { AsPath } from '../../proto/bgp/as-path.js';
import { verifyBundle } from '../../proto/bundle/bundle.js';
import { openOnnxModel } from '../../proto/bundle/onnx-session.js';
import { plainDtw } from '../../scripts/support/plain-dtw.js';
import { internet, toyModel, writeScratch } from '../support/environment.js';

const { cache, path, model } = await toyModel();
const bundle = readFileSync(path);
const UNKNOWN = [7, 4_000_000_000];
const paths = fc.array(
  fc.constantFrom(
    ...internet.backbones,
    ...internet.regionals,
    ...internet.stubs.slice(0, 30),
    ...UNKNOWN,
  ),
  { minLength: 1, maxLength: 12 },
);

t.test("the kernel's eight-bit distances stay close to onnxruntime's", async (t) => {
  const onnx = await openOnnxModel(
    verifyBundle(bundle, { root: cache.keys.root(), revoked: [] }).parts['model.onnx'],
  );
  const u = Array.from({ length: 20_000 }, (_, i) => i % model.topology.size);
  const v = u.map((row, i) => (row + 1 + Math.floor(i / 37)) % model.topology.size);
  const { distance } = await onnx(u, v);
  const errors = u.map(
    (row, i) =>
      Math.abs(model.kernel.distance(row, v[i]) - distance[i]) / model.facts.typicalDistance,
  );
  t.ok(
    Math.max(...errors) < 0.02,
    `the worst error is ${Math.max(...errors)} of the typical distance`,
  );
});

t.test('the kernel agrees with a plain DTW, and so does the alignment', async (t) => {
  const agrees = (a, b) => {
    const expected = plainDtw(a, b, (x, y) => model.distance(x, y));
    const aligned = comparePaths(model, a, b).alignment.reduce(
      (sum, [i, j]) => sum + model.distance(a[i], b[j]),
      0,
    );
    return Math.abs(model.score(a, b) - expected) < 1e-3 && Math.abs(aligned - expected) < 1e-3;
  };
  t.doesNotThrow(() => fc.assert(fc.property(paths, paths, agrees), { seed: 1, numRuns: 300 }));
  t.ok(
    Number.isFinite(model.score(new Array(1023).fill(7), new Array(1023).fill(internet.stubs[0]))),
  );
});

t.test('an unknown AS is at the typical distance from all but itself', async (t) => {
  const typical = Math.fround(model.facts.typicalDistance);
  t.same(
    [model.distance(7, internet.stubs[0]), model.distance(...UNKNOWN), model.score([7], [7])],
    [typical, typical, 0],
  );
});

t.test('the cache is not fooled when a path id is reused', async (t) => {
  const store = new PathStore();
  const scorer = new PathScorer(model, store, { keepPrepending: false });
  const acquire = (...asns) => store.acquire(new AsPath().parse(asns.join(' ')));
  const [backbone] = internet.backbones;
  const base = acquire(backbone, backbone, internet.stubs[0]);
  for (const stub of internet.stubs.slice(1, 5)) {
    const other = acquire(backbone, stub, stub);
    t.equal(
      scorer.score(base, other),
      model.score([backbone, internet.stubs[0]], [backbone, stub]),
    );
    store.release(other);
  }
});

t.test('a bundle that fails verification is never loaded', async (t) => {
  const flipped = (at) => bundle.map((byte, i) => (i === at ? byte ^ 1 : byte));
  const load = (content) => cache.load(writeScratch('bad.beam', content));
  await t.rejects(load(flipped(bundle.length - 1)), /topology.bin was altered/);
  await t.rejects(load(flipped(5000)), /model.onnx was altered/);
  await t.rejects(load(flipped(bundle.indexOf('"sequence"') + 3)), /manifest's signature is wrong/);
  await t.rejects(load(bundle.subarray(0, -1)), /cut short/);
  await t.rejects(load(Buffer.concat([bundle, Buffer.of(0)])), /oversized/);
  await t.rejects(load('<html>'), /not a model bundle: this is an HTML/);
  await t.rejects((await toyModel()).cache.load(path), /not signed under the trusted root key/);
});

t.test('Kneedle finds the knee of a distribution', async (t) => {
  const histogram = new Histogram(1, 200);
  t.equal(histogram.knee(), undefined);
  for (let value = 0; value <= 100; value++)
    for (let i = 0; i < (value <= 12 ? 100 : 1); i++) histogram.add(value);
  t.equal(histogram.knee(), 12);
});
