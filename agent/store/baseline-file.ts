import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { describeError, hasCode } from '../../proto/errors.js';
import { writeAtomically } from '../../proto/program/atomic-file.js';
import { HOUR, MINUTE } from '../../proto/text/time.js';
import { encodeSnapshot, loadSnapshot } from '../baseline/snapshot.js';
import type { Pipeline } from '../pipeline.js';
import { setAside } from './set-aside.js';

/** Tens of megabytes each time, and edge boxes often run from flash. */
const SAVE_INTERVAL = 6 * HOUR;
const LEAST_INTERVAL = MINUTE;

/** Keeps the baseline across restarts. */
export class BaselineFile {
  /** Why the last save failed, if it did. */
  failure: string | undefined = undefined;
  private readonly path: string;
  /** Undefined until the file has been read: one that could not be must not be overwritten. */
  private saved: { at: number; prefixes: number } | undefined;
  private saving: Promise<void> | undefined;

  constructor(
    stateDir: string,
    private readonly pipeline: Pipeline,
    private readonly onDamage: (message: string) => void,
  ) {
    this.path = join(stateDir, 'usual.bin');
  }

  load(): void {
    try {
      if (existsSync(this.path)) loadSnapshot(this.path, this.pipeline.learnt);
    } catch (error) {
      if (!hasCode(error, 'E_DAMAGED')) throw error;
      this.onDamage(setAside(this.path, describeError(error)));
    }
    this.saved = this.mark();
  }

  tick(): void {
    if (!this.saved) return;
    const { at, prefixes } = this.mark();
    const isPressing = prefixes > 1.1 * this.saved.prefixes || this.failure !== undefined;
    if (!this.saving && at > this.saved.at + (isPressing ? LEAST_INTERVAL : SAVE_INTERVAL))
      void this.save();
  }

  async save(): Promise<void> {
    if (!this.saved) return;
    await this.saving;
    this.saved = this.mark();
    this.saving = writeAtomically(this.path, encodeSnapshot(this.pipeline.learnt))
      .then(() => undefined, describeError)
      .then((failure) => {
        this.failure = failure;
        this.saving = undefined;
      });
    await this.saving;
  }

  private mark(): { at: number; prefixes: number } {
    return {
      at: this.pipeline.clock.now,
      prefixes: this.pipeline.knowledge.baseline.ownedPrefixes,
    };
  }
}
