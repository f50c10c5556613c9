import { readRootKey } from '../../agent/model-updates/root-key.js';
import { loadModel } from '../../agent/scoring/load-model.js';
import type { Model } from '../../agent/scoring/model.js';
import { needed } from '../support/script.js';

export const MODEL_OPTIONS = { model: { type: 'string' }, trust: { type: 'string' } } as const;

interface ModelValues {
  model?: string;
  trust?: string;
}

export function modelFlags({ model, trust }: ModelValues): string[] {
  return ['--model', needed(model, '--model'), '--trust', needed(trust, '--trust')];
}

export function openModel({ model, trust }: ModelValues): Promise<Model> {
  const root = readRootKey(needed(trust, '--trust'));
  return loadModel(needed(model, '--model'), { root, revoked: [] });
}
