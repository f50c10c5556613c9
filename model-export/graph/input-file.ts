import { createReadStream } from 'node:fs';
import { bounded, type ByteStream, peek } from '../../proto/byte-stream.js';
import { decompressed } from '../../proto/compression.js';
import { BeamwatchError, located } from '../../proto/errors.js';
import { describeForeignFile } from '../../proto/foreign-file.js';
import { LIMITS } from '../../proto/limits.js';
import { forEachLine, type LineHandler } from '../../proto/text/lines.js';

/** Hands a file, or standard input for `-`, to `read`, and names the file in any error. */
export async function withInput<T>(
  path: string,
  read: (source: ByteStream) => Promise<T>,
): Promise<T> {
  try {
    return await read(path === '-' ? process.stdin : createReadStream(path));
  } catch (error) {
    throw located(path, error);
  }
}

export function readTextFile(path: string, onLine: LineHandler): Promise<void> {
  return withInput(path, async (source) => {
    const { head, stream } = await peek(
      bounded(decompressed(source), LIMITS.topologyFileBytes),
      512,
    );
    const foreign = describeForeignFile(head);
    if (foreign) throw new BeamwatchError('E_INPUT', `this is ${foreign}`);
    await forEachLine(stream, onLine);
  });
}
