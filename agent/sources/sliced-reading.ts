import type { Socket } from 'node:net';
import { describeError } from '../../proto/errors.js';
import { SLICE_MS } from '../chores.js';
import { collectGarbage } from '../garbage.js';

/** Each read is a new buffer, and V8 lets tens of megabytes of dead ones gather. */
const COLLECT_EVERY_BYTES = 2 * 1024 * 1024;

/**
 * Reads a socket as fast as it comes, but gives the event loop back after each slice, so that one
 * sender's full table delays no other. An error thrown by `onChunk` closes this socket alone.
 */
export function readInSlices(
  socket: Socket,
  onChunk: (chunk: Buffer) => void,
  onClose: (reason: string, error?: unknown) => void,
): void {
  let busyMs = 0;
  let uncollected = 0;
  let failure: unknown;
  socket.on('data', (chunk: Buffer) => {
    if (failure !== undefined) return;
    const started = performance.now();
    try {
      onChunk(chunk);
    } catch (error) {
      failure = error;
      socket.destroy();
    }
    uncollected += chunk.length;
    if (uncollected > COLLECT_EVERY_BYTES) {
      uncollected = 0;
      collectGarbage('minor');
    }
    busyMs += performance.now() - started;
    if (busyMs < SLICE_MS) return;
    busyMs = 0;
    socket.pause();
    setImmediate(() => socket.resume());
  });
  socket.on('error', (error) => (failure ??= error));
  socket.on('close', () => {
    onClose(failure === undefined ? 'closed by the other side' : describeError(failure), failure);
  });
}
