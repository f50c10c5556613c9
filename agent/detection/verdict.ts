import {
  type Finding,
  type Scope,
  SEVERITIES,
  type Severity,
  type SeverityBounds,
} from '../alarms/alarm.js';
import { isInvalid } from '../rpki/rpki-set.js';
import { type RoleName, sendsOnlyItsCone } from '../sessions/roles.js';
import {
  CRITICAL_WEIGHT,
  type Fault,
  type FindingCode,
  FINDINGS,
  type FindingTable,
  GUARDED_WEIGHT,
  WARNING_WEIGHT,
} from './findings.js';
import type { DeclaredNetwork } from './own/declared-network.js';
import type { RouteChange } from './route-change.js';
import { type Evidence, found, type Suspicion } from './suspicion.js';

interface Weighed extends Suspicion {
  findings: Finding[];
  weight: number;
  scope: Scope;
  bounds: SeverityBounds;
}

/** The gravest suspicion against a route, weighed. */
export interface Verdict extends Weighed {
  /** Verdicts with one key are one incident. */
  key: string;
  /** It rests on configuration or RPKI, so standing long does not make it usual. */
  permanent: boolean;
  /** Anyone who is to be told is told without the waiting period. */
  urgent: boolean;
  allowedBy: string | null;
}

const UNBOUNDED: SeverityBounds = { least: 'info', ifAccepted: 'info', ifRejected: 'critical' };

export function weightIn(table: FindingTable, code: FindingCode, fault: Fault): number {
  const { weight } = table[code];
  return typeof weight === 'number' ? weight : (weight[fault] ?? 0);
}

export function weigh(
  { code, text }: Evidence,
  fault: Fault,
  table: FindingTable = FINDINGS,
): Finding {
  return { code: code.split(':')[0], weight: weightIn(table, code, fault), text };
}

export function weightOf(findings: Finding[]): number {
  return findings.reduce((sum, { weight }) => sum + weight, 0);
}

export function severityOf(weight: number): Severity {
  return weight >= CRITICAL_WEIGHT ? 'critical' : weight >= WARNING_WEIGHT ? 'warning' : 'info';
}

/** Weighs the suspicions against a route, and applies the rules for the networks that are guarded. */
export class Judge {
  constructor(
    private readonly network: DeclaredNetwork,
    private readonly table: FindingTable,
  ) {}

  decide(route: RouteChange, suspicions: Suspicion[], now: number): Verdict | undefined {
    const rank = ({ bounds, weight, fault }: Weighed): number =>
      // What was declared, and a neighbour's leak, explain whatever else is odd about the route.
      (weight >= WARNING_WEIGHT && (fault === 'declared' || fault === 'neighbour') ? 1000 : 0) +
      100 * SEVERITIES.indexOf(bounds.least) +
      weight;
    const weighed = suspicions
      .map((suspicion) => this.assess(suspicion, route))
      .sort((a, b) => rank(b) - rank(a));
    const gravest = weighed.at(0);
    if (!gravest) return undefined;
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
    const { network, table } = this;
    const sender = network.senderOf(route);
    const { fault, kind, suspects, victim, signature, entryLink } = suspicion;
    // A large peer answers for what it does itself, and a customer for its customers too.
    const isNeighbours =
      sendsOnlyItsCone(sender.role) && (sender.role === 'customer' || suspects[0] === sender.asn);
    const concerns = fault === 'declared' ? 'own' : network.scopeOf(route, suspicion);
    const isGuarded = isNeighbours || concerns === 'own' || concerns === 'watched';
    const evidence = suspicion.evidence.filter(
      ({ code }) => !(isGuarded && table[code].isCircumstantial),
    );
    const findings = evidence.map((piece) => weigh(piece, fault, table));
    // Spelt out, because V8 takes a slow path for a spread with further fields.
    const weighed: Weighed = {
      fault,
      kind,
      suspects,
      victim,
      signature,
      entryLink,
      evidence,
      findings,
      weight: weightOf(findings),
      scope: concerns,
      bounds: { ...UNBOUNDED },
    };
    if (
      isNeighbours &&
      (fault === 'declared' || isClearCase(weighed, route, sender.role === 'customer'))
    )
      this.blameNeighbour(weighed, sender, route);
    if (fault !== 'declared' && (concerns === 'own' || concerns === 'watched'))
      this.guard(weighed, route);
    return weighed;
  }

