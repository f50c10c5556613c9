import type { RpkiSet } from './rpki-set.js';

/** Where RPKI payloads come from. It hands each new set, or none, to the function it was given. */
export interface RpkiSource {
  readonly name: string;
  /** Why the data cannot be relied on, if it cannot. */
  readonly problem: string | undefined;
  /** For a source that also reads when the ROAs of these prefixes end. */
  follow?(ownPrefixes: string[]): void;
  stop(): void;
}

/** The receiver owns the set, and releases the one before. A set that has changed comes again. */
export type RpkiReceiver = (set: RpkiSet | undefined) => void;
