/** Answers a query with the lines that its command prints as JSON. The socket and the API share it. */
import { setImmediate } from 'node:timers/promises';
import { audit } from '../queries/audit.js';
import { type Parameters, type QueryName, readPage, readQuery } from '../queries/query.js';
import { listRoutes } from '../queries/routes.js';
import { listSessions } from '../queries/sessions.js';
import type { Status } from '../report/status.js';
import { SLICE_MS } from '../runtime/background.js';
import type { Needs } from './parts.js';

export interface Asked extends Needs<'pipeline' | 'dispatcher' | 'recorder'> {
  status(): Status;
  settle(): void;
}

export interface Answer {
  lines: object[];
  /** The offset of the next page, if there is one. */
  next?: number;
}

/** Walks over the tables take turns, so that many askers cost no more memory than one. */
let turn: Promise<unknown> = Promise.resolve();

export function resultOf<T>(task: Generator<void, T>): Promise<T> {
  const result = turn.then(async () => {
    for (let deadline = performance.now() + SLICE_MS; ;) {
      const step = task.next();
      if (step.done) return step.value;
      if (performance.now() < deadline) continue;
      await setImmediate();
      deadline = performance.now() + SLICE_MS;
    }
  });
  turn = result.catch(() => undefined);
  return result;
}

export async function answerQuery(
  agent: Asked,
  name: QueryName,
  parameters: Parameters,
): Promise<Answer> {
  const { pipeline } = agent;
  const { limit, offset } = readPage(parameters);
  const next = (hasMore: boolean): number | undefined => (hasMore ? offset + limit : undefined);
  const firstOf = (all: object[]): Answer => ({
    lines: all.slice(offset, offset + limit),
    next: next(all.length > offset + limit),
  });
  // One more than is asked for shows whether there is another page.
  const newestOf = (some: object[]): Answer => ({
    lines: some.slice(-limit),
    next: next(some.length > limit),
  });
  switch (name) {
    case 'status':
      readQuery(name, parameters);
      return { lines: [agent.status()] };
    case 'sessions':
      return firstOf(listSessions(pipeline, readQuery(name, parameters)));
    case 'audit':
      return firstOf(await resultOf(audit(pipeline, readQuery(name, parameters))));
    case 'routes': {
      const listing = await resultOf(listRoutes(pipeline, readQuery(name, parameters)));
      return { lines: [listing], next: next(listing.isCut && listing.routes.length === limit) };
    }
    case 'history':
      agent.settle();
      return newestOf(
        agent.recorder.store.list({ ...readQuery(name, parameters), limit: limit + 1 }),
      );
    case 'alarms': {
      const { id, ...filter } = readQuery(name, parameters);
      const { alarms } = agent.dispatcher;
      pipeline.detector.flush();
      agent.settle();
      return newestOf(
        id === undefined ? alarms.list({ ...filter, limit: limit + 1 }) : [alarms.get(id)],
      );
    }
  }
}
