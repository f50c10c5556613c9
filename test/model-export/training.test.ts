import { existsSync } from 'node:fs';
import { join } from 'node:path';
import t from 'tap';
import { evaluate } from '../../model-export/evaluation/checks.js';
import { exportOnnx } from '../../model-export/release/onnx.js';
import { createCpuTrainer } from '../../model-export/training/cpu/cpu-trainer.js';
import { DEFAULT_SETTINGS } from '../../model-export/training/settings.js';
import { train } from '../../model-export/training/train.js';
import { buildTrainingGraph } from '../../model-export/training/training-graph.js';
import { openOnnxModel } from '../../proto/bundle/onnx-session.js';
import { Roles } from '../../proto/bundle/roles.js';
import { buildTopology, CUSTOMER, reversed } from '../../proto/bundle/topology.js';
import { scratchFolder } from '../../scripts/support/script.js';
import { internet, toyModel, trainer, writeScratch } from '../support/environment.js';

const topology = buildTopology(internet.links);
const trained = (settings = {}) =>
  train(
    topology,
    { ...DEFAULT_SETTINGS, ...settings },
    { device: 'cpu', threads: 1 },
    { write: () => undefined },
  );
const { parameters, training } = await trained();

t.test('x, l and r are all learnt, and a seed repeats', async (t) => {
  const { x, l, r } = parameters;
  t.ok(training.losses.at(-1) < training.losses[0] / 2);
  const freeShares = [...l].map(
    (weight) => (weight - DEFAULT_SETTINGS.proximityFloor) / (1 - DEFAULT_SETTINGS.proximityFloor),
  );
  t.ok(Math.max(...freeShares) - Math.min(...freeShares) > 0.2 && Math.min(...freeShares) >= 0);
  t.ok(Math.abs(Math.hypot(...r) - 1) < 1e-4);
  t.notSame((await trained({ epochs: 1 })).parameters.r, r);
  t.ok(Buffer.from((await trained()).parameters.x.buffer).equals(Buffer.from(x.buffer)));
  t.notOk(
    Buffer.from((await trained({ seed: 2 })).parameters.x.buffer).equals(Buffer.from(x.buffer)),
  );
});

t.test("a step goes down the gradient of the paper's loss", async (t) => {
  // With two ASes, the only non-edge is the link reversed, so every negative is known.
  const pair = buildTopology([[1, 2, CUSTOMER]]);
  const settings = { ...DEFAULT_SETTINGS, reversedNegatives: 10, leastDraws: 1 };
  const cpu = createCpuTrainer(buildTrainingGraph(pair, settings), settings, 1);
  const before = await cpu.parameters();
  const reported = await cpu.run(0, 1);
  const after = await cpu.parameters();
  await cpu.close();
  const score = (x, u, v) =>
    before.l.reduce(
      (sum, l, i) =>
        sum -
        l * (x[128 * v + i] - x[128 * u + i]) ** 2 +
        settings.hierarchyWeight * before.r[i] * (x[128 * v + i] - x[128 * u + i]),
      0,
    );
  const loss = (x) => Math.log(1 + Math.exp(score(x, 1, 0) - score(x, 0, 1)));
  t.ok(Math.abs(reported - loss(before.x)) < 1e-5);
  const gradient = Array.from(
    before.x,
    (_, at) =>
      (loss(Array.from(before.x, (value, i) => value + (i === at ? 1e-6 : 0))) - loss(before.x)) /
      1e-6,
  );
  const step = Array.from(after.x, (value, i) => value - before.x[i]);
  const cosine =
    step.reduce((sum, value, i) => sum + value * gradient[i], 0) /
    Math.hypot(...step) /
    Math.hypot(...gradient);
  t.ok(cosine < -0.999, `cosine ${cosine}`);
});

t.test("the ONNX graph computes the paper's D", async (t) => {
  const { x, l, r } = parameters;
  const onnx = await openOnnxModel(exportOnnx(parameters, topology.asns));
  const [u, v] = [
    [0, 5, 300],
    [600, 5, 7],
  ];
  const { distance } = await onnx(u, v);
  u.forEach((row, k) => {
    const d = Array.from(l, (_, i) => x[128 * v[k] + i] - x[128 * row + i]);
    const expected =
      d.reduce((sum, value, i) => sum + value * value * l[i], 0) +
      Math.abs(d.reduce((sum, value, i) => sum + value * r[i], 0));
    t.ok(Math.abs(distance[k] - expected) < 1e-4);
  });
});

t.test('the checks pass on its own graph, and fail on one turned upside down', async (t) => {
  const model = {
    roles: await Roles.read(
      await openOnnxModel(exportOnnx(parameters, topology.asns)),
      topology.size,
    ),
    topology,
    seed: 1,
  };
  const outcome = (reference) =>
    evaluate(model, reference).checks.find(({ name }) => name === 'provider links point down')
      .outcome;
  t.same(
    [
      outcome(topology),
      outcome(buildTopology(internet.links.map(([a, b, kind]) => [a, b, reversed(kind)]))),
    ],
    ['passed', 'failed'],
  );
});

t.test(
  'build signs no model that has diverged or learnt nothing; evaluate exits 1 on a failure',
  async (t) => {
    const toy = await toyModel();
    const out = join(scratchFolder(), 'model.beam');
    const build = (rate) =>
      trainer(
        'build',
        '--as-rel',
        writeScratch('as-rel', internet.asRelationships()),
        '--keys',
        join(toy.cache.trust, '..'),
        '--device',
        'cpu',
        '--rate',
        rate,
        '--out',
        out,
      );
    for (const rate of ['1e9', '1e-9'])
      t.match(await build(rate), { code: 1, stderr: /diverged|not signing/ });
    t.notOk(existsSync(out));
    t.match(
      await trainer('evaluate', ...toy.flags, '--as-rel', writeScratch('other', '1|2|-1\n')),
      { code: 1, stdout: /FAILED +coverage/ },
    );
  },
);

t.test('an AS has its row whatever its number', async (t) => {
  const asns = [1, 524_287, 524_288, 4_200_000_000, 4_294_967_295];
  const chain = buildTopology(asns.slice(1).map((asn, i) => [asns[i], asn, CUSTOMER]));
  t.same(
    [...asns, 0, 2, 524_289, 4_294_967_294].map((asn) => chain.rowOf(asn)),
    [0, 1, 2, 3, 4, -1, -1, -1, -1],
  );
});
