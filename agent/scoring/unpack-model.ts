import { readFileSync, statSync } from 'node:fs';
import { DIMENSIONS, type Manifest, verifyBundle } from '../../proto/bundle/bundle.js';
import { openOnnxModelInPlace } from '../../proto/bundle/onnx-session.js';
import { forEachRoleBlock } from '../../proto/bundle/roles.js';
import { parsePublicKey } from '../../proto/bundle/signing.js';
import { Topology } from '../../proto/bundle/topology.js';
import { BeamwatchError, overLimit } from '../../proto/errors.js';
import { seededRandom } from '../../proto/hash.js';
import { LIMITS } from '../../proto/limits.js';
import { median } from '../../proto/statistics.js';
import { collectGarbage } from '../runtime/garbage.js';

/** What a verified bundle says of itself. */
export interface ModelFacts {
  manifest: Manifest;
  signer: string;
  /** The median role difference of two random ASes. Thresholds are multiples of it. */
  typicalDistance: number;
}

export interface UnpackRequest {
  path: string;
  rootKey: string;
  revoked: string[];
}

/** Comes before the table, the heights and the topology. */
export interface UnpackedModel extends ModelFacts {
  ases: number;
  step: number;
  topologyBytes: number;
  /** Rows and their distance by onnxruntime, which the kernel must reproduce. */
  references: [u: number, v: number, distance: number][];
}

const REFERENCE_PAIRS = 1024;

/** Verifies a bundle, runs it in onnxruntime, and gives the kernel's table. For children only. */
export async function unpackModel({
  path,
  rootKey,
  revoked,
}: UnpackRequest): Promise<{ header: UnpackedModel; body: Uint8Array[] }> {
  if (statSync(path).size > LIMITS.bundleBytes)
    throw overLimit('bytes in a bundle', LIMITS.bundleBytes);
  const { manifest, signer, parts } = verifyBundle(readFileSync(path), {
    root: parsePublicKey(Buffer.from(rootKey)),
    revoked,
  });
  const topology = parts['topology.bin'];
  const ases = new Topology(topology).size;
  const model = await openOnnxModelInPlace(parts['model.onnx']);

  let largest = 0;
  const heights = new Float32Array(ases);
  await forEachRoleBlock(model, ases, (first, vectors, blockHeights) => {
    largest = Math.max(largest, largestMagnitude(vectors));
    heights.set(blockHeights, first);
    collectGarbage('minor');
  });
  if (!(largest > 0 && Number.isFinite(largest) && heights.every(Number.isFinite))) {
    throw new BeamwatchError('E_DAMAGED', 'the embeddings are zero, infinite or not numbers');
  }
  const step = largest / 127;
  const table = new Int8Array(ases * DIMENSIONS);
  await forEachRoleBlock(model, ases, (first, vectors) => {
    quantise(vectors, step, table.subarray(first * DIMENSIONS));
    collectGarbage('minor');
  });

  const random = seededRandom(1);
  const u = Array.from({ length: REFERENCE_PAIRS }, () => Math.floor(random() * ases));
  const v = u.map((row) => (row + 1 + Math.floor(random() * (ases - 1))) % ases);
  const { distance } = await model(u, v);
  const header: UnpackedModel = {
    manifest,
    signer,
    typicalDistance: median(distance),
    ases,
    step,
    topologyBytes: topology.length,
    references: u.map((row, i) => [row, v[i], distance[i]]),
  };
  return { header, body: [new Uint8Array(table.buffer), new Uint8Array(heights.buffer), topology] };
}

function largestMagnitude(values: Float32Array): number {
  let largest = 0;
  for (let i = values.length - 1; i >= 0; i--) largest = Math.max(largest, Math.abs(values[i]));
  return largest;
}

function quantise(values: Float32Array, step: number, target: Int8Array): void {
  for (let i = 0; i < values.length; i++) target[i] = Math.floor(values[i] / step + 0.5);
}
