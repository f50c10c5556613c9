import type { KeyObject } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { parsePublicKey } from '../../proto/bundle/signing.js';
import { located } from '../../proto/errors.js';

export function readRootKey(path: string): KeyObject {
  try {
    return parsePublicKey(readFileSync(path));
  } catch (error) {
    throw located(path, error);
  }
}
