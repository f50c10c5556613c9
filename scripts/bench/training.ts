/**
 * Training instances a second on one core, on all cores, and on a GPU if WebGPU finds any adapter.
 *
 *   node dist/scripts/bench/training.js --as-rel FILE [--epochs 10]
 */
import { availableParallelism } from 'node:os';
import { parseArgs } from 'node:util';
import { readAsRelationships } from '../../model-export/graph/as-relationships.js';
import { DEFAULT_SETTINGS } from '../../model-export/training/settings.js';
import { type Hardware, train } from '../../model-export/training/train.js';
import { buildTopology } from '../../proto/bundle/topology.js';
import { describeError } from '../../proto/errors.js';
import { print } from '../../proto/program/command-line.js';
import { needed } from '../support/script.js';

const { values } = parseArgs({
  options: { 'as-rel': { type: 'string' }, epochs: { type: 'string' } },
});
const topology = buildTopology(await readAsRelationships(needed(values['as-rel'], '--as-rel')));
const settings = { ...DEFAULT_SETTINGS, epochs: Number(values.epochs ?? DEFAULT_SETTINGS.epochs) };
const choices: Hardware[] = [
  { device: 'cpu', threads: 1 },
  { device: 'cpu', threads: availableParallelism() },
  { device: 'gpu', threads: 1 },
];
for (const hardware of choices) {
  try {
    const { training, instancesPerSecond } = await train(topology, settings, hardware, {
      write: () => undefined,
    });
    print(
      `${training.device}: ${(instancesPerSecond / 1e6).toFixed(2)} million instances a second, ` +
        `final loss ${String(training.losses.at(-1))}`,
    );
  } catch (error) {
    print(`${hardware.device}: not measured: ${describeError(error)}`);
  }
}
