import type { BundleHead } from '../../proto/bundle/bundle.js';
import { BeamwatchError } from '../../proto/errors.js';
import type { Config } from '../config/config.js';
import { ModelStore, readHead } from './model-store.js';
import { readRootKey } from './root-key.js';

export interface Candidate {
  path: string;
  head: BundleHead;
}

export function openModelStore({
  model,
  stateDir,
}: Pick<Config, 'model' | 'stateDir'>): ModelStore {
  if (model.trust === undefined)
    throw new BeamwatchError(
      'E_USAGE',
      "give --trust, or model.trust in the configuration: the publisher's root.pub",
    );
  return new ModelStore(stateDir, readRootKey(model.trust));
}

/** The newer of the configured file and the installed model first; the one before that last. */
export function candidateModels(
  store: ModelStore,
  file: string | undefined,
  onRefusal: (path: string, error: Error) => void,
): Candidate[] {
  const verified = (path: string | undefined): Candidate[] => {
    try {
      return path === undefined ? [] : [{ path, head: readHead(path, store.trust) }];
    } catch (error) {
      onRefusal(path ?? '', error as Error);
      return [];
    }
  };
  const preferred = [file, store.path('current')]
    .flatMap(verified)
    .sort((a, b) => b.head.manifest.sequence - a.head.manifest.sequence);
  return [...preferred, ...verified(store.path('previous'))];
}
