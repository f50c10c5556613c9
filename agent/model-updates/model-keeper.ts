import { describeError, hasCode } from '../../proto/errors.js';
import { counted } from '../../proto/text/printable.js';
import { HOUR } from '../../proto/text/time.js';
import type { Config } from '../config/config.js';
import type { Knowledge } from '../detection/route-change.js';
import { agentFile } from '../runtime/agent-file.js';
import { runChild } from '../runtime/child-task.js';
import type { Log } from '../runtime/log.js';
import type { Model } from '../scoring/model.js';
import { setAside } from '../store/set-aside.js';
import { type Candidate, candidateModels, openModelStore } from './choose-model.js';
import type { ModelStore } from './model-store.js';
import type { PullResult } from './pull.js';
import type { PullRequest } from './pull-in-child.js';

/** Spreads a publisher's agents over time: each wait is the interval, give or take this share. */
const JITTER = 0.25;
const LONGEST_TIMER_MS = 2 ** 31 - 1;

export interface KeeperContext {
  knowledge: Knowledge;
  log: Log;
  onDamage: (message: string) => void;
  onSwap: () => void;
}

/** Keeps the best verified model in use, and pulls newer ones on a schedule. */
export class ModelKeeper {
  /** Why the best candidate is not in use. */
  loadFailure: string | undefined = undefined;
  /** `refused` when the publisher was reached and offered something bad. */
  pullFailure: { reason: string; refused: boolean } | undefined = undefined;
  private timer: NodeJS.Timeout | undefined;
  private work: Promise<void> = Promise.resolve();
  private stopped = false;

  constructor(
    private config: Config,
    private readonly context: KeeperContext,
  ) {}

  /** Loads what is on disk, and then starts pulling in the background. */
  async configure(config: Config): Promise<void> {
    this.config = config;
    await this.refresh();
    this.pullFailure = undefined;
    // With a model in hand there is no hurry, and a fleet that restarts together is spread out.
    this.schedulePull(
      this.context.knowledge.model ? Math.random() * Math.min(config.model.checkEvery, HOUR) : 0,
    );
  }

  /** Looks at the disk again. The model in use serves until the next is ready. */
  refresh(): Promise<void> {
    return (this.work = this.work.then(() => this.loadBest()));
  }

  stop(): void {
    this.stopped = true;
    clearTimeout(this.timer);
  }

  private async loadBest(): Promise<void> {
    const failures: string[] = [];
    try {
      const store = this.config.model.trust === undefined ? undefined : openModelStore(this.config);
      this.use(store && (await this.findBest(store, failures)));
    } catch (error) {
      failures.push(describeError(error));
    }
    for (const failure of failures) this.context.log('error', `not using a model: ${failure}`);
    this.loadFailure = failures.at(0);
  }

  private async findBest(store: ModelStore, failures: string[]): Promise<Model | undefined> {
    const { file } = this.config.model;
    const inUse = this.context.knowledge.model;
    this.setAsideIfDamaged(
      store.indexPath,
      attempt(() => store.trust),
    );
    const refuse = (path: string, error: unknown): void => {
      if (path !== store.path('previous')) failures.push(describeError(error));
      // The operator's own file is theirs to deal with.
      if (path !== file) this.setAsideIfDamaged(path, error);
    };
    const isInUse = ({ head }: Candidate): boolean =>
      JSON.stringify(head.manifest) === JSON.stringify(inUse?.facts.manifest);
    for (const candidate of candidateModels(store, file, refuse)) {
      try {
        return isInUse(candidate) ? inUse : await store.load(candidate.path, candidate.head);
      } catch (error) {
        refuse(candidate.path, error);
      }
    }
    // A file gone bad does not spoil what was verified and loaded; a revoked key does.
    return inUse && failures.length > 0 && !store.trust.revoked.includes(inUse.facts.signer)
      ? inUse
      : undefined;
  }

  private setAsideIfDamaged(path: string, error: unknown): void {
    if (hasCode(error, 'E_DAMAGED'))
      this.context.onDamage(setAside(path, describeError(error).replace(`${path}: `, '')));
  }

  private use(model: Model | undefined): void {
    const { knowledge, log, onSwap } = this.context;
    if (model === knowledge.model) return;
    knowledge.model = model;
    if (model) {
      const { sequence, ases, source } = model.facts.manifest;
      log('info', `using model ${sequence}: ${counted(ases, 'AS', 'ASes')}, ${source}`);
    }
    onSwap();
  }

  private schedulePull(seconds: number): void {
    clearTimeout(this.timer);
    if (this.config.model.source !== undefined && !this.stopped)
      this.timer = setTimeout(() => void this.pull(), Math.min(LONGEST_TIMER_MS, 1000 * seconds));
  }

  private async pull(): Promise<void> {
    const {
      stateDir,
      model: { source, trust, checkEvery },
    } = this.config;
    if (source === undefined || trust === undefined) return;
    try {
      const request: PullRequest = { source, stateDir, trust };
      await runChild<PullResult>(
        agentFile('model-updates/pull-in-child.js'),
        request,
        () => () => undefined,
      );
      this.pullFailure = undefined;
    } catch (error) {
      const refused = ['E_UNTRUSTED', 'E_DAMAGED', 'E_NEWER_FORMAT', 'E_LIMIT'].some((code) =>
        hasCode(error, code),
      );
      if (describeError(error) !== this.pullFailure?.reason)
        this.context.log('warning', `no new model: ${describeError(error)}`);
      this.pullFailure = { reason: describeError(error), refused };
    }
    // Even a failed pull may have brought a revocation.
    await this.refresh();
    const interval = this.context.knowledge.model ? checkEvery : Math.min(checkEvery, HOUR / 4);
    this.schedulePull(interval * (1 + JITTER * (2 * Math.random() - 1)));
  }
}

/** What a call throws, if anything. */
function attempt(call: () => unknown): unknown {
  try {
    call();
    return undefined;
  } catch (error) {
    return error;
  }
}
