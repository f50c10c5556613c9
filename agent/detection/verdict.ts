import { type Claim, type Finding, type Ground, GROUNDS, type Scope } from '../alarms/alarm.js';
import { severityOf } from '../alarms/severity.js';
import { isInvalid } from '../rpki/rpki-set.js';
import { isInferred, sendsOnlyItsCone } from '../sessions/role.js';
import {
  type FindingCode,
  type FittedWeights,
  GUARDED_WEIGHT,
  ruleOf,
  WARNING_WEIGHT,
} from './findings.js';
import { groundOf, settlementOf } from './grounds.js';
import type { RuleContext } from './own/breach.js';
import type { RouteChange } from './route-change.js';
import { type Evidence, found, type Suspicion } from './suspicion.js';
import { weigh, weightOf } from './weighing.js';

/** What the table of severities needs to know of a bad route, beside what became of it. */
export interface Stake {
  ground: Ground;
  /** It concerns the operator's own or a watched network. */
  isGuarded: boolean;
  claim: Claim;
}

interface Weighed extends Suspicion, Stake {
  findings: Finding[];
  weight: number;
  scope: Scope;
  /** The neighbour that sent it answers for it. */
  isNeighbours: boolean;
}

/** The gravest suspicion against a route, weighed. */
export interface Verdict extends Weighed {
  /** Verdicts with one key are one incident. */
  key: string;
  /** It is told whatever its findings add up to. */
  isOurs: boolean;
  /** It rests on configuration or RPKI, so standing long does not make it usual. */
  permanent: boolean;
  /** Anyone who is to be told is told without the waiting period. */
  urgent: boolean;
  allowedBy: string | null;
  customer: number | null;
}

/** Weighs the suspicions against a route, and says what they rest on and whom they concern. */
export class Judge {
  constructor(
    private readonly context: RuleContext,
    private readonly weights: FittedWeights,
  ) {}

  decide(route: RouteChange, suspicions: Suspicion[], now: number): Verdict | undefined {
    if (suspicions.length === 0) return undefined;
    const weighed = suspicions
      .map((suspicion) => this.assess(suspicion, route))
      .sort((a, b) => rankOf(b) - rankOf(a));
    // A rule for one kind of fault does not hide another that would page.
    const gravest =
      (this.reasonAllowing(weighed[0], route, now) !== null &&
        weighed.find(
          (other) =>
            other.isGuarded && pages(other) && this.reasonAllowing(other, route, now) === null,
        )) ||
      weighed[0];
    const second = weighed.find(
      (other) => other.weight >= GUARDED_WEIGHT && isIndependent(other, gravest),
    );
    if (second) {
      this.add(gravest, found('second-fault', second.evidence[0].text));
      gravest.suspects = [...new Set([...gravest.suspects, second.suspects[0]])];
    }
    return this.conclude(gravest, route, now);
  }

  private assess(suspicion: Suspicion, route: RouteChange): Weighed {
    const { context, weights } = this;
    const { way } = route;
    const { fault, kind, suspects, victim, signature, entryLink } = suspicion;
    const isCustomers = way.role.name === 'customer';
    // A large peer answers for what it does itself, and a customer for its customers too.
    const isSenders = sendsOnlyItsCone(way.role) && (isCustomers || suspects[0] === way.asn);
    const scope = fault === 'declared' ? 'own' : context.network.scopeOf(route, suspicion);
    const isNear = scope === 'own' || scope === 'watched';
    const evidence = suspicion.evidence.filter(
      ({ code }) => !((isSenders || isNear) && ruleOf(code).isCircumstantial),
    );
    const findings = evidence.map((piece) => weigh(piece, fault, weights));
    // Spelt out, because V8 takes a slow path for a spread with further fields.
    const weighed: Weighed = {
      fault,
      kind,
      suspects,
      victim,
      signature,
      entryLink,
      restsOn: suspicion.restsOn,
      mayBeExplained: suspicion.mayBeExplained,
      evidence,
      findings,
      weight: weightOf(findings),
      scope,
      ground: 'guess',
      isGuarded: false,
      claim: claimOf(suspicion),
      isNeighbours: false,
    };
    if (fault !== 'declared' && isSenders && isClearCase(weighed, route, isCustomers))
      blameNeighbour(weighed, route, isNear);
    const isClear = isNear && isClearlyGuarded(weighed, route);
    weighed.isGuarded = isClear || (isNear && isUnvouched(weighed));
    if (isClear || weighed.isNeighbours || weighed.weight >= WARNING_WEIGHT)
      weighed.ground = groundOf(weighed, route, isClear, context);
    if (isClear && fault !== 'declared' && weighed.ground === 'fact')
      this.add(weighed, found('watched', 'It concerns your own or a watched network.'));
    return weighed;
  }

  private add(weighed: Weighed, evidence: Evidence): void {
    weighed.evidence.push(evidence);
    weighed.findings.push(weigh(evidence, weighed.fault, this.weights));
    weighed.weight = weightOf(weighed.findings);
  }

  private reasonAllowing({ kind }: Weighed, route: RouteChange, now: number): string | null {
    const { network, rib } = this.context;
    if (network.config.allow.length === 0) return null;
    const hops = [...rib.paths.sequence(route.path).slice(0, route.way.start), ...route.hops];
    return network.ruleAllowing(route, hops, kind, now)?.reason ?? null;
  }

