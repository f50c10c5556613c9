import { MOST_VICTIMS } from '../evidence/corroboration.js';
import { signaturesOf } from '../evidence/observation.js';
import type { PrefixId } from '../tables/prefix-index.js';
import type { Finding, Tracking } from './alarm.js';
import type { AlarmDraft } from './draft.js';

const MOST_SIGNATURES = 20_000;
export const ROUTE_GONE = 'the route is gone';

/** One suspect's doing, from its first bad route until a day after its last. */
export class Incident {
  readonly draft: AlarmDraft;
  /** The strongest single verdict so far. */
  weight = -Infinity;
  findings: Finding[] = [];
  permanent = false;
  /** Every prefix that the alarm names. Each holds a reference in the index. */
  readonly prefixes = new Set<PrefixId>();
  /** Those that may still have a bad route, each with the time since when, oldest first. */
  readonly standing = new Map<PrefixId, number>();
  /** Each with the time at which it was first seen. */
  readonly signatures = new Map<string, number>();
  readonly victims = new Set<number>();
  /** The list of incidents that all prefixes under this one alone share. */
  readonly alone: readonly Incident[] = [this];
  /** Why the last standing prefix left. */
  ending = '';
  /** Since when no bad route has stood. */
  goneSince: number | undefined = undefined;
  reopenings = 0;
  lastSeenAt = 0;
  checkAt = 0;
  lastMessage = { at: 0, prefixCount: 0 };
  storedAt = 0;

  constructor(
    readonly key: string,
    createDraft: (tracking: () => Tracking) => AlarmDraft,
  ) {
    this.draft = createDraft(() => ({
      key,
      weight: this.weight,
      permanent: this.permanent,
      signatures: [...this.signatures.keys()],
    }));
  }

  /** It concerns the operator's own or a watched network. */
  get isUrgent(): boolean {
    return this.key.split(' ').includes('own');
  }

  get isBreach(): boolean {
    return this.key.startsWith('own-');
  }

  /** Someone was told of it, and it ended only because its routes went. */
  get mayReturn(): boolean {
    const { severity, clearReason } = this.draft.alarm;
    return severity !== 'info' && clearReason === ROUTE_GONE;
  }

  note(signature: string, now: number, victim?: number): void {
    if (!this.signatures.has(signature) && this.signatures.size < MOST_SIGNATURES)
      this.signatures.set(signature, now);
    if (victim !== undefined && this.victims.size < MOST_VICTIMS) this.victims.add(victim);
  }

  /** Whether a path bears the mark of this incident. */
  marks(hops: number[]): boolean {
    return signaturesOf(hops).some((signature) => this.signatures.has(signature));
  }
}
