import { createReadStream, statSync } from 'node:fs';
import { located } from '../../proto/errors.js';
import { type FeedFormat, readFeed } from '../../proto/feed/read-feed.js';
import type { FeedSink } from '../../proto/feed/sink.js';
import type { Log } from '../runtime/log.js';

export const STANDARD_INPUT = '-';

/** Fails at once if a file is missing, not after hours on those before it. Returns the total size. */
export function totalSize(paths: string[]): number {
  return paths
    .filter((path) => path !== STANDARD_INPUT)
    .reduce((sum, path) => sum + statSync(path).size, 0);
}

/** Decodes a file, or standard input, and returns the number of messages in it. */
export async function readFeedFile(
  path: string,
  sinkFor: (format: FeedFormat) => FeedSink,
  log: Log,
  afterChunk?: (bytesRead: number) => Promise<void> | void,
): Promise<number> {
  const name = path === STANDARD_INPUT ? 'standard input' : path;
  try {
    const file = path === STANDARD_INPUT ? undefined : createReadStream(path);
    const { messages, endedInsideMessage } = await readFeed(file ?? process.stdin, sinkFor, () =>
      afterChunk?.(file?.bytesRead ?? 0),
    );
    if (endedInsideMessage) log('warning', `${name}: ends inside a message, which is left out`);
    else if (messages === 0) log('warning', `${name}: is empty`);
    return messages;
  } catch (error) {
    throw located(name, error);
  }
}
