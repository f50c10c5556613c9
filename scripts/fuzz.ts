/**
 * Feeds mutated input to every parser, and fails on a crash or a hang.
 *
 *   node dist/scripts/fuzz.js [--minutes 10] [--seed N] [CAPTURE.bmp]...
 */
import { readFileSync } from 'node:fs';
import { parseArgs } from 'node:util';
import { isMainThread, parentPort, Worker, workerData } from 'node:worker_threads';
import { seededRandom } from '../proto/hash.js';
import { print } from '../proto/program/command-line.js';
import { fuzzTargets, mutate, survives } from './support/fuzz-targets.js';

interface Plan {
  seed: number;
  milliseconds: number;
  captures: string[];
}

const HANG_MS = 30_000;
const CAPTURE_BYTES = 16_384;

async function fuzz({ seed, milliseconds, captures }: Plan): Promise<void> {
  const random = seededRandom(seed);
  const targets = fuzzTargets();
  targets[0].seeds.push(...captures.map((path) => readFileSync(path).subarray(0, CAPTURE_BYTES)));
  for (let inputs = 0; performance.now() < milliseconds; parentPort?.postMessage(inputs)) {
    for (const target of targets) {
      for (let i = 0; i < 100; i++, inputs++)
        await survives(target, mutate(target.seeds[i % target.seeds.length], random));
    }
  }
}

/** The work runs in a worker, because a thread that hangs cannot say so itself. */
function supervise(): void {
  const { values, positionals } = parseArgs({
    allowPositionals: true,
    options: { minutes: { type: 'string', default: '10' }, seed: { type: 'string' } },
  });
  const plan: Plan = {
    seed: Number(values.seed ?? Date.now() % 2 ** 30),
    milliseconds: 60_000 * Number(values.minutes),
    captures: positionals,
  };
  let inputs = 0;
  const watchdog = setTimeout(() => {
    throw new Error(`a parser hangs after ${inputs} inputs with seed ${plan.seed}`);
  }, HANG_MS);
  const worker = new Worker(new URL(import.meta.url), { workerData: plan });
  worker.on('message', (count: number) => {
    inputs = count;
    watchdog.refresh();
  });
  worker.on('exit', () => {
    clearTimeout(watchdog);
    print(`${inputs} inputs with seed ${plan.seed}: no crash, no hang`);
  });
}

if (isMainThread) supervise();
else await fuzz(workerData as Plan);
