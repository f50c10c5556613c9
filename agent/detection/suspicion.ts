import type { RoutingKind } from '../alarms/alarm.js';
import type { Model } from '../scoring/model.js';
import type { Neighbour } from '../sessions/way.js';
import type { Fault, FindingCode } from './findings.js';

/** What an evidence module found. The verdict makes a finding of it, by giving it a weight. */
export interface Evidence {
  code: FindingCode;
  text: string;
  /** For a finding whose weight follows a curve. */
  value?: number;
}

/** A claim that a route is bad, with the evidence for and against. */
export interface Suspicion {
  fault: Fault;
  kind: RoutingKind;
  /** Most likely first. Suspicions of one kind against the same first suspect form one incident. */
  suspects: number[];
  victim: number;
  /** The run of hops by which this bad route is known again; see signature.ts. */
  signature: string;
  /** The link over which the bad routes enter. Other faults on it are part of the same incident. */
  entryLink?: string;
  /** It holds only if this neighbour's role, which was inferred, is right. */
  restsOn?: Neighbour;
  /** A route that would explain it may be on its way from another view. */
  mayBeExplained?: boolean;
  /** The first piece states the claim. */
  evidence: Evidence[];
}

export function found(code: FindingCode, text: string, value?: number): Evidence {
  return { code, text, value };
}

/** Drops the checks that found nothing. */
export function present<T>(...results: (T | undefined | false)[]): T[] {
  return results.filter((result): result is T => result !== undefined && result !== false);
}

/** `AS64496`, with its name where the model has one. */
export function named(asn: number, model: Model | undefined): string {
  const name = model?.name(asn);
  return name ? `AS${asn} (${name})` : `AS${asn}`;
}

export function listed(asns: number[]): string {
  return [...new Set(asns)].map((asn) => `AS${asn}`).join(', ') || 'nobody';
}
