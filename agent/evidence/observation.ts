import type { Prefix } from '../../proto/prefix.js';
import type { Finding, RoutingKind } from '../alarms/alarm.js';
import type { Model } from '../engine/model.js';
import type { RpkiSet, Validity } from '../rpki/rpki-set.js';
import type { Usual } from '../usual/usual.js';

/** Weights add up. These are the sums at which an alarm is recorded, warns, and wakes someone. */
export const RECORD_WEIGHT = 1.5;
export const WARNING_WEIGHT = 4;
export const CRITICAL_WEIGHT = 8;

/** What evidence is weighed against. The model and RPKI may come and go. */
export interface Knowledge {
  model: Model | undefined;
  rpki: RpkiSet | undefined;
  readonly usual: Usual;
}

export interface Route {
  prefix: Prefix;
  /** Nearest AS first, without prepending. */
  hops: number[];
  origin: number;
  validity: Validity;
}

/** A route that is not plainly usual, with all that is known around it. */
export interface Observation extends Route {
  /** The route that it replaces, or the one to its cover. */
  before: Route | undefined;
  /** The usual origin of the prefix or, for a new prefix, of its closest cover. */
  owner: { asn: number; prefix: Prefix } | undefined;
  /** The prefix, or a cover of a new prefix, has had this origin. */
  originIsUsual: boolean;
  /** A prefix not seen before that lies inside one that was. It draws all of that traffic. */
  isMoreSpecific: boolean;
  /** Seconds since the prefix last changed at any peer. */
  calmFor: number;
  replacesAccused: boolean;
  /** False only to measure what BEAM adds. */
  usesRoles: boolean;
  /** The path difference score, and the threshold that it is held against. */
  score: { value: number; threshold: number } | undefined;
}

/** A claim that a route is bad, with the evidence for and against. */
export interface Accusation {
  kind: RoutingKind;
  /** Most likely first. Accusations of one class against the same first suspect form one alarm. */
  suspects: number[];
  victim: number;
  /** The run of hops by which this bad route is known again; see `signaturesOf`. */
  signature: string;
  /** The link over which the bad routes flow. Other faults on it are part of the same incident. */
  conduit?: string;
  findings: Finding[];
}

export function finding(code: string, weight: number, text: string): Finding {
  return { code, weight, text };
}

/** Drops the witnesses that had nothing to say. */
export function testimony(...findings: (Finding | undefined | false)[]): Finding[] {
  return findings.filter((entry) => entry !== undefined && entry !== false);
}

export function weightOf(findings: Finding[]): number {
  return findings.reduce((sum, { weight }) => sum + weight, 0);
}

export function originSignature(origin: number): string {
  return `${origin}$`;
}

export function hopsSignature(...hops: number[]): string {
  return hops.join(' ');
}

/** Every signature that a path bears: its origin, and each run of two or three hops. */
export function signaturesOf(hops: number[]): string[] {
  const signatures = hops.slice(-1).map(originSignature);
  for (let i = 1; i < hops.length; i++) {
    signatures.push(hopsSignature(hops[i - 1], hops[i]));
    if (i > 1) signatures.push(hopsSignature(hops[i - 2], hops[i - 1], hops[i]));
  }
  return signatures;
}

/** `AS64496`, with its name where the model has one. */
export function named(asn: number, model: Model | undefined): string {
  const name = model?.name(asn);
  return name ? `AS${asn} (${name})` : `AS${asn}`;
}
