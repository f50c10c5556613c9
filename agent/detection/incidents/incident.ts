import type { Finding, Tracking } from '../../alarms/alarm.js';
import type { PrefixId } from '../../tables/prefix-index.js';
import type { AlarmRecord } from '../alarm-record.js';
import { MOST_VICTIMS } from '../evidence/corroboration.js';
import { signaturesOf } from '../signature.js';

const MOST_SIGNATURES = 20_000;
export const ROUTE_GONE = 'the route is gone';

export type IncidentState =
  /** A bad route stands. */
  | 'active'
  /** The last bad route has gone, and the alarm clears if none returns in time. */
  | 'fading'
  /** The alarm has cleared. It reopens if the suspect is back within a day. */
  | 'cleared'
  | 'forgotten';

export type IncidentEvent = 'route-stands' | 'routes-gone' | 'delay-over' | 'reopened' | 'given-up';

/** An event that a state does not list leaves it as it is. */
const TRANSITIONS: Record<IncidentState, Partial<Record<IncidentEvent, IncidentState>>> = {
  active: { 'routes-gone': 'fading', 'given-up': 'forgotten' },
  fading: { 'route-stands': 'active', 'delay-over': 'cleared', 'given-up': 'forgotten' },
  cleared: { reopened: 'active', 'given-up': 'forgotten' },
  forgotten: {},
};

/** One suspect's doing, from its first bad route until a day after its last. */
export class Incident {
  readonly record: AlarmRecord;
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
  state: IncidentState;
  stateSince = 0;
  reopenings = 0;
  lastSeenAt = 0;
  checkAt = 0;
  lastMessage = { at: 0, prefixCount: 0 };
  storedAt = 0;

  constructor(
    readonly key: string,
    createRecord: (tracking: () => Tracking) => AlarmRecord,
  ) {
    this.record = createRecord(() => ({
      key,
      weight: this.weight,
      permanent: this.permanent,
      signatures: [...this.signatures.keys()],
    }));
    this.state = this.record.alarm.state === 'open' ? 'active' : 'cleared';
  }

  on(event: IncidentEvent, now: number): void {
    const next = TRANSITIONS[this.state][event];
    if (next) [this.state, this.stateSince] = [next, now];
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
    const { severity, clearReason } = this.record.alarm;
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
