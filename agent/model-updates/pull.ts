import { createReadStream } from 'node:fs';
import { join } from 'node:path';
import { fetch } from 'undici';
import { PUBLISHED, verifyHead } from '../../proto/bundle/bundle.js';
import { type ByteStream, collect } from '../../proto/byte-stream.js';
import { BeamwatchError, located } from '../../proto/errors.js';
import { LIMITS } from '../../proto/limits.js';
import { basicLoginOf, isLoopback } from '../config/endpoint.js';
import { dispatcherFor } from '../runtime/proxy.js';
import type { ModelStore } from './model-store.js';

const DOWNLOAD_TIMEOUT_MS = 30 * 60_000;

export interface PullResult {
  sequence: number;
  installed: boolean;
}

/** Installs the newest model of a published folder, unless it is installed already. */
export async function pullModel(source: string, store: ModelStore): Promise<PullResult> {
  const url = source.includes('://') ? new URL(source.replace(/\/?$/, '/')) : undefined;
  const dispatcher = dispatcherFor(!url || isLoopback(url.hostname));
  const authorization = url && basicLoginOf(url);
  const open = async (name: string): Promise<ByteStream> => {
    if (!url) return createReadStream(join(source, name));
    const response = await fetch(new URL(name, url.origin + url.pathname), {
      dispatcher,
      headers: { 'cache-control': 'no-cache', ...(authorization && { authorization }) },
      signal: AbortSignal.timeout(DOWNLOAD_TIMEOUT_MS),
    });
    if (!response.ok || !response.body)
      throw new BeamwatchError('E_NETWORK', `${name}: HTTP status ${response.status}`);
    return response.body;
  };
  try {
    await store.acceptKeyring(await collect(await open(PUBLISHED.keyring), LIMITS.bundleHeadBytes));
    const head = verifyHead(
      await collect(await open(PUBLISHED.latestHead), LIMITS.bundleHeadBytes),
      store.trust,
    );
    const { sequence } = head.manifest;
    if (sequence === store.highestSequence && !store.needsRepair(head))
      return { sequence, installed: false };
    await store.install(head, () => open(PUBLISHED.bundle(sequence)));
    return { sequence, installed: true };
  } catch (error) {
    throw located(url ? url.origin + url.pathname : source, error);
  } finally {
    await dispatcher.destroy();
  }
}
