import { aspaInvalid } from '../evidence/aspa-invalid.js';
import { newLink } from '../evidence/new-link.js';
import { newOrigin } from '../evidence/new-origin.js';
import {
  type Accusation,
  CRITICAL_WEIGHT,
  finding,
  type Knowledge,
  type Observation,
  RECORD_WEIGHT,
  WARNING_WEIGHT,
  weightOf,
} from '../evidence/observation.js';
import { isInvalid, rpkiInvalid } from '../evidence/origin-validity.js';
import type { OwnNetwork } from '../evidence/own-network.js';
import { valley } from '../evidence/valley.js';

export interface Verdict extends Accusation {
  /** Verdicts with one key are one incident. */
  key: string;
  weight: number;
  /** It rests on configuration or RPKI, so standing long does not make it usual. */
  permanent: boolean;
  /** Anyone who is to be told is told without the waiting period. */
  urgent: boolean;
  allowedBy: string | null;
}

const ACCUSERS = [newOrigin, rpkiInvalid, newLink, valley, aspaInvalid];
/** What a second, independent fault in the same route adds to the first. */
const SECOND_FAULT_WEIGHT = 1;
/** A watched network is worth a page on evidence that would elsewhere need corroboration. */
const WATCHED_WEIGHT = 3;

/** A breach of what the operator declared. */
export function judgeOwn(
  route: Observation,
  network: OwnNetwork,
  now: number,
): Verdict | undefined {
  const breach = network.check(route);
  return breach && conclude(breach, route, network, now, { permanent: true, urgent: true });
}

/** The gravest accusation against a route, if any is worth recording. */
export function judge(
  route: Observation,
  knowledge: Knowledge,
  network: OwnNetwork,
  now: number,
): Verdict | undefined {
  // For a declared prefix the configuration, not the memory, says who may originate it.
  const judged = network.owns(route.prefix)
    ? { ...route, originIsUsual: true, isMoreSpecific: false }
    : route;
  const accusations = ACCUSERS.flatMap((accuse) => accuse(judged, knowledge) ?? []).sort(
    (a, b) => weightOf(b.findings) - weightOf(a.findings),
  );
  const gravest = accusations.at(0);
  if (!gravest || weightOf(gravest.findings) < RECORD_WEIGHT) return undefined;
  const second = accusations.at(1);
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
      finding('watched', CRITICAL_WEIGHT, 'It concerns your own or a watched network.'),
    );
  const permanent = isWatched || (weight >= WARNING_WEIGHT && isInvalid(route.validity));
  return conclude(gravest, route, network, now, { permanent, urgent: isWatched });
}

/** An origin that is a new AS has a new link of necessity, so the two say one thing. */
function isOneFault(pair: Accusation[], { origin }: Observation, { model }: Knowledge): boolean {
  return (
    model?.knows(origin) === false &&
    pair.some(({ kind, victim }) => kind === 'forged-path' && victim === origin)
  );
}

function conclude(
  accusation: Accusation,
  route: Observation,
  network: OwnNetwork,
  now: number,
  nature: { permanent: boolean; urgent: boolean },
): Verdict {
  const rule = network.ruleAllowing(route, now);
  // Whether a hijacker takes whole prefixes or parts of them, it is one incident.
  const group = accusation.kind === 'subprefix-hijack' ? 'origin-hijack' : accusation.kind;
  const key = [group, accusation.suspects[0], nature.urgent ? 'own' : '', rule ? 'allowed' : '']
    .filter((part) => part !== '')
    .join(' ');
  return {
    ...accusation,
    ...nature,
    key,
    weight: weightOf(accusation.findings),
    allowedBy: rule?.reason ?? null,
  };
}
