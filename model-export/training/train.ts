import type { Training } from '../../proto/bundle/bundle.js';
import type { Topology } from '../../proto/bundle/topology.js';
import { BeamwatchError, describeError } from '../../proto/errors.js';
import { Progress, type Terminal } from '../../proto/program/progress.js';
import { rounded } from '../../proto/statistics.js';
import { createCpuTrainer } from './cpu/cpu-trainer.js';
import { findGpu } from './gpu/adapter.js';
import { createGpuTrainer } from './gpu/gpu-trainer.js';
import { NEGATIVES, type Settings } from './settings.js';
import type { Parameters, Trainer } from './trainer.js';
import { buildTrainingGraph, type TrainingGraph } from './training-graph.js';

export const DEVICES = ['auto', 'gpu', 'cpu'] as const;

export interface Hardware {
  device: (typeof DEVICES)[number];
  threads: number;
}

export interface TrainedModel {
  parameters: Parameters;
  training: Training;
  instancesPerSecond: number;
}

/** A tiny graph is gone through several times an epoch, or it would hardly move. */
const LEAST_DRAWS_PER_EPOCH = 2000;
const DRAWS_PER_REPORT = 131_072;

export async function train(
  topology: Topology,
  settings: Settings,
  hardware: Hardware,
  log: Terminal,
): Promise<TrainedModel> {
  const graph = buildTrainingGraph(topology, settings);
  const draws = Math.max(graph.edges, LEAST_DRAWS_PER_EPOCH);
  if (draws * settings.epochs >= 2 ** 32) {
    throw new BeamwatchError(
      'E_USAGE',
      `this graph allows at most ${Math.floor(2 ** 32 / draws)} epochs`,
    );
  }
  const trainer = await chooseTrainer(graph, settings, hardware, log);
  const progress = new Progress(log, 'training');
  const losses: number[] = [];
  log.write(`training on ${trainer.device}\n`);
  try {
    const started = performance.now();
    for (let epoch = 0; epoch < settings.epochs; epoch++) {
      let loss = 0;
      for (let done = 0; done < draws; done += DRAWS_PER_REPORT) {
        const count = Math.min(DRAWS_PER_REPORT, draws - done);
        const latest = await trainer.run(epoch * draws + done, count);
        if (!Number.isFinite(latest))
          throw new BeamwatchError(
            'E_TRAINING',
            `training diverged in epoch ${epoch + 1}; lower --rate`,
          );
        loss += (latest * count) / draws;
        progress.show(
          (epoch + (done + count) / draws) / settings.epochs,
          `epoch ${epoch + 1} of ${settings.epochs}, loss ${latest.toFixed(4)}`,
        );
      }
      losses.push(rounded(loss, 5));
    }
    const instancesPerSecond =
      (1000 * NEGATIVES * draws * settings.epochs) / (performance.now() - started);
    const training = {
      device: trainer.device,
      seed: settings.seed,
      epochs: settings.epochs,
      losses,
    };
    return { parameters: await trainer.parameters(), training, instancesPerSecond };
  } finally {
    progress.clear();
    await trainer.close();
  }
}

async function chooseTrainer(
  graph: TrainingGraph,
  settings: Settings,
  hardware: Hardware,
  log: Terminal,
): Promise<Trainer> {
  if (hardware.device === 'gpu') return createGpuTrainer(graph, settings, await findGpu());
  if (hardware.device === 'auto') {
    try {
      const gpu = await findGpu();
      if (!gpu.software) return await createGpuTrainer(graph, settings, gpu);
      log.write(`no GPU: ${gpu.name} is a software adapter\n`);
    } catch (error) {
      log.write(`no GPU: ${describeError(error)}\n`);
    }
  }
  return createCpuTrainer(graph, settings, hardware.threads);
}
