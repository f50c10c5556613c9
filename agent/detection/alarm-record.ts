import { rounded } from '../../proto/statistics.js';
import {
  type Alarm,
  type AlarmSink,
  clearing,
  type EventType,
  graver,
  LISTED_PREFIXES,
  type Pattern,
  type Severity,
  type Tracking,
} from '../alarms/alarm.js';
import type { Clock } from '../runtime/clock.js';
import type { Session } from '../sessions/session.js';

const MOST_PEERS = 64;
/** A large incident is stored in steps of this many prefixes, so that no write takes long. */
const PREFIXES_PER_WRITE = 1000;

/** The record of a routing alarm while a detector works on it. */
export class AlarmRecord {
  /** Something is not yet stored. */
  changed = false;
  /** See `AlarmChange`. */
  isNews = false;
  isCure = false;
  private addedPrefixes: string[] = [];
  private readonly patternCounts: Record<Pattern, number>;

  constructor(
    readonly alarm: Alarm,
    private readonly clock: Clock,
    private readonly sink: AlarmSink,
    private readonly tracking: () => Tracking,
  ) {
    const { changes, patterns } = alarm;
    this.patternCounts = {
      P1: patterns.P1 * changes,
      P2: patterns.P2 * changes,
      P3: patterns.P3 * changes,
      P4: patterns.P4 * changes,
    };
  }

  /** For a prefix that the alarm does not name yet. */
  addPrefix(prefix: string): void {
    if (this.alarm.prefixCount++ < LISTED_PREFIXES) this.alarm.prefixes.push(prefix);
    if (this.addedPrefixes.push(prefix) >= PREFIXES_PER_WRITE) this.publish(undefined);
  }

  /** A message is named after the first prefix. */
  listFirst(prefix: string): void {
    const others = this.alarm.prefixes.filter((other) => other !== prefix);
    this.alarm.prefixes = [prefix, ...others].slice(0, LISTED_PREFIXES);
  }

  addChange(session: Session, patterns: Pattern[], seenAt?: string): void {
    this.changed = true;
    this.alarm.changes++;
    for (const pattern of patterns) this.patternCounts[pattern]++;
    this.addPeer(session, seenAt);
  }

  addPeer({ site, peer }: Session, seenAt?: string): void {
    const { peers } = this.alarm;
    if (
      peers.length < MOST_PEERS &&
      !peers.some(({ router, address }) => router === site.name && address === peer.address)
    ) {
      peers.push({
        router: site.name,
        address: peer.address,
        asn: peer.asn,
        firstSeenAt: seenAt ?? this.clock.iso,
      });
      this.changed = true;
    }
  }

  /** Returns the event that announces it. */
  escalate(severity: Severity): EventType {
    const wasQuiet = this.alarm.severity === 'info';
    if (wasQuiet) this.alarm.raisedAt = this.clock.iso;
    this.alarm.severity = graver(severity, this.alarm.severity);
    this.alarm.presentSeverity = severity;
    return wasQuiet ? 'raised' : 'escalated';
  }

  reopen(): void {
    Object.assign(this.alarm, { state: 'open', clearedAt: null, clearReason: null });
  }

  clear(reason: string): void {
    Object.assign(this.alarm, clearing(this.clock.iso, reason));
    this.publish('cleared');
  }

  publish(event: EventType | undefined): void {
    const { alarm } = this;
    const share = (pattern: Pattern): number =>
      rounded(this.patternCounts[pattern] / Math.max(1, alarm.changes));
    alarm.updatedAt = this.clock.iso;
    alarm.patterns = { P1: share('P1'), P2: share('P2'), P3: share('P3'), P4: share('P4') };
    const snapshot = { ...alarm, prefixes: [...alarm.prefixes], peers: [...alarm.peers] };
    this.sink({
      alarm: snapshot,
      event,
      addedPrefixes: this.addedPrefixes,
      tracking: this.tracking(),
      isNews: this.isNews,
      isCure: this.isCure,
    });
    this.addedPrefixes = [];
    this.changed = this.isNews = this.isCure = false;
  }
}
