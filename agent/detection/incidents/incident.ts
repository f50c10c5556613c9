import { HOUR } from '../../../proto/text/time.js';
import type { Finding, SeverityBounds, Tracking } from '../../alarms/alarm.js';
import type { Session, PeerView } from '../../sessions/peer-view.js';
import type { PathId, PathStore } from '../../tables/path-store.js';
import type { PrefixId } from '../../tables/prefix-index.js';
import type { AlarmRecord } from '../alarm-record.js';
import { MOST_VICTIMS } from '../evidence/corroboration.js';
import { findSignature, hashOfSignature } from '../signature.js';

const MOST_SIGNATURES = 20_000;
const MOST_SENDERS = 64;
/** Pulses that are closer together than this add up towards the hold. */
const PULSE_GAP = HOUR;
export const ROUTE_GONE = 'the route is gone';

export type IncidentState =
  /** A bad route stands. */
  | 'active'
  /** The last bad route has gone, and the alarm clears if none returns in time. */
  | 'fading'
  /** The alarm has cleared. It reopens if the suspect is back within a day. */
  | 'cleared'
  /** A bad route is back after the alarm has cleared, and waits out the hold. */
  | 'returning'
  | 'forgotten';

export type IncidentEvent = 'route-stands' | 'routes-gone' | 'delay-over' | 'reopened' | 'given-up';

/** An event that a state does not list leaves it as it is. */
const TRANSITIONS: Record<IncidentState, Partial<Record<IncidentEvent, IncidentState>>> = {
  active: { 'routes-gone': 'fading', 'given-up': 'forgotten' },
  fading: { 'route-stands': 'active', 'delay-over': 'cleared', 'given-up': 'forgotten' },
  cleared: { 'route-stands': 'returning', 'given-up': 'forgotten' },
  returning: { reopened: 'active', 'routes-gone': 'cleared', 'given-up': 'forgotten' },
  forgotten: {},
};

/** One suspect's doing, from its first bad route until a day after its last. */
export class Incident {
  readonly record: AlarmRecord;
  /** It concerns the operator's own or a watched network. */
  readonly isUrgent: boolean;
  /** It rests on `[own]` or on a neighbour's role. */
  readonly isBreach: boolean;
  private readonly isNeighbours: boolean;
  state: IncidentState;
  stateSince: number;
  /** The strongest single verdict so far. */
  weight = -Infinity;
  findings: Finding[] = [];
  bounds: SeverityBounds = { least: 'info', ifAccepted: 'info', ifRejected: 'info' };
  permanent = false;
  /** Every prefix that the alarm names. Each holds a reference in the index. */
  readonly prefixes = new Set<PrefixId>();
  /** Those that may still have a bad route, each with the time since when, oldest first. */
  readonly standing = new Map<PrefixId, number>();
  /** By their hashes. */
  readonly signatures = new Map<number, string>();
  readonly victims = new Set<number>();
  /** The neighbours of monitored routers that have sent its routes. */
  readonly senders = new Set<Session>();
  /** A router or an archive has shown one of its routes, and not the outside view alone. */
  isSeenInside = false;
  /** The most peers of the outside view that have had one of its routes at once. */
  reach = 0;
  /** The list of incidents that all prefixes under this one alone share. */
  readonly alone: readonly Incident[] = [this];
  /** Why the last standing prefix left. */
  ending = '';
  /** It is weighed this soon without waiting for the hold. */
  urgentAt = Infinity;
  /** Something has happened since it was last weighed. */
  needsWeighing = true;
  reopenings = 0;
  lastSeenAt = 0;
  checkAt = Infinity;
  lastMessage = { at: 0, prefixCount: 0 };
  storedAt = 0;
  private stoodEarlier = 0;

  constructor(
    readonly key: string,
    now: number,
    createRecord: (tracking: () => Tracking) => AlarmRecord,
  ) {
    this.record = createRecord(() => ({
      key,
      weight: this.weight,
      permanent: this.permanent,
      bounds: this.bounds,
      signatures: [...this.signatures.values()],
    }));
    this.isUrgent = key.split(' ').includes('own');
    this.isBreach = /^(own-|neighbour |path-poisoning)/.test(key);
    this.isNeighbours = key.startsWith('neighbour ');
    this.state = this.record.alarm.state === 'open' ? 'active' : 'cleared';
    this.stateSince = now;
  }

  get isStanding(): boolean {
    return this.state === 'active' || this.state === 'returning';
  }

  /** For a neighbour's incident, that neighbour. */
  get neighbour(): number | undefined {
    return this.isNeighbours ? this.record.alarm.responsible[0] : undefined;
  }

  /** Someone was told of it, and it ended only because its routes went. */
  get mayReturn(): boolean {
    const { severity, clearReason } = this.record.alarm;
    return severity !== 'info' && clearReason === ROUTE_GONE;
  }

  /** How long bad routes have stood in all, so that pulses cannot dodge the hold. */
  stoodFor(now: number): number {
    return this.stoodEarlier + (this.isStanding ? now - this.stateSince : 0);
  }

  on(event: IncidentEvent, now: number): void {
    const next = TRANSITIONS[this.state][event];
    if (!next) return;
    const isFreshStart = this.isStanding
      ? false
      : now - this.stateSince > PULSE_GAP ||
        (event === 'delay-over' && this.record.alarm.severity !== 'info');
    this.stoodEarlier = isFreshStart ? 0 : this.stoodFor(now);
    [this.state, this.stateSince] = [next, now];
  }

  note(signature: string, victim?: number): void {
    if (this.signatures.size < MOST_SIGNATURES)
      this.signatures.set(hashOfSignature(signature), signature);
    if (victim !== undefined && this.victims.size < MOST_VICTIMS) this.victims.add(victim);
  }

  noteSender({ session, isOutside, isOutbound }: PeerView): void {
    this.isSeenInside ||= !isOutside;
    if (session.routerKind === 'router' && !isOutbound && this.senders.size < MOST_SENDERS)
      this.senders.add(session);
  }

  /** Whether a path bears the mark of this incident. */
  marks(paths: PathStore, path: PathId): boolean {
    return findSignature(paths, path, this.signatures) !== undefined;
  }
}
