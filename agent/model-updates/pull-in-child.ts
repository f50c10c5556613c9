/** The child process of a scheduled pull, so that the agent never loads an HTTP client for it. */
import { serveParent } from '../runtime/child-task.js';
import { ModelStore } from './model-store.js';
import { pullModel } from './pull.js';
import { readRootKey } from './root-key.js';

export interface PullRequest {
  source: string;
  stateDir: string;
  trust: string;
}

await serveParent<PullRequest>(async ({ source, stateDir, trust }) => ({
  header: await pullModel(source, new ModelStore(stateDir, readRootKey(trust))),
}));
