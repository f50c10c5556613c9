/** A long job that yields often. */
export type BackgroundTask = Iterable<void>;

export type TaskRunner = (task: BackgroundTask) => void;

/** For replays, where nothing waits and results must not depend on timing. */
export function runAtOnce(task: BackgroundTask): void {
  const steps = task[Symbol.iterator]();
  while (!steps.next().done);
}

/** The longest that any one piece of work keeps the event loop. */
export const SLICE_MS = 10;

/** Runs tasks one after another, in slices, so that routers and `status` never wait long. */
export function backgroundRunner(onFault: (error: unknown) => void): TaskRunner {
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
  return (task) => {
    if (queue.push(task[Symbol.iterator]()) === 1) setImmediate(runSlice);
  };
}
