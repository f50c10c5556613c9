import { parentPort, workerData } from 'node:worker_threads';
import type { Settings } from '../settings.js';

export interface WorkerSetup {
  module: WebAssembly.Module;
  memory: WebAssembly.Memory;
  /** The arguments of the kernel's setLayout. */
  layout: number[];
  settings: Settings;
}

export interface Assignment {
  first: number;
  draws: number;
  batch: number;
}

interface Kernel {
  setLayout(...layout: number[]): void;
  setSettings(...settings: number[]): void;
  train(first: number, draws: number, batch: number): number;
}

/** l and r are read by every thread, so they move only this often. */
const DRAWS_PER_GLOBAL_STEP = 1024;

const { module, memory, layout, settings } = workerData as WorkerSetup;
const kernel = new WebAssembly.Instance(module, { env: { memory } }).exports as unknown as Kernel;
kernel.setLayout(...layout);
kernel.setSettings(
  settings.seed,
  settings.reversedNegatives,
  settings.uniformNegatives,
  settings.rate,
  settings.globalRate,
  settings.hierarchyWeight,
  settings.proximityFloor,
);

parentPort?.on('message', ({ first, draws, batch }: Assignment) => {
  let loss = 0;
  for (let done = 0; done < draws; done += DRAWS_PER_GLOBAL_STEP) {
    loss += kernel.train(first + done, Math.min(DRAWS_PER_GLOBAL_STEP, draws - done), batch);
  }
  parentPort?.postMessage(loss);
});
