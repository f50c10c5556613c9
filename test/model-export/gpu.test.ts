import { join } from 'node:path';
import t from 'tap';
import { createCpuTrainer } from '../../model-export/training/cpu/cpu-trainer.js';
import { findGpu } from '../../model-export/training/gpu/adapter.js';
import { createGpuTrainer } from '../../model-export/training/gpu/gpu-trainer.js';
import { DEFAULT_SETTINGS } from '../../model-export/training/settings.js';
import { buildTrainingGraph } from '../../model-export/training/training-graph.js';
import { buildTopology, CUSTOMER } from '../../proto/bundle/topology.js';
import { scratchFolder } from '../../scripts/support/script.js';
import { ToyInternet } from '../../scripts/support/toy-internet.js';
import { needs, trainer, writeScratch } from '../support/environment.js';

const SWIFTSHADER = '/usr/lib/chromium/vk_swiftshader_icd.json';
process.env.VK_ICD_FILENAMES = SWIFTSHADER;
process.env.LD_LIBRARY_PATH = '/usr/lib/chromium';

// A software adapter's threads wait for each other by spinning, which busy cores slow many times over.
t.setTimeout(3_600_000);

const largestGap = (a, b) =>
  a.reduce((most, value, i) => Math.max(most, Math.abs(value - b[i])), 0);

/** A low floor lets l move far enough to be compared. */
const SETTINGS = { ...DEFAULT_SETTINGS, proximityFloor: 0.5 };

/** Runs the same batches on both back ends. */
async function compare(t, links, batches, batch) {
  const graph = buildTrainingGraph(buildTopology(links), SETTINGS);
  const [cpu, gpu] = [
    createCpuTrainer(graph, SETTINGS, 1),
    await createGpuTrainer(graph, SETTINGS, await findGpu()),
  ];
  t.teardown(() => Promise.all([cpu.close(), gpu.close()]));
  const start = await cpu.parameters();
  for (let i = 0; i < batches; i++)
    t.ok(
      Math.abs(
        (await cpu.run(i * batch, batch, batch)) - (await gpu.run(i * batch, batch, batch)),
      ) < 1e-3,
      'the losses agree',
    );
  const [expected, found] = [await cpu.parameters(), await gpu.parameters()];
  for (const name of ['x', 'l', 'r']) {
    const [moved, gap] = [
      largestGap(expected[name], start[name]),
      largestGap(expected[name], found[name]),
    ];
    t.ok(moved > 1e-3 && gap < moved / 100, `${name} moved by ${moved}, and differs by ${gap}`);
  }
  return graph;
}

t.test("a step on the GPU is the CPU's step", needs(SWIFTSHADER), (t) =>
  compare(t, new ToyInternet().links, 2, 64),
);

t.test(
  "100,000 ASes and 1.5 million edges fit WebGPU's default limits",
  needs(SWIFTSHADER),
  async (t) => {
    const links = Array.from({ length: 1_530_000 }, (_, i) => [
      1 + (i % 100_000),
      1 + ((i + 1 + 97 * Math.floor(i / 100_000)) % 100_000),
      CUSTOMER,
    ]);
    const graph = await compare(t, links, 1, 1024);
    t.ok(graph.ases === 100_000 && graph.edges >= 1_500_000);
  },
);

t.test(
  "a model trained on the GPU passes the checks that the CPU's does; auto takes no software adapter",
  needs(SWIFTSHADER),
  async (t) => {
    const folder = scratchFolder();
    const [keys, asRel] = [
      join(folder, 'keys'),
      writeScratch('as-rel', new ToyInternet(400, 30).asRelationships()),
    ];
    await trainer('keygen', '--out', keys);
    const outcomes = async (device, log) => {
      const out = join(folder, `${device}.beam`);
      t.match(
        await trainer(
          'build',
          '--as-rel',
          asRel,
          '--keys',
          keys,
          '--device',
          device,
          '--epochs',
          '5',
          '--out',
          out,
        ),
        { code: 0, stderr: log },
      );
      const { checks } = JSON.parse(
        (await trainer('evaluate', '--model', out, '--trust', join(keys, 'root.pub'), '--json'))
          .stdout,
      );
      return checks.map(({ name, outcome }) => `${name} ${outcome}`);
    };
    const onGpu = await outcomes('gpu', /training on GPU in software, .*swiftshader/i);
    t.same(onGpu, await outcomes('auto', /is a software adapter\ntraining on CPU/));
    t.ok(onGpu.includes('hierarchy passed') && onGpu.includes('provider links point down passed'));
  },
);
