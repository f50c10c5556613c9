import { connect, type Socket } from 'node:net';
import { BeamwatchError, malformed } from '../../proto/errors.js';
import {
  type IrrQuery,
  IrrReplyReader,
  isSourceName,
  QUERIES,
  WordSplitter,
} from '../../proto/irr.js';
import { describeDuration, MINUTE } from '../../proto/text/time.js';
import type { IrrConfig } from '../config/irr-config.js';
import { readInSlices } from '../runtime/sliced-reading.js';

const IRR_TIMING = {
  connect: 30,
  /** A server may think for minutes about a large set. No trickle makes an answer last longer. */
  answer: 10 * MINUTE,
};

interface Waiting {
  onData(text: string): void;
  resolve(isFound: boolean): void;
  reject(error: Error): void;
}

/** One connection to IRRd. Queries may be pipelined, and any fault fails all that wait. */
export class IrrClient {
  /** The sources in use, in their order. */
  sources: string[] = [];
  failure: Error | undefined = undefined;
  private readonly socket: Socket;
  private readonly waiting: Waiting[] = [];
  private deadline: NodeJS.Timeout | undefined;

  constructor(
    private readonly settings: IrrConfig,
    private readonly timing = IRR_TIMING,
  ) {
    const reader = new IrrReplyReader({
      data: (text) => {
        this.head().onData(text);
      },
      end: (outcome) => {
        const asker = this.head();
        this.waiting.shift();
        this.wait(this.timing.answer);
        if ('error' in outcome) asker.reject(malformed(`the registry says: ${outcome.error}`));
        else asker.resolve(outcome.isFound);
      },
    });
    this.socket = connect(settings.server);
    this.socket.write(QUERIES.stayOpen);
    readInSlices(
      this.socket,
      (chunk) => {
        reader.push(chunk);
      },
      (reason) => {
        clearTimeout(this.deadline);
        this.failure ??= new BeamwatchError('E_NETWORK', reason);
        for (const asker of this.waiting.splice(0)) asker.reject(this.failure);
      },
    );
  }

  async open(): Promise<void> {
    // Not every server wants to know its client.
    const introduced = this.ask(QUERIES.introduce).catch(() => undefined);
    this.wait(this.timing.connect);
    await introduced;
    this.sources = [...this.settings.sources];
    if (this.sources.length > 0) await this.ask(QUERIES.useSources(this.sources));
    else
      await this.askWords(QUERIES.listSources, (word) => {
        if (isSourceName(word) && this.sources.length < 100) this.sources.push(word.toUpperCase());
      });
    if (this.sources.length === 0) throw malformed('the registry has no sources');
  }

  /** Resolves to false for "no such key". */
  ask(query: IrrQuery, onData: (text: string) => void = () => undefined): Promise<boolean> {
    return new Promise((resolve, reject) => {
      if (this.failure) throw this.failure;
      if (this.waiting.push({ onData, resolve, reject }) === 1) this.wait(this.timing.answer);
      this.socket.write(query);
    });
  }

  async askWords(query: IrrQuery, onWord: (word: string) => void): Promise<boolean> {
    const words = new WordSplitter(onWord);
    const isFound = await this.ask(query, (text) => {
      words.push(text);
    });
    words.push(' ');
    return isFound;
  }

  /** Asks with these sources alone. */
  async within<T>(sources: string[], ask: () => Promise<T>): Promise<T> {
    await this.ask(QUERIES.useSources(sources));
    try {
      return await ask();
    } finally {
      await this.ask(QUERIES.useSources(this.sources));
    }
  }

  close(): void {
    this.failure ??= new BeamwatchError('E_NETWORK', 'the connection was closed');
    this.socket.end(QUERIES.quit, () => this.socket.destroy());
    if (this.socket.connecting) this.socket.destroy();
  }

  private head(): Waiting {
    if (this.waiting.length === 0) throw malformed('the registry answers what was not asked');
    return this.waiting[0];
  }

  private wait(seconds: number): void {
    clearTimeout(this.deadline);
    if (this.waiting.length === 0) return;
    this.deadline = setTimeout(() => {
      this.socket.destroy(new Error(`no answer within ${describeDuration(seconds)}`));
    }, 1000 * seconds);
  }
}
