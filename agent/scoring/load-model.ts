import type { Trust } from '../../proto/bundle/bundle.js';
import { exportPublicKey } from '../../proto/bundle/signing.js';
import { Topology } from '../../proto/bundle/topology.js';
import { BeamwatchError, located } from '../../proto/errors.js';
import { agentFile } from '../runtime/agent-file.js';
import { runChild } from '../runtime/child-task.js';
import { Kernel, PAGE_BYTES } from './kernel.js';
import { Model } from './model.js';
import type { UnpackedModel, UnpackRequest } from './unpack-model.js';

/** Takes an unpacked model's header, and returns what takes the bytes that follow. */
export type ModelReceiver = (header: UnpackedModel) => (chunk: Uint8Array) => void;

/** Verifies a bundle and takes it into memory. Nothing of a bundle that fails is ever used. */
export async function loadModel(path: string, trust: Trust, name = path): Promise<Model> {
  try {
    return await receiveModel((receive) =>
      runChild(agentFile('scoring/unpack-in-child.js'), unpackRequest(path, trust), receive),
    );
  } catch (error) {
    throw located(name, error);
  }
}

export function unpackRequest(path: string, { root, revoked }: Trust): UnpackRequest {
  return { path, rootKey: exportPublicKey(root), revoked };
}

/** Builds a model from what `send` gives, if the kernel then reproduces onnxruntime's distances. */
export async function receiveModel(
  send: (receive: ModelReceiver) => Promise<UnpackedModel>,
): Promise<Model> {
  const targets: { kernel?: Kernel; topology?: Uint8Array } = {};
  const header = await send(({ ases, step, typicalDistance, topologyBytes }) => {
    targets.kernel = new Kernel(ases, step, typicalDistance);
    targets.topology = mappedBytes(topologyBytes);
    return fillInTurn([targets.kernel.content, targets.topology]);
  });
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
  return new Model({ manifest, signer, typicalDistance }, new Topology(topology), kernel, header);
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
