/** The child process of a scheduled pull, so that the agent never loads an HTTP client for it. */
import type { Trust } from '../../proto/bundle/bundle.js';
import { located } from '../../proto/errors.js';
import { serveParent } from '../runtime/child-task.js';
import { receiveModel, unpackRequest } from '../scoring/load-model.js';
import type { Model } from '../scoring/model.js';
import { ModelStore } from './model-store.js';
import { pullModel } from './pull.js';
import { readRootKey } from './root-key.js';

export interface PullRequest {
  source: string;
  stateDir: string;
  trust: string;
}

/** This is a child already, and one of its own would only add to the peak. */
async function unpackHere(path: string, trust: Trust, name = path): Promise<Model> {
  const { unpackModel } = await import('../scoring/unpack-model.js');
  return receiveModel(async (receive) => {
    const { header, body } = await unpackModel(unpackRequest(path, trust));
    body.forEach(receive(header));
    return header;
  }).catch((error: unknown) => {
    throw located(name, error);
  });
}

await serveParent<PullRequest>(async ({ source, stateDir, trust }) => ({
  header: await pullModel(source, new ModelStore(stateDir, readRootKey(trust), unpackHere)),
}));
