import type { Trust } from '../../proto/bundle/bundle.js';
import { exportPublicKey } from '../../proto/bundle/signing.js';
import { Topology } from '../../proto/bundle/topology.js';
import { BeamwatchError, located } from '../../proto/errors.js';
import { runChild } from '../runtime/child-task.js';
import { Kernel, PAGE_BYTES } from './kernel.js';
import { Model } from './model.js';
import type { UnpackedModel, UnpackRequest } from './unpack-model.js';

/** Verifies a bundle and takes it into memory. Nothing of a bundle that fails is ever used. */
export async function loadModel(path: string, trust: Trust, name = path): Promise<Model> {
  try {
    return await unpack({ path, rootKey: exportPublicKey(trust.root), revoked: trust.revoked });
  } catch (error) {
    throw located(name, error);
  }
}

async function unpack(request: UnpackRequest): Promise<Model> {
  const targets: { kernel?: Kernel; topology?: Uint8Array } = {};
  const header = await runChild<UnpackedModel>(
    new URL('unpack-model.js', import.meta.url),
    request,
    ({ ases, step, typicalDistance, topologyBytes }) => {
      targets.kernel = new Kernel(ases, step, typicalDistance);
      targets.topology = mappedBytes(topologyBytes);
      return fillInTurn([targets.kernel.content, targets.topology]);
    },
  );
  const { kernel, topology } = targets as Required<typeof targets>;
  for (const [u, v, expected] of header.references) {
    const found = kernel.distance(u, v);
    if (!(Math.abs(found - expected) <= kernel.roundingBound(expected))) {
      throw new BeamwatchError(
        'E_DAMAGED',
        `the kernel gives a distance of ${found} where onnxruntime gives ${expected}`,
      );
    }
  }
  const { manifest, signer, typicalDistance } = header;
  return new Model({ manifest, signer, typicalDistance }, new Topology(topology), kernel);
}

/** Outside malloc's heap, which would keep the room of a model that has been replaced. */
function mappedBytes(length: number): Uint8Array {
  const memory = new WebAssembly.Memory({ initial: Math.ceil(length / PAGE_BYTES) });
  return new Uint8Array(memory.buffer, 0, length);
}

function fillInTurn(targets: Uint8Array[]): (chunk: Uint8Array) => void {
  return (chunk) => {
    for (let rest = chunk; rest.length > 0 && targets.length > 0;) {
      const count = Math.min(rest.length, targets[0].length);
      targets[0].set(rest.subarray(0, count));
      targets[0] = targets[0].subarray(count);
      if (targets[0].length === 0) targets.shift();
      rest = rest.subarray(count);
    }
  };
}
