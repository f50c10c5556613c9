import {
  CUSTOMER,
  PEER,
  PROVIDER,
  RELATIONSHIP_NAMES,
  UNRELATED,
} from '../../../proto/bundle/topology.js';
import type { Model } from '../../scoring/model.js';
import type { Knowledge, RouteChange } from '../route-change.js';
import { hopsSignature } from '../signature.js';
import { found, named, present, type Suspicion } from '../suspicion.js';
import { fallback } from './fallback.js';
import { moreSpecific } from './more-specific.js';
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
  { model, baseline }: Knowledge,
): boolean {
  return (
    model !== undefined &&
    !baseline.hasTransit(to, through, from) &&
    isValley(to, through, from, model)
  );
}

/** Each new valley in the path as a leak, from the origin's end on. */
export function valleys(route: RouteChange, knowledge: Knowledge): Suspicion[] {
  const { hops } = route;
  const { model } = knowledge;
  const suspicions: Suspicion[] = [];
  for (let i = hops.length - 2; model && i > 0; i--) {
    if (isNewValley(hops[i - 1], hops[i], hops[i + 1], knowledge))
      suspicions.push(leakAt(route, i, model, knowledge));
  }
  return suspicions;
}

function leakAt(route: RouteChange, at: number, model: Model, { rpki }: Knowledge): Suspicion {
  const [to, leaker, from] = route.hops.slice(at - 1, at + 2);
  const [target, source] = [model.relationship(leaker, to), model.relationship(leaker, from)];
  const size = model.customerCount(leaker);
  const text = `${named(leaker, model)} passed a route from its ${RELATIONSHIP_NAMES[source]} ${named(from, model)} to its ${RELATIONSHIP_NAMES[target]} ${named(to, model)}.`;
  const carriedIt = route.before?.hops.includes(leaker) ?? false;
  return {
    fault: 'leak',
    kind: 'route-leak',
    suspects: [leaker, to],
    victim: route.origin,
    signature: hopsSignature(to, leaker, from),
    entryLink: hopsSignature(to, leaker),
    evidence: present(
      found(target === PEER && source === PEER ? 'valley:between-peers' : 'valley', text),
      size < model.customerCount(to) &&
        size < model.customerCount(from) &&
        found('small-leaker', `AS${leaker} has fewer customers than either neighbour.`),
      carriedIt && found('on-old-path', `AS${leaker} already carried this route.`),
      (model.sameOrganisation(leaker, to) || model.sameOrganisation(leaker, from)) &&
        found('same-organisation', `AS${leaker} shares an organisation with one of the two.`),
      (rpki?.attests(from, leaker) === true || rpki?.attests(to, leaker) === true) &&
        found('aspa-provider', `An ASPA names AS${leaker} as a provider of one of the two.`),
      model.customerCount(to) >= LARGE_TRANSIT_CUSTOMERS &&
        found('wide-reach', `AS${to} is a large transit network, so the route spreads far.`),
      moreSpecific(route),
      fallback(route),

      roleDifference(route, model),
    ),
  };
}