  /** A customer's bad route is critical if it was accepted, since the operator then passes it on. */
  private blameNeighbour(
    weighed: Weighed,
    sender: { asn: number; role: RoleName },
    { source }: RouteChange,
  ): void {
    weighed.bounds.ifRejected = 'warning';
    if (weighed.fault === 'declared') return;
    const isPassedOn =
      sender.role === 'customer' || (this.network.config.isRouteServer && !source.isOutbound);

    weighed.kind =
      weighed.kind === 'route-leak' || weighed.kind === 'neighbour-leak'
        ? 'neighbour-leak'
        : 'neighbour-hijack';
    weighed.suspects = [...new Set([sender.asn, ...weighed.suspects])];
    weighed.bounds.least = 'warning';
    weighed.bounds.ifAccepted = isPassedOn ? 'critical' : 'warning';
    if (weighed.scope === 'internet') weighed.scope = 'neighbour';
  }

  private guard(weighed: Weighed, route: RouteChange): void {
    const { fault, evidence } = weighed;
    // The operator's own route that a neighbour leaks back is dropped as a loop.
    if (fault === 'neighbour' && route.hops.some((asn) => this.network.isOwnAs(asn))) return;
    // Among hundreds of outside peers, a few always see a valley that is somebody's contract.
    const isForged = route.isMoreSpecific || evidence.some(({ code }) => code === 'unknown-sender');
    if (route.source.isOutside && fault === 'leak' && !isForged) return;
    if (isClearCase(weighed, route, true)) {
      weighed.bounds.least = 'critical';
      this.add(weighed, found('watched', 'It concerns your own or a watched network.'));
    } else if (isUnvouched(weighed)) weighed.bounds.least = 'warning';
  }

  private add(weighed: Weighed, evidence: Evidence): void {
    weighed.evidence.push(evidence);
    weighed.findings.push(weigh(evidence, weighed.fault, this.table));
    weighed.weight = weightOf(weighed.findings);
  }

  private conclude(weighed: Weighed, route: RouteChange, now: number): Verdict {
    const { kind, fault, bounds, weight, evidence } = weighed;
    const rule = this.network.ruleAllowing(route, now);
    const isNeighbours = kind === 'neighbour-leak' || kind === 'neighbour-hijack';
    const isOwn = (fault === 'declared' && weight >= WARNING_WEIGHT) || bounds.least === 'critical';
    // Whether a hijacker takes whole prefixes or parts of them, it is one incident.
    const group = isNeighbours ? 'neighbour' : kind === 'subprefix-hijack' ? 'origin-hijack' : kind;
    const key = [
      group,
      weighed.suspects[0],
      isOwn && !isNeighbours ? 'own' : '',
      rule ? 'allowed' : '',
    ]
      .filter((part) => part !== '')
      .join(' ');
    const isProven = fault === 'neighbour' && evidence[0].code !== 'outside-cone';
    const isInvalidRoute =
      isInvalid(route.validity) && (weight >= WARNING_WEIGHT || bounds.least !== 'info');
    // What the outside view shows for the operator's AS alone may be one stray prefix in an UPDATE.
    const isAskedFor =
      !route.source.isOutside ||
      this.network.entriesFor(route.prefix) !== undefined ||
      weighed.scope === 'watched';
    return Object.assign(weighed, {
      key,
      permanent: isOwn || isProven || isInvalidRoute,
      urgent: isOwn && isAskedFor,
      allowedBy: rule?.reason ?? null,
    });
  }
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
