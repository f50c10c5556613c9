import type { Comparison } from './comparison.js';

/** Fields are only ever added within a version. docs/alarm-schema.md describes each. */
export const ALARM_SCHEMA = 1;

/** A message names only so many of an alarm's prefixes. */
export const LISTED_PREFIXES = 100;

export const SEVERITIES = ['info', 'warning', 'critical'] as const;
export type Severity = (typeof SEVERITIES)[number];

export function atLeast(severity: Severity, least: Severity): boolean {
  return SEVERITIES.indexOf(severity) >= SEVERITIES.indexOf(least);
}

export function graver(a: Severity, b: Severity): Severity {
  return atLeast(a, b) ? a : b;
}

/** What an alarm rests on, the slightest first. docs/alarms.md describes each. */
export const GROUNDS = [
  'hint',
  'undeclared',
  'guess',
  'unwanted',
  'untidy',
  'stray',
  'fact',
  'proof',
] as const;
export type Ground = (typeof GROUNDS)[number];

/** Whom an alarm concerns, nearest first. */
export const SCOPES = ['own', 'neighbour', 'watched', 'internet'] as const;
export type Scope = (typeof SCOPES)[number];

/** What the router did with a route. Loc-RIB alone cannot tell a rejected route from a worse one. */
export type Acceptance = 'accepted' | 'rejected' | 'not-selected' | 'unknown';

/** What turned a route away: the import policy, the loop check, or a route server's own community. */
export type Rejection = 'filter' | 'loop' | 'tag';

/** How far a route has spread among the peers of route collectors. */
export interface OutsideReach {
  peers: number;
  of: number;
  collectors: string[];
}

export type RoutingKind =
  | 'origin-hijack'
  | 'subprefix-hijack'
  | 'forged-path'
  | 'route-leak'
  | 'rpki-invalid'
  | 'own-prefix-hijack'
  | 'own-prefix-more-specific'
  | 'own-wrong-upstream'
  | 'own-as-leak'
  | 'own-as-origin'
  | 'own-internal-route'
  | 'own-private-as'
  | 'own-default-route'
  | 'own-roa-invalid'
  | 'own-roa-missing'
  | 'own-roa-expiring'
  | 'own-aspa-incomplete'
  | 'own-prefix-unannounced'
  | 'own-prefix-invisible'
  | 'upstream-table-lost'
  | 'upstreams-down'
  | 'neighbour-leak'
  | 'neighbour-hijack'
  | 'neighbour-default-route'
  | 'neighbour-undeclared'
  | 'neighbour-bogon'
  | 'neighbour-unregistered'
  | 'own-route-unregistered'
  | 'own-as-set-incomplete'
  | 'huge-cover'
  | 'session-down'
  | 'session-flapping'
  | 'session-prefix-limit'
  | 'router-sessions-down'
  | 'route-count-changed'
  | 'path-poisoning'
  | 'routing-anomaly';

export type HealthKind =
  | 'router-gone'
  | 'router-silent'
  | 'feed-blind'
  | 'outside-blind'
  | 'output-refused'
  | 'model-missing'
  | 'model-overdue'
  | 'model-refused'
  | 'rpki-stale'
  | 'irr-stale'
  | 'output-failing'
  | 'limit-reached'
  | 'disk-full'
  | 'state-damaged';

export type AlarmKind = RoutingKind | HealthKind | 'test' | 'storm-summary' | 'digest';

/** One piece of evidence. A positive weight speaks for an incident, a negative one against. */
export interface Finding {
  code: string;
  weight: number;
  text: string;
}

export type Pattern = 'P1' | 'P2' | 'P3' | 'P4';

export interface ReportingPeer {
  router: string;
  address: string;
  asn: number;
  firstSeenAt: string;
}

/** The change that shows an alarm best. */
export interface ExampleChange {
  prefix: string;
  newPath: string;
  /** The same prefix or its cover; null, like the old path, when there was neither. */
  oldPrefix: string | null;
  oldPath: string | null;
  score: number | null;
  threshold: number | null;
  /** Null without a model. */
  comparison: Comparison | null;
}

