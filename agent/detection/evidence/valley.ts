import {
  CUSTOMER,
  PEER,
  PROVIDER,
  type Relationship,
  RELATIONSHIP_NAMES,
  UNRELATED,
} from '../../../proto/bundle/topology.js';
import type { Baseline } from '../../baseline/baseline.js';
import type { Model } from '../../scoring/model.js';
import type { Knowledge, RouteChange } from '../route-change.js';
import { hopsSignature } from '../signature.js';
import { type Evidence, found, named, present, type Suspicion } from '../suspicion.js';
import { circumstances, judgedBefore } from './circumstances.js';
import { moreSpecific } from './more-specific.js';
import { roleDifference } from './role-difference.js';

/** Some twenty networks have this many. With those that buy no transit, they are the core. */
const CORE_CUSTOMERS = 1000;
/** A network this many times the size of another is not its customer, known link or not. */
const PROVIDER_RATIO = 10;

/** What `neighbour` is to `asn`: by the model, or else by their sizes. */
function likelyRelationship(asn: number, neighbour: number, model: Model): Relationship {
  const known = model.relationship(asn, neighbour);
  if (known !== UNRELATED) return known;
  return model.customerCount(neighbour) >= PROVIDER_RATIO * (model.customerCount(asn) + 1)
    ? PROVIDER
    : UNRELATED;
}

/** RFC 7908: `through` passes a route from a provider or peer on to another provider or peer. */
export function isValley(to: number, through: number, from: number, model: Model): boolean {
  const source = likelyRelationship(through, from, model);
  if (source === CUSTOMER || source === UNRELATED) return false;
  const target = likelyRelationship(through, to, model);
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
  for (let i = Math.min(hops.length - 2, route.doubtedHops - 1); model && i > 0; i--) {
    if (isNewValley(hops[i - 1], hops[i], hops[i + 1], knowledge))
      suspicions.push(leakAt(route, i, model, knowledge));
  }
  return suspicions;
}

function leakAt(
  route: RouteChange,
  at: number,
  model: Model,
  { rpki, baseline }: Knowledge,
): Suspicion {
  const [to, leaker, from] = route.hops.slice(at - 1, at + 2);
  const [target, source] = [
    likelyRelationship(leaker, to, model),
    likelyRelationship(leaker, from, model),
  ];
  // A new more-specific from a peer is mostly a customer's, whom the model takes for a peer.
  const entersCore =
    route.displaced !== undefined &&
    (source === PROVIDER || !route.isMoreSpecific) &&
    model.relationship(leaker, to) === PROVIDER &&
    (model.isTransitFree(to) || model.customerCount(to) >= CORE_CUSTOMERS);
  const describe = (asn: number): string => {
    const known = model.relationship(leaker, asn);
    return `${known === UNRELATED ? 'the far larger' : `its ${RELATIONSHIP_NAMES[known]}`} ${named(asn, model)}`;
  };
  return {
    fault: 'leak',
    kind: 'route-leak',
    suspects: [leaker, to],
    victim: route.origin,
    signature: hopsSignature(to, leaker, from),
    entryLink: hopsSignature(to, leaker),
    evidence: present(
      found(
        'valley',
        `${named(leaker, model)} passed a route from ${describe(from)} to ${describe(to)}.`,
      ),
      target === PROVIDER &&
        found(
          'to-provider',
          `AS${to} prefers it as a customer's route, and passes it to everyone.`,
        ),
      ...habits(to, leaker, from, model, baseline),
      model.relationship(leaker, from) === UNRELATED &&
        found('unknown-sender', `The model knows no link between AS${leaker} and AS${from}.`),
      route.displaced?.hops.includes(leaker) &&
        found('on-old-path', `AS${leaker} already carried this route.`),
      (model.sameOrganisation(leaker, to) || model.sameOrganisation(leaker, from)) &&
        found('same-organisation', `AS${leaker} shares an organisation with one of the two.`),
      (rpki?.attests(from, leaker) === true || rpki?.attests(to, leaker) === true) &&
        found('aspa-provider', `An ASPA names AS${leaker} as a provider of one of the two.`),
      entersCore &&
        found('wide-reach', `AS${to} is a large transit network, so the route spreads far.`),
      moreSpecific(route),
      ...circumstances(route),
      judgedBefore(route, [to, leaker, from]),
      roleDifference(route, model),
    ),
  };
}

/** What the feed has long shown of the leaker may prove the model's relationships wrong. */
function habits(
  to: number,
  leaker: number,
  from: number,
  model: Model,
  baseline: Baseline,
): Evidence[] {
  const providers = model.neighbours(leaker, PROVIDER).filter((asn) => asn !== to && asn !== from);
  const receiver = providers.find((asn) => baseline.hasTransit(asn, leaker, from));
  const sender = providers.find((asn) => baseline.hasTransit(to, leaker, asn));
  return present(
    receiver !== undefined &&
      found(
        'usual-sender',
        `AS${leaker} usually passes routes from AS${from} to its provider AS${receiver} too.`,
      ),
    sender !== undefined &&
      found(
        'usual-receiver',
        `AS${leaker} usually passes routes from its provider AS${sender} to AS${to} too.`,
      ),
  );
}
