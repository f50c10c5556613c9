import { encodeBundle, type ModelDescription } from '../proto/bundle/bundle.js';
import { openOnnxModel } from '../proto/bundle/onnx-session.js';
import { Roles } from '../proto/bundle/roles.js';
import type { Topology } from '../proto/bundle/topology.js';
import { BeamwatchError, overLimit } from '../proto/errors.js';
import { LIMITS } from '../proto/limits.js';
import type { Terminal } from '../proto/program/progress.js';
import { counted } from '../proto/text/printable.js';
import { DAY, isoTime, wallClock } from '../proto/text/time.js';
import { basicChecks } from './evaluation/checks.js';
import type { KeyFolder } from './release/key-folder.js';
import { exportOnnx } from './release/onnx.js';
import type { Settings } from './training/settings.js';
import { type Hardware, train } from './training/train.js';

/** A month, and time for one monthly build to fail and be noticed. */
export const DEFAULT_VALID_DAYS = 75;

export interface BuildPlan {
  topology: Topology;
  /** Where the relationships came from, in words. */
  source: string;
  settings: Settings;
  hardware: Hardware;
  keys: KeyFolder;
  /** The time of building, in Unix seconds, unless given. */
  sequence?: number;
  validDays?: number;
}

/** Trains, exports, checks and signs. Returns the bundle. */
export async function buildModel(plan: BuildPlan, log: Terminal): Promise<Buffer> {
  const { topology, settings, keys } = plan;
  if (topology.linkCount === 0)
    throw new BeamwatchError('E_INPUT', 'the input holds no link between two ASes');
  if (topology.size > LIMITS.modelAses) throw overLimit('ASes', LIMITS.modelAses);
  // Missing keys should fail before the training, not after it.
  const [keyring, signingKey] = [keys.sealedKeyring(), keys.signingKey()];
  log.write(`${counted(topology.size, 'AS', 'ASes')}, ${counted(topology.linkCount, 'link')}\n`);
  const { parameters, training, instancesPerSecond } = await train(
    topology,
    settings,
    plan.hardware,
    log,
  );
  log.write(`trained at ${(instancesPerSecond / 1e6).toFixed(2)} million instances a second\n`);

  const onnx = exportOnnx(parameters, topology.asns);
  const roles = await Roles.read(await openOnnxModel(onnx), topology.size);
  const failed = basicChecks({ roles, topology, seed: settings.seed }, training.losses).filter(
    ({ outcome }) => outcome === 'failed',
  );
  if (failed.length > 0) {
    throw new BeamwatchError(
      'E_TRAINING',
      `not signing a model that fails its checks: ${failed.map(({ name, detail }) => `${name}: ${detail}`).join('; ')}`,
    );
  }
  const now = Math.floor(wallClock());
  const description: ModelDescription = {
    sequence: plan.sequence ?? now,
    createdAt: isoTime(now),
    replaceBy: isoTime(now + (plan.validDays ?? DEFAULT_VALID_DAYS) * DAY),
    source: plan.source,
    ases: topology.size,
    links: topology.linkCount,
    training,
  };
  return encodeBundle(
    description,
    { 'model.onnx': onnx, 'topology.bin': topology.bytes },
    keyring,
    signingKey,
  );
}
