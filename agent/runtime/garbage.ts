import { setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';

type Collector = (options?: { type: 'minor' }) => void;

let collector: Collector | undefined;

/**
 * The agent allocates so little that V8 may not collect for hours, and all that while it keeps
 * dead socket buffers or a replaced model. Callers that have just dropped many bytes say so here.
 */
export function collectGarbage(kind: 'minor' | 'major'): void {
  if (!collector) {
    setFlagsFromString('--expose-gc');
    collector = runInNewContext('gc') as Collector;
  }
  // Node 20 takes any argument to mean a minor collection.
  if (kind === 'minor') collector({ type: 'minor' });
  else collector();
}

/** For a command that ends by itself: the heap may grow further between collections than the service's. */
export function collectSeldom(): void {
  setFlagsFromString('--heap-growing-percent=200');
}
