import type { Comparison } from './comparison.js';

/** Fields are only ever added within a version. docs/alarm-schema.md describes each. */
export const ALARM_SCHEMA = 1;

export const SEVERITIES = ['info', 'warning', 'critical'] as const;
export type Severity = (typeof SEVERITIES)[number];

export function atLeast(severity: Severity, least: Severity): boolean {
  return SEVERITIES.indexOf(severity) >= SEVERITIES.indexOf(least);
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
  | 'routing-anomaly';

export type HealthKind =
  | 'router-gone'
  | 'router-silent'
  | 'model-missing'
  | 'model-overdue'
  | 'model-refused'
  | 'rpki-stale'
  | 'output-failing'
  | 'limit-reached'
  | 'disk-full'
  | 'state-damaged';

export type AlarmKind = RoutingKind | HealthKind | 'test' | 'storm-summary';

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
  /** The highest reached. */
  severity: Severity;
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
}

export interface AlarmChange {
  alarm: Alarm;
  /** Undefined when the change is to be stored but is not worth a message. */
  event: EventType | undefined;
  /** Prefixes that earlier changes of this alarm did not name. */
  addedPrefixes: string[];
  tracking: Tracking;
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
    severity: 'info',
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
    allowedBy: null,
    muted: false,
    acknowledgedAt: null,
  };
}
