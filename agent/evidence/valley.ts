import {
  CUSTOMER,
  PEER,
  PROVIDER,
  RELATIONSHIP_NAMES,
  UNRELATED,
} from '../../proto/bundle/topology.js';
import type { Model } from '../engine/model.js';
import { fallback } from './fallback.js';
import { moreSpecific } from './more-specific.js';
import {
  type Accusation,
  finding,
  hopsSignature,
  type Knowledge,
  named,
  type Observation,
  testimony,
  weightOf,
} from './observation.js';
import { roleDifference } from './role-difference.js';

/** Some hundred networks have this many: those whose routes reach everyone. */
const LARGE_TRANSIT_CUSTOMERS = 100;

/** RFC 7908: `through` passes a route from a provider or peer on to another provider or peer. */
export function isValley(to: number, through: number, from: number, model: Model): boolean {
  const source = model.relationship(through, from);
  if (source === CUSTOMER || source === UNRELATED) return false;
  const target = model.relationship(through, to);
  return target === PROVIDER || target === PEER;
}

export function isNewValley(
  to: number,
  through: number,
  from: number,
  { model, usual }: Knowledge,
): boolean {
  return (
    model !== undefined &&
    !usual.hasTransit(to, through, from) &&
    isValley(to, through, from, model)
  );
}

/** A route leak, and who leaked. Of several valleys in a path the gravest counts. */
export function valley(route: Observation, knowledge: Knowledge): Accusation | undefined {
  const { hops } = route;
  const { model } = knowledge;
  let gravest: Accusation | undefined;
  for (let i = 1; model && i + 1 < hops.length; i++) {
    if (!isNewValley(hops[i - 1], hops[i], hops[i + 1], knowledge)) continue;
    const accusation = accuse(route, i, model, knowledge);
    if (!gravest || weightOf(accusation.findings) >= weightOf(gravest.findings))
      gravest = accusation;
  }
  return gravest;
}

function accuse(route: Observation, at: number, model: Model, { rpki }: Knowledge): Accusation {
  const [to, leaker, from] = route.hops.slice(at - 1, at + 2);
  const [target, source] = [model.relationship(leaker, to), model.relationship(leaker, from)];
  const size = model.customerCount(leaker);
  const text = `${named(leaker, model)} passed a route from its ${RELATIONSHIP_NAMES[source]} ${named(from, model)} to its ${RELATIONSHIP_NAMES[target]} ${named(to, model)}.`;
  const carriedIt = route.before?.hops.includes(leaker) ?? false;
  return {
    kind: 'route-leak',
    suspects: [leaker, to],
    victim: route.origin,
    signature: hopsSignature(to, leaker, from),
    conduit: hopsSignature(to, leaker),
    findings: testimony(
      finding('valley', target === PEER && source === PEER ? 0.5 : 1.5, text),
      size < model.customerCount(to) &&
        size < model.customerCount(from) &&
        finding('small-leaker', 1, `AS${leaker} has fewer customers than either neighbour.`),
      carriedIt && finding('on-old-path', -1.5, `AS${leaker} already carried this route.`),
      (model.sameOrganisation(leaker, to) || model.sameOrganisation(leaker, from)) &&
        finding('same-organisation', -4, `AS${leaker} shares an organisation with one of the two.`),
      (rpki?.attests(from, leaker) === true || rpki?.attests(to, leaker) === true) &&
        finding('aspa-provider', -4, `An ASPA names AS${leaker} as a provider of one of the two.`),
      model.customerCount(to) >= LARGE_TRANSIT_CUSTOMERS &&
        finding('wide-reach', 1.5, `AS${to} is a large transit network, so the route spreads far.`),
      moreSpecific(route, 1),
      fallback(route),
      // One inserted AS makes a leak, so a low score is no excuse.
      roleDifference(route, model, 0, 0.5),
    ),
  };
}
