import {
  CUSTOMER,
  PEER,
  PROVIDER,
  type Relationship,
  RELATIONSHIP_NAMES,
} from '../../../proto/bundle/topology.js';
import type { Model } from '../../scoring/model.js';
import type { FindingCode } from '../findings.js';
import type { RouteChange } from '../route-change.js';
import { type Evidence, found, present } from '../suspicion.js';

/** So many of an AS's neighbours stand for all, so that a large one is not close to everybody. */
const MOST_COMPARED = 128;
const MOST_REMEMBERED = 4096;

/** Many routes come over one new link. */
const remembered = new WeakMap<Model, Map<string, Evidence[]>>();

/** BEAM's word on the two paths. */
export function roleDifference(
  { score, displaced, hops }: RouteChange,
  model: Model | undefined,
): Evidence | undefined {
  if (!score || !displaced || !model) return undefined;
  const fork = hops.findIndex((asn, i) => asn !== displaced.hops[i]);
  const [was, is] = [displaced.hops, hops].map(
    (path) => path[fork < 0 ? path.length - 1 : Math.min(fork, path.length - 1)],
  );
  const parting =
    was === is
      ? ''
      : ` They part at AS${was} and AS${is}, whose roles differ by ${model.distance(was, is).toFixed(1)}.`;
  const text = `The paths differ by ${score.value.toFixed(1)} in routing roles, against a threshold of ${score.threshold.toFixed(1)}.${parting}`;
  return found('role-difference', text, score.value / score.threshold);
}

/** A network's new provider mostly resembles one that it has, and a new customer the others. */
export function newLinkRoles(near: number, far: number, model: Model): Evidence[] {
  const links = remembered.get(model) ?? new Map<string, Evidence[]>();
  if (links.size === MOST_REMEMBERED) links.clear();
  const evidence =
    links.get(`${near} ${far}`) ??
    present(
      likeness('neighbour-roles', near, far, [PROVIDER, PEER], model),
      model.knows(far) && likeness('customer-roles', far, near, [CUSTOMER, PEER, PROVIDER], model),
    );
  remembered.set(model, links.set(`${near} ${far}`, evidence));
  return evidence;
}

/** How far a newcomer is from the first of these kinds of neighbour that `asn` has. */
function likeness(
  code: FindingCode,
  newcomer: number,
  asn: number,
  kinds: Relationship[],
  model: Model,
): Evidence | undefined {
  const kind = kinds.find((wanted) => model.neighbours(asn, wanted).length > 0);
  if (kind === undefined) return undefined;
  const neighbours = model.neighbours(asn, kind);
  const stride = Math.ceil(neighbours.length / MOST_COMPARED);
  const [closest] = neighbours
    .filter((_, i) => i % stride === 0)
    .map((other) => ({ other, distance: model.distance(newcomer, other) }))
    .sort((a, b) => a.distance - b.distance);
  const share = closest.distance / model.facts.typicalDistance;
  const name = RELATIONSHIP_NAMES[kind];
  const text = model.knows(newcomer)
    ? `In routing role, AS${newcomer} is ${percent(share)} as far from AS${closest.other}, a ${name} of AS${asn}, as two random ASes.`
    : `Nothing shows that AS${newcomer} resembles a ${name} of AS${asn}.`;
  return found(code, text, share);
}

function percent(share: number): string {
  return `${Math.round(100 * share)}%`;
}
