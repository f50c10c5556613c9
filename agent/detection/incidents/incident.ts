import { HOUR, MINUTE } from '../../../proto/text/time.js';
import type { Finding, Tracking } from '../../alarms/alarm.js';
import type { PeerView } from '../../sessions/session.js';
import type { PathId, PathStore } from '../../tables/path-store.js';
import type { PrefixId } from '../../tables/prefix-index.js';
import type { AlarmRecord } from '../alarm-record.js';
import { MOST_VICTIMS } from '../evidence/corroboration.js';
import { findSignature, hashOfSignature } from '../signature.js';
import type { Stake } from '../verdict.js';
import { Exposure } from './exposure.js';

const MOST_SIGNATURES = 20_000;
const MOST_VIEWS = 512;
/** So many new routes within this time are a sudden mass. */
export const MASS_ROUTES = 20;
const MASS_SPAN = 10 * MINUTE;
/** Pulses that are closer together than this add up towards the hold. */
const PULSE_GAP = HOUR;
export const ROUTE_GONE = 'the route is gone';
export const ROUTER_GONE = 'its router has been away for half an hour';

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
  readonly isGuarded: boolean;
  /** It is against `[own]`, or a neighbour answers for it. */
  readonly isBreach: boolean;
  readonly isNeighbours: boolean;
  state: IncidentState;
  stateSince: number;
  /** The strongest single verdict so far. */
  weight = -Infinity;
  findings: Finding[] = [];
  /** The origin that its route may have forged. */
  forgedOrigin: number | undefined = undefined;
  /** The prefix that the alarm's summary and example are about, while a bad route to it stands. */
  shownPrefix: PrefixId | undefined = undefined;
  /** That verdict's. */
  stake: Stake = { ground: 'hint', isGuarded: false, claim: 'other' };
  /** It is told whatever its findings add up to. */
  isOurs = false;
  isMass = false;
  readonly exposure = new Exposure();
  permanent = false;
  /** Every prefix that the alarm names. Each holds a reference in the index. */
  readonly prefixes = new Set<PrefixId>();
  /** Those that may still have a bad route, each with the time since when, oldest first. */
  readonly standing = new Map<PrefixId, number>();
  /** By their hashes. */
  readonly signatures = new Map<number, string>();
  readonly victims = new Set<number>();
  /** The views of monitored routers that show its routes, or what became of them. */
  readonly views = new Set<PeerView>();
  /** Sums up how their sessions stood when all prefixes were last looked at. */
  viewsState = '';
  isInArchive = false;
  /** A router or an archive has shown one of its routes, and not the outside view alone. */
  isSeenInside = false;
  /** The most peers of the outside view that have had one of its routes at once. */
  reach = 0;
  /** The list of incidents that all prefixes under this one alone share. */
  readonly alone: readonly Incident[] = [this];
  /** Why the last standing prefix left. */
  ending = '';
  /** It waits for the registry until then. */
  notBefore = 0;
  /** It is weighed this soon without waiting for the hold. */
  urgentAt = Infinity;
  /** Something has happened since it was last weighed. */
  needsWeighing = true;
  reopenings = 0;
  cures = 0;
  /** Since when it has been milder than its alarm says. */
  milderSince = Infinity;
  /** When a route of it last stood, and when one was last announced. */
  lastSeenAt = 0;
  lastHeardAt = 0;
  checkAt = Infinity;
  lastMessage = { at: 0, prefixCount: 0 };
  storedAt = 0;
  private stoodEarlier = 0;
  private readonly burst = { since: -Infinity, routes: 0 };

  constructor(
    readonly key: string,
    now: number,
    createRecord: (tracking: () => Tracking) => AlarmRecord,
  ) {
    this.record = createRecord(() => ({
      key,
      weight: this.weight,
      permanent: this.permanent,
      ...this.stake,
      isMass: this.isMass,
      signatures: [...this.signatures.values()],
    }));
    this.isGuarded = key.split(' ').includes('own');
    this.isBreach = /^(own-|neighbour|path-poisoning)/.test(key);
    this.isNeighbours = /^neighbour(-default-route)? /.test(key);
    this.state = this.record.alarm.state === 'open' ? 'active' : 'cleared';
    this.stateSince = now;
  }

  get isStanding(): boolean {
    return this.state === 'active' || this.state === 'returning';
  }

  /** Someone was told of it, and it ended only because its routes went. */
  get mayReturn(): boolean {
    const { severity, clearReason } = this.record.alarm;
    return severity !== 'info' && (clearReason === ROUTE_GONE || clearReason === ROUTER_GONE);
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

  drop(prefix: PrefixId, reason: string): void {
    this.standing.delete(prefix);
    if (prefix === this.shownPrefix) this.shownPrefix = undefined;
    this.exposure.release(prefix);
    this.ending = reason;
  }

  /** Notes a prefix that a live change has added. */
  noteArrival(now: number): void {
    const { burst } = this;
    if (now > burst.since + MASS_SPAN) [burst.since, burst.routes] = [now, 0];
    this.isMass ||= ++burst.routes >= MASS_ROUTES;
  }

  noteSource(source: PeerView): void {
    const { session, isOutside, isOutbound } = source;
    this.isSeenInside ||= !isOutside;
    this.isInArchive ||= session.site.kind === 'archive';
    if (session.site.kind !== 'router' || this.views.size >= MOST_VIEWS) return;
    this.views.add(source);
    if (isOutbound) return;
    for (const view of [session.views.get('post-policy'), ...Object.values(session.site.locRibs)])
      if (view) this.views.add(view);
  }

  /** Whether a route bears the mark of this incident. */
  marks({ isOutbound, session }: PeerView, paths: PathStore, path: PathId): boolean {
    const receiver = isOutbound ? session.peer.asn : undefined;
    return findSignature(paths, path, this.signatures, receiver) !== undefined;
  }
}