export interface Alarm {
  type: 'alarm';
  schema: number;
  id: string;
  category: 'routing' | 'health';
  kind: AlarmKind;
  scope: Scope;
  /** The highest reached. */
  severity: Severity;
  /** What it is now; info once it has cleared. */
  presentSeverity: Severity;
  state: 'open' | 'cleared';
  summary: string;
  openedAt: string;
  /** When it reached warning; for an info alarm, when it opened. */
  raisedAt: string;
  updatedAt: string;
  clearedAt: string | null;
  clearReason: string | null;
  /** In a notification, only the first few. */
  prefixes: string[];
  prefixCount: number;
  /** Most likely first. */
  responsible: number[];
  changes: number;
  peers: ReportingPeer[];
  evidence: Finding[];
  /** The share of the changes that each of the paper's patterns explains. */
  patterns: Record<Pattern, number>;
  example: ExampleChange | null;
  /** Of the routes that stand, or stood last. Null unless a monitored router received one. */
  acceptance: Acceptance | null;
  rejectedBy: Rejection | null;
  /** Its routes stand only on a router that would not report their withdrawal. */
  mayBeGone: boolean;
  /** The customer whose prefix it concerns, where that is not the operator's own. */
  customer: number | null;
  /** The router whose own state, or whose sessions, it is about. */
  router: string | null;
  /** Of the example's origin; null without RPKI data. */
  rpki: 'valid' | 'invalid-origin' | 'invalid-length' | 'not-found' | null;
  outside: OutsideReach | null;
  /** The reason of the allow rule that keeps it at info. */
  allowedBy: string | null;
  muted: boolean;
  acknowledgedAt: string | null;
}

/** How the reason starts when an alarm has turned out to be part of another, whose id follows. */
export const MERGED = 'merged into';

export type EventType = 'raised' | 'escalated' | 'updated' | 'cleared';

/** What a detector needs to carry on with an alarm after a restart. */
export interface Tracking {
  key: string;
  weight?: number;
  signatures?: string[];
  permanent?: boolean;
  /** The firmest that it has had, and whether that concerns an own or watched network. */
  ground?: Ground;
  isGuarded?: boolean;
  claim?: Claim;
  isMass?: boolean;
  /** What formats 1 and 2 have in place of those. */
  bounds?: { least: Severity; ifAccepted: Severity };
}

/** What is held against a route, as far as new RPKI or registry data can refute it. */
export type Claim = 'origin' | 'roa' | 'aspa' | 'other';

export interface AlarmChange {
  alarm: Alarm;
  /** Undefined when the change is to be stored but is not worth a message. */
  event: EventType | undefined;
  /** Prefixes that earlier changes of this alarm did not name. */
  addedPrefixes: string[];
  tracking: Tracking;
  /** It has gained an own prefix or a suspect, which an earlier acknowledgement does not cover. */
  isNews?: boolean;
  /** It has become milder, which everyone who was told of it must hear. */
  isCure?: boolean;
}

export type AlarmSink = (change: AlarmChange) => void;

export interface StoredAlarm {
  alarm: Alarm;
  tracking: Tracking;
}

export function blankAlarm(id: string, kind: AlarmKind, time: string): Alarm {
  return {
    type: 'alarm',
    schema: ALARM_SCHEMA,
    id,
    category: 'routing',
    kind,
    scope: 'own',
    severity: 'info',
    presentSeverity: 'info',
    state: 'open',
    summary: '',
    openedAt: time,
    raisedAt: time,
    updatedAt: time,
    clearedAt: null,
    clearReason: null,
    prefixes: [],
    prefixCount: 0,
    responsible: [],
    changes: 0,
    peers: [],
    evidence: [],
    patterns: { P1: 0, P2: 0, P3: 0, P4: 0 },
    example: null,
    acceptance: null,
    rejectedBy: null,
    mayBeGone: false,
    customer: null,
    router: null,
    rpki: null,
    outside: null,
    allowedBy: null,
    muted: false,
    acknowledgedAt: null,
  };
}

/** A stored alarm, with the fields that the release which stored it did not have. */
export function completed(stored: Alarm): Alarm {
  const scope = stored.category === 'health' || stored.kind.startsWith('own-') ? 'own' : 'internet';
  const presentSeverity = stored.state === 'open' ? stored.severity : 'info';
  const blank = blankAlarm(stored.id, stored.kind, stored.openedAt);
  return Object.assign(blank, { scope, presentSeverity }, stored);
}

/** The fields of an alarm that has ended. */
export function clearing(
  time: string,
  reason: string,
): Pick<Alarm, 'state' | 'presentSeverity' | 'clearedAt' | 'clearReason'> {
  return { state: 'cleared', presentSeverity: 'info', clearedAt: time, clearReason: reason };
}

/** The severity by which people know an alarm: the present one, and once it has cleared its highest. */
export function shownSeverity({ state, severity, presentSeverity }: Alarm): Severity {
  return state === 'open' ? presentSeverity : severity;
}
