/**
 * The kernel's table of a verified bundle, kept so that a restart needs no onnxruntime:
 *
 *   length of the header (4 bytes) | header in JSON | table, heights and topology | SHA-256
 *
 * It is only a copy. One that is missing or damaged is made again from the bundle.
 */
import { createHash } from 'node:crypto';
import { readdirSync, rmSync } from 'node:fs';
import { type FileHandle, open } from 'node:fs/promises';
import { join } from 'node:path';
import type { BundleHead } from '../../proto/bundle/bundle.js';
import { sha256 } from '../../proto/bundle/signing.js';
import { BeamwatchError } from '../../proto/errors.js';
import { writeAtomically } from '../../proto/program/atomic-file.js';
import { type ModelReceiver, receiveModel } from '../scoring/load-model.js';
import type { Model } from '../scoring/model.js';
import type { UnpackedModel } from '../scoring/unpack-model.js';

const HASH_BYTES = 32;
const READ_BYTES = 262_144;

function tableName({ manifest }: Pick<BundleHead, 'manifest'>): string {
  return `${sha256(Buffer.from(JSON.stringify(manifest))).slice(0, 16)}.table`;
}

/** Failing to keep it, on a full disk, costs only time at the next start. */
export async function keepTable(
  folder: string,
  { unpacked: header, kernel, topology }: Model,
): Promise<void> {
  const json = Buffer.from(JSON.stringify(header));
  const content = [
    new Uint8Array(Uint32Array.of(json.length).buffer),
    json,
    kernel.content,
    topology.bytes,
  ];
  const hash = content.reduce((sum, part) => sum.update(part), createHash('sha256')).digest();
  await writeAtomically(join(folder, tableName(header)), [...content, hash]).catch(() => undefined);
}

export function dropOtherTables(folder: string, inUse: Pick<BundleHead, 'manifest'>): void {
  for (const name of readdirSync(folder))
    if (name.endsWith('.table') && name !== tableName(inUse))
      rmSync(join(folder, name), { force: true });
}

/** The model from its kept table, if both that and the bundle are whole. `head` is verified. */
export async function loadKeptTable(
  folder: string,
  bundle: string,
  head: BundleHead,
): Promise<Model | undefined> {
  try {
    await using(join(folder, tableName(head)), requireChecksum);
    await using(bundle, (file) => requireSignedParts(file, head));
    return await using(join(folder, tableName(head)), (file) =>
      receiveModel((receive) => readTable(file, head, receive)),
    );
  } catch {
    return undefined;
  }
}

async function using<T>(path: string, work: (file: FileHandle) => Promise<T>): Promise<T> {
  const file = await open(path);
  return work(file).finally(() => file.close());
}

async function readRange(
  file: FileHandle,
  start: number,
  end: number,
  take: (chunk: Buffer) => unknown,
): Promise<void> {
  const buffer = Buffer.alloc(Math.min(READ_BYTES, end - start));
  for (let at = start; at < end; at += buffer.length) {
    const { bytesRead } = await file.read(buffer, 0, Math.min(buffer.length, end - at), at);
    take(buffer.subarray(0, bytesRead));
  }
}

async function bytesAt(file: FileHandle, start: number, length: number): Promise<Buffer> {
  return (await file.read(Buffer.alloc(length), 0, length, start)).buffer;
}

async function requireHash(
  file: FileHandle,
  start: number,
  end: number,
  expected: string,
): Promise<void> {
  const hash = createHash('sha256');
  await readRange(file, start, end, (chunk) => hash.update(chunk));
  if (hash.digest('hex') !== expected) throw new BeamwatchError('E_DAMAGED', 'its hash is wrong');
}

async function requireChecksum(file: FileHandle): Promise<void> {
  const end = (await file.stat()).size - HASH_BYTES;
  await requireHash(file, 0, end, (await bytesAt(file, end, HASH_BYTES)).toString('hex'));
}

async function requireSignedParts(
  file: FileHandle,
  { manifest, headBytes, totalBytes }: BundleHead,
): Promise<void> {
  if ((await file.stat()).size !== totalBytes)
    throw new BeamwatchError('E_DAMAGED', 'its size is wrong');
  let at = headBytes;
  for (const part of manifest.parts) await requireHash(file, at, (at += part.bytes), part.sha256);
}

async function readTable(
  file: FileHandle,
  { manifest, signer }: BundleHead,
  receive: ModelReceiver,
): Promise<UnpackedModel> {
  const length = (await bytesAt(file, 0, 4)).readUInt32LE();
  const header = JSON.parse((await bytesAt(file, 4, length)).toString()) as UnpackedModel;
  await readRange(file, 4 + length, (await file.stat()).size - HASH_BYTES, receive(header));
  return { ...header, manifest, signer };
}
