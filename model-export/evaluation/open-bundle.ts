import { type Manifest, verifyBundle } from '../../proto/bundle/bundle.js';
import { openOnnxModel } from '../../proto/bundle/onnx-session.js';
import { Roles } from '../../proto/bundle/roles.js';
import { parsePublicKey } from '../../proto/bundle/signing.js';
import { Topology } from '../../proto/bundle/topology.js';
import { collect } from '../../proto/byte-stream.js';
import { LIMITS } from '../../proto/limits.js';
import { withInput } from '../graph/input-file.js';
import type { EvaluatedModel } from './checks.js';

/** Verifies a bundle and reads its roles at full precision. */
export async function openBundle(
  path: string,
  trustPath: string,
): Promise<EvaluatedModel & { manifest: Manifest }> {
  const root = await withInput(trustPath, async (source) =>
    parsePublicKey(await collect(source, LIMITS.bundleHeadBytes)),
  );
  const { manifest, parts } = await withInput(path, async (source) =>
    verifyBundle(await collect(source, LIMITS.bundleBytes), { root, revoked: [] }),
  );
  const topology = new Topology(parts['topology.bin']);
  const roles = await Roles.read(await openOnnxModel(parts['model.onnx']), topology.size);
  return { roles, topology, seed: manifest.training.seed, manifest };
}
