/**
 * A signature is the run of hops by which an incident knows its routes again: an origin, written
 * `64496$`, or two or three ASes in a row. It is stored as text and compared as a hash.
 */
import { mix } from '../../proto/hash.js';
import { LIMITS } from '../../proto/limits.js';
import type { PathId, PathStore } from '../tables/path-store.js';

const scratch = new Uint32Array(1 + LIMITS.pathLength);
const behindReceiver = scratch.subarray(1);

export function originSignature(origin: number): string {
  return `${origin}$`;
}

export function hopsSignature(...hops: number[]): string {
  return hops.join(' ');
}

/** Small enough for V8 to keep without boxing. */
export function hashOfSignature(signature: string): number {
  return signature.split(' ').reduce((hash, asn) => mix(hash, parseInt(asn)), 1) >> 2;
}

/**
 * The first of a path's signatures that `known` has, nearest hops first; as its hash. A route that is
 * sent has its `receiver` in front, as it has when it comes back.
 */
export function findSignature(
  paths: PathStore,
  path: PathId,
  known: { has(hash: number): boolean },
  receiver?: number,
): number | undefined {
  const count = 1 + paths.readHops(path, behindReceiver);
  scratch[0] = receiver ?? 0;
  for (let first = receiver === undefined ? 1 : 0; first < count; first++) {
    let hash = mix(1, scratch[first]);
    if (first === count - 1 && known.has(hash >> 2)) return hash >> 2;
    for (let next = first + 1; next < count && next < first + 3; next++) {
      hash = mix(hash, scratch[next]);
      if (known.has(hash >> 2)) return hash >> 2;
    }
  }
  return undefined;
}
