import { rounded } from '../../proto/statistics.js';
import type { Finding } from '../alarms/alarm.js';
import { isInvalid } from '../rpki/rpki-set.js';
import { gatherEvidence } from './evidence/gather.js';
import {
  type Fault,
  FINDINGS,
  RECORD_WEIGHT,
  SECOND_FAULT_WEIGHT,
  WARNING_WEIGHT,
  WATCHED_WEIGHT,
} from './findings.js';
import type { OwnNetwork } from './own/own-network.js';
import type { Knowledge, RouteChange } from './route-change.js';
import { type Evidence, found, type Suspicion } from './suspicion.js';

export interface Verdict extends Omit<Suspicion, 'evidence'> {
  findings: Finding[];
  weight: number;
  /** Verdicts with one key are one incident. */
  key: string;
  /** It rests on configuration or RPKI, so standing long does not make it usual. */
  permanent: boolean;
  /** Anyone who is to be told is told without the waiting period. */
  urgent: boolean;
  allowedBy: string | null;
}

type Weighed = Omit<Suspicion, 'evidence'> & { findings: Finding[] };

export function weigh({ code, text, measure = 0 }: Evidence, fault: Fault): Finding {
  const rule = FINDINGS[code].weight;
  const given = typeof rule === 'number' || Array.isArray(rule) ? rule : (rule[fault] ?? 0);
  const weight =
    typeof given === 'number' ? given : rounded(Math.max(given[0], Math.min(given[1], measure)), 1);
  return { code: code.split(':')[0], weight, text };
}

export function weightOf(findings: Finding[]): number {
  return findings.reduce((sum, { weight }) => sum + weight, 0);
}

function weighAll({ evidence, ...claim }: Suspicion): Weighed {
  return { ...claim, findings: evidence.map((piece) => weigh(piece, claim.fault)) };
}

/** A breach of what the operator declared. */
export function judgeDeclared(
  route: RouteChange,
  network: OwnNetwork,
  now: number,
): Verdict | undefined {
  const breach = network.check(route);
  return (
    breach && conclude(weighAll(breach), route, network, now, { permanent: true, urgent: true })
  );
}

/** The gravest suspicion against a route, if any is worth recording. */
export function judge(
  route: RouteChange,
  knowledge: Knowledge,
  network: OwnNetwork,
  now: number,
): Verdict | undefined {
  // For a declared prefix the configuration, not the baseline, says who may originate it.
  const judged = network.owns(route.prefix)
    ? { ...route, originIsUsual: true, isMoreSpecific: false }
    : route;
  const byWeight = (a: Weighed, b: Weighed): number => weightOf(b.findings) - weightOf(a.findings);
  const suspicions = gatherEvidence(judged, knowledge)
    .flatMap((alternatives) => alternatives.map(weighAll).sort(byWeight).slice(0, 1))
    .sort(byWeight);
  const gravest = suspicions.at(0);
  if (!gravest || weightOf(gravest.findings) < RECORD_WEIGHT) return undefined;
  const second = suspicions.at(1);
  if (
    second &&
    weightOf(second.findings) >= RECORD_WEIGHT &&
    !isOneFault([gravest, second], route, knowledge)
  ) {
    gravest.findings.push({ ...second.findings[0], weight: SECOND_FAULT_WEIGHT });
    gravest.suspects = [...new Set([...gravest.suspects, second.suspects[0]])];
  }
  const weight = weightOf(gravest.findings);
  const isWatched = weight >= WATCHED_WEIGHT && network.watches(route, gravest);
  if (isWatched)
    gravest.findings.push(
      weigh(found('watched', 'It concerns your own or a watched network.'), gravest.fault),
    );
  const permanent = isWatched || (weight >= WARNING_WEIGHT && isInvalid(route.validity));
  return conclude(gravest, route, network, now, { permanent, urgent: isWatched });
}

/** An origin that is a new AS has a new link of necessity, so the two say one thing. */
function isOneFault(pair: Weighed[], { origin }: RouteChange, { model }: Knowledge): boolean {
  return (
    model?.knows(origin) === false &&
    pair.some(({ kind, victim }) => kind === 'forged-path' && victim === origin)
  );
}

function conclude(
  suspicion: Weighed,
  route: RouteChange,
  network: OwnNetwork,
  now: number,
  nature: { permanent: boolean; urgent: boolean },
): Verdict {
  const rule = network.ruleAllowing(route, now);
  // Whether a hijacker takes whole prefixes or parts of them, it is one incident.
  const group = suspicion.kind === 'subprefix-hijack' ? 'origin-hijack' : suspicion.kind;
  const key = [group, suspicion.suspects[0], nature.urgent ? 'own' : '', rule ? 'allowed' : '']
    .filter((part) => part !== '')
    .join(' ');
  return {
    ...suspicion,
    ...nature,
    key,
    weight: weightOf(suspicion.findings),
    allowedBy: rule?.reason ?? null,
  };
}
