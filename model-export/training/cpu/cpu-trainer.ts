import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { Worker } from 'node:worker_threads';
import { DIMENSIONS } from '../../../proto/bundle/bundle.js';
import { counted } from '../../../proto/text/printable.js';
import { NEGATIVES, type Settings } from '../settings.js';
import { GLOBAL_ROWS, initialise, parametersOf, type Trainer } from '../trainer.js';
import type { TrainingGraph } from '../training-graph.js';
import type { Assignment, WorkerSetup } from './worker.js';

const PAGE_BYTES = 65_536;
const MOST_PAGES = 32_768;
/** The first page holds the kernel's own constants. */
const FIRST_FREE_BYTE = PAGE_BYTES;
/** Room for the largest batch, 1,024 draws. */
const SCRATCH_BYTES = 1024 * (NEGATIVES + 1) * (4 * DIMENSIONS + 32) + 8 * DIMENSIONS;
/** With fewer ASes than this for each thread, threads mostly overwrite one another. */
const ASES_PER_THREAD = 2000;

export function createCpuTrainer(
  graph: TrainingGraph,
  settings: Settings,
  mostThreads: number,
): Trainer {
  const threads = Math.min(mostThreads, Math.ceil(graph.ases / ASES_PER_THREAD));
  let top = FIRST_FREE_BYTE;
  const reserve = (bytes: number): number => {
    const at = top;
    top += Math.ceil(bytes / 128) * 128;
    return at;
  };
  const graphAt = reserve(graph.words.byteLength);
  const xAt = reserve(4 * DIMENSIONS * graph.ases);
  const accumulatorsAt = reserve(4 * graph.ases);
  const globalsAt = reserve(4 * DIMENSIONS * GLOBAL_ROWS);
  const scratches = Array.from({ length: threads }, () => reserve(SCRATCH_BYTES));
  const memory = new WebAssembly.Memory({
    initial: Math.ceil(top / PAGE_BYTES),
    maximum: MOST_PAGES,
    shared: true,
  });

  const x = new Float32Array(memory.buffer, xAt, DIMENSIONS * graph.ases);
  const globals = new Float32Array(memory.buffer, globalsAt, DIMENSIONS * GLOBAL_ROWS);
  new Uint32Array(memory.buffer, graphAt).set(graph.words);
  initialise(x, new Float32Array(memory.buffer, accumulatorsAt, graph.ases), globals, settings);

  const module = new WebAssembly.Module(readFileSync(new URL('kernel.wasm', import.meta.url)));
  const edgesAt = graphAt + 4 * graph.filterWords;
  const workers = scratches.map((scratchAt) => {
    const layout = [
      graphAt,
      edgesAt,
      xAt,
      accumulatorsAt,
      globalsAt,
      scratchAt,
      graph.ases,
      graph.edges,
    ];
    const workerData: WorkerSetup = { module, memory, layout, settings };
    return new Worker(new URL('worker.js', import.meta.url), { workerData });
  });

  return {
    device: `CPU, ${counted(threads, 'thread')}`,
    async run(first, draws, batch = 1) {
      const boundary = (thread: number): number => Math.floor((draws * thread) / threads);
      const losses = await Promise.all(
        workers.map((worker, i) =>
          assign(worker, {
            first: first + boundary(i),
            draws: boundary(i + 1) - boundary(i),
            batch,
          }),
        ),
      );
      return losses.reduce((sum, loss) => sum + loss) / (draws * NEGATIVES);
    },
    parameters: () => Promise.resolve(parametersOf(x, globals)),
    async close() {
      await Promise.all(workers.map((worker) => worker.terminate()));
    },
  };
}

async function assign(worker: Worker, assignment: Assignment): Promise<number> {
  worker.postMessage(assignment);
  const [loss] = (await once(worker, 'message')) as [number];
  return loss;
}
