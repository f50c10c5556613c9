import type { Readable } from 'node:stream';
import { describeError } from '../../proto/errors.js';
import { SLICE_MS } from './background.js';
import { collectGarbage } from './garbage.js';

/** Each read is a new buffer, and V8 lets tens of megabytes of dead ones gather. */
const COLLECT_EVERY_BYTES = 2 * 1024 * 1024;
/** Before the code is compiled and the tables' pages exist, a whole read can take 100 ms. */
const PIECE_BYTES = 16_384;

/**
 * Reads a socket as fast as it comes, but gives the event loop back after each slice, so that one
 * sender's full table delays no other. An error thrown by `onChunk` closes this socket alone.
 */
export function readInSlices(
  socket: Readable,
  onChunk: (chunk: Buffer) => void,
  onClose: (reason: string, error?: unknown) => void,
): void {
  let busyMs = 0;
  let uncollected = 0;
  let failure: unknown;
  socket.on('data', (chunk: Buffer) => {
    const started = performance.now() - busyMs;
    let done = 0;
    try {
      for (; done < chunk.length && busyMs < SLICE_MS && !socket.destroyed; done += PIECE_BYTES) {
        onChunk(chunk.subarray(done, done + PIECE_BYTES));
        busyMs = performance.now() - started;
      }
    } catch (error) {
      failure = error;
      socket.destroy();
    }
    uncollected += Math.min(done, chunk.length);
    if (uncollected > COLLECT_EVERY_BYTES) {
      uncollected = 0;
      collectGarbage('minor');
    }
    if (busyMs < SLICE_MS) return;
    busyMs = 0;
    socket.pause();
    if (done < chunk.length) socket.unshift(chunk.subarray(done));
    setImmediate(() => socket.resume());
  });
  socket.on('error', (error) => (failure ??= error));
  socket.on('close', () => {
    onClose(failure === undefined ? 'closed by the other side' : describeError(failure), failure);
  });
}
