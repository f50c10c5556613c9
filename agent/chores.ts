/** A long job that yields often. */
export type Chore = Iterable<void>;

export type ChoreRunner = (chore: Chore) => void;

/** For replays, where nothing waits and results must not depend on timing. */
export function runAtOnce(chore: Chore): void {
  const steps = chore[Symbol.iterator]();
  while (!steps.next().done);
}

/** The longest that any one piece of work keeps the event loop. */
export const SLICE_MS = 10;

/** Runs chores one after another, in slices, so that routers and `status` never wait long. */
export function backgroundRunner(onFault: (error: unknown) => void): ChoreRunner {
  const queue: Iterator<void>[] = [];
  const runSlice = (): void => {
    const deadline = performance.now() + SLICE_MS;
    try {
      while (queue.length > 0 && performance.now() < deadline)
        if (queue[0].next().done) queue.shift();
    } catch (error) {
      queue.shift();
      onFault(error);
    }
    if (queue.length > 0) setImmediate(runSlice);
  };
  return (chore) => {
    if (queue.push(chore[Symbol.iterator]()) === 1) setImmediate(runSlice);
  };
}