  private conclude(weighed: Weighed, route: RouteChange, now: number): Verdict {
    const { network } = this.context;
    const { kind, fault, weight, ground, isGuarded, isNeighbours } = weighed;
    const allowedBy = this.reasonAllowing(weighed, route, now);
    const isOurs = isGuarded || isNeighbours;
    const isOwn = isGuarded && (fault === 'declared' || ground === 'fact');
    const isLeakOrHijack = kind === 'neighbour-leak' || kind === 'neighbour-hijack';
    // Whether a hijacker takes whole prefixes or parts of them, it is one incident.
    const group = isLeakOrHijack
      ? 'neighbour'
      : kind === 'subprefix-hijack'
        ? 'origin-hijack'
        : kind;
    const key = `${group} ${weighed.suspects[0]}${isOwn && !isNeighbours ? ' own' : ''}${allowedBy === null ? '' : ' allowed'}`;
    const isProven = fault === 'neighbour' && weighed.evidence[0].code !== 'outside-cone';
    const isInvalidRoute = isInvalid(route.validity) && (weight >= WARNING_WEIGHT || isOurs);
    // What the outside view shows for the operator's AS alone may be one stray prefix in an UPDATE.
    const isAskedFor =
      !route.source.isOutside ||
      network.entriesFor(route.prefix) !== undefined ||
      weighed.scope === 'watched';
    const settlement = isOurs && settlementOf(weighed, route, ground, this.context);
    if (settlement) this.add(weighed, settlement);
    return Object.assign(weighed, {
      key,
      isOurs,
      permanent: isOwn || isProven || isInvalidRoute,
      urgent: isOwn && isAskedFor && ground !== 'undeclared',
      allowedBy,
      customer: weighed.scope === 'own' ? network.customerOf(route.prefix) : null,
    });
  }
}

function claimOf({ fault, kind }: Suspicion): Claim {
  if (fault === 'origin' || kind === 'own-roa-invalid') return 'origin';
  if (fault !== 'rpki') return 'other';
  return kind === 'rpki-invalid' ? 'roa' : 'aspa';
}

/** Whether it is critical once the route is accepted. */
function pages({ ground, isGuarded, isNeighbours }: Weighed): boolean {
  const party = isGuarded ? 'own' : isNeighbours ? 'customer' : 'stranger';
  return severityOf(ground, party, 'accepted') === 'critical';
}

/** What was declared, and a neighbour's leak, explain whatever else is odd, unless that would page. */
function rankOf(weighed: Weighed): number {
  const { fault, weight, ground, isGuarded, isNeighbours } = weighed;
  const explains = weight >= WARNING_WEIGHT && (fault === 'declared' || fault === 'neighbour');
  return (
    (pages(weighed) ? (isGuarded ? 20_000 : 10_000) : 0) +
    (explains ? 1000 : 0) +
    (isGuarded || isNeighbours ? 100 + 10 * GROUNDS.indexOf(ground) : 0) +
    weight
  );
}

function blameNeighbour(weighed: Weighed, { way }: RouteChange, isNear: boolean): void {
  weighed.isNeighbours = true;
  if (weighed.fault !== 'neighbour')
    weighed.kind = weighed.kind === 'route-leak' ? 'neighbour-leak' : 'neighbour-hijack';
  weighed.suspects = [...new Set([way.asn, ...weighed.suspects])];
  if (weighed.scope === 'internet') weighed.scope = 'neighbour';
  if (!isNear && isInferred(way.role)) weighed.restsOn = { asn: way.asn, role: way.role };
}

function isClearlyGuarded(weighed: Weighed, route: RouteChange): boolean {
  const { fault, evidence, weight } = weighed;
  if (fault === 'declared') return weight >= WARNING_WEIGHT;
  // The operator's own route that a neighbour leaks back is dropped as a loop.
  if (fault === 'neighbour' && route.way.seen === 'returned') return false;
  // Among hundreds of outside peers, a few always see a valley that is somebody's contract.
  const isForged = route.isMoreSpecific || evidence.some(({ code }) => code === 'unknown-sender');
  if (route.source.isOutside && fault === 'leak' && !isForged) return false;
  return isClearCase(weighed, route, true);
}

/**
 * Whether a suspicion is enough in a guarded network. Where the origin or its neighbour is in doubt,
 * or a new more-specific draws all the traffic, less will do than elsewhere. Paths further out change
 * for too many honest reasons.
 */
function isClearCase(
  { fault, weight, evidence }: Weighed,
  { validity, isMoreSpecific }: RouteChange,
  knowsItsLinks: boolean,
): boolean {
  const isAboutOrigin =
    fault === 'origin' ||
    (knowsItsLinks && (isMoreSpecific || evidence.some(({ code }) => code === 'at-origin')));
  const isDisowned =
    evidence[0].code.startsWith('rpki-invalid') && validity === 'invalid-origin' && weight > 0;
  return isDisowned || weight >= (isAboutOrigin ? GUARDED_WEIGHT : WARNING_WEIGHT);
}

/** A new neighbour of the origin, or an invalid route, is still worth a warning there. */
function isUnvouched({ evidence }: Weighed): boolean {
  const has = (...codes: FindingCode[]): boolean =>
    evidence.some(({ code }) => codes.includes(code));
  return (
    has('at-origin', 'rpki-invalid:length') &&
    !has('same-organisation', 'through-owner', 'new-customer', 'no-model')
  );
}

/** Two suspicions against one AS over one path mostly say one thing, as a forged link is a valley too. */
function isIndependent(other: Weighed, gravest: Weighed): boolean {
  const isOriginAndItsLink =
    [other, gravest].some(({ fault }) => fault === 'origin') &&
    [other, gravest].some(({ fault }) => fault === 'link');
  return (
    other.fault !== gravest.fault &&
    other.suspects[0] !== gravest.suspects[0] &&
    !isOriginAndItsLink &&
    gravest.fault !== 'declared' &&
    gravest.fault !== 'neighbour'
  );
}
