import { existsSync, readdirSync, readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import {
  type BundleHead,
  PUBLISHED,
  type Trust,
  verifyBundle,
  verifyHead,
} from '../../proto/bundle/bundle.js';
import { BeamwatchError, hasCode } from '../../proto/errors.js';
import { writeAtomically } from '../../proto/program/atomic-file.js';
import type { KeyFolder } from './key-folder.js';

/** Older bundles stay a while for agents that are half-way through a download. */
const BUNDLES_KEPT = 3;

/** Writes the keyring and, if one is given, a bundle. The pointer to it moves last. */
export async function publish(
  folder: string,
  keys: KeyFolder,
  bundle: Buffer | undefined,
): Promise<BundleHead | undefined> {
  const trust = { root: keys.root(), revoked: keys.keyring().revoked };
  const head = bundle && verifyBundle(bundle, trust);
  const headBytes = head && bundle.subarray(0, head.headBytes);
  if (head && headBytes)
    requireNewer(join(folder, PUBLISHED.latestHead), headBytes, head.manifest.sequence, trust);
  await writeAtomically(join(folder, PUBLISHED.keyring), keys.sealedKeyring());
  if (!head || !headBytes) return undefined;
  await writeAtomically(join(folder, PUBLISHED.bundle(head.manifest.sequence)), bundle);
  await writeAtomically(join(folder, PUBLISHED.latestHead), headBytes);
  const older = readdirSync(folder)
    .map((name) => Number(/^model-(\d+)\.beam$/.exec(name)?.[1]))
    .filter((sequence) => sequence < head.manifest.sequence);
  for (const sequence of older.sort((a, b) => b - a).slice(BUNDLES_KEPT - 1))
    rmSync(join(folder, PUBLISHED.bundle(sequence)));
  return head;
}

function requireNewer(path: string, headBytes: Buffer, sequence: number, trust: Trust): void {
  if (!existsSync(path)) return;
  const published = readFileSync(path);
  if (published.equals(headBytes)) return;
  let latest: number;
  try {
    latest = verifyHead(published, trust).manifest.sequence;
  } catch (error) {
    // What a revoked key signed sets no bar.
    if (hasCode(error, 'E_UNTRUSTED')) return;
    throw error;
  }
  if (sequence <= latest)
    throw new BeamwatchError(
      'E_INPUT',
      `sequence ${sequence} is not newer than the published ${latest}, so agents would refuse it`,
    );
}
