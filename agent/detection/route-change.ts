import { isPrivateAsn } from '../../proto/asn.js';
import { PROVIDER } from '../../proto/bundle/topology.js';
import { LIMITS } from '../../proto/limits.js';
import { Prefix } from '../../proto/prefix.js';
import { rounded } from '../../proto/statistics.js';
import type { ExampleChange } from '../alarms/alarm.js';
import type { Baseline } from '../baseline/baseline.js';
import type { Registry } from '../irr/registry.js';
import type { RpkiSet, Validity } from '../rpki/rpki-set.js';
import { comparePaths } from '../scoring/comparison.js';
import type { Model } from '../scoring/model.js';
import type { PeerView } from '../sessions/session.js';
import type { RouteEvent } from '../sessions/route-event.js';
import type { Way } from '../sessions/way.js';
import { NO_PATH, type PathId } from '../tables/path-store.js';
import { NO_PREFIX, type PrefixId } from '../tables/prefix-index.js';
import type { Rib } from '../tables/route-table.js';

/** What evidence is weighed against. The model, RPKI and the registry may come and go. */
export interface Knowledge {
  model: Model | undefined;
  rpki: RpkiSet | undefined;
  irr: Registry | undefined;
  readonly baseline: Baseline;
}

export interface Route {
  prefix: Prefix;
  /** Its outer path, nearest first; see `PathStore.readHops`. Without one, the operator's AS. */
  hops: number[];
  /** As BGP counts it, with prepending. */
  length: number;
  origin: number;
  /** It ends in an AS_SET, so its origin only sums up other networks' addresses. */
  isAggregate: boolean;
  validity: Validity;
}

/** The path difference score, and the threshold that it is held against. */
export interface Score {
  value: number;
  threshold: number;
}

/** The route that a new one is compared with. */
export type OldRoute = Pick<RouteEvent, 'oldPrefixId' | 'oldPath'>;

/** What else was going on when a route came. */
export interface Circumstances {
  /** The earlier route, if it was usual. An excuse rests only on what stood before the suspect. */
  displaced: Route | undefined;
  /** It takes the place of a route to the same prefix that stood until now, and was no cause to warn. */
  replacesHarmless: boolean;
  /** A usual route to the prefix was withdrawn within the hour. */
  followsFailure: boolean;
  /** Other peers have tables like this one's, and none of them has a usual route to the prefix. */
  isAbandoned: boolean;
  /** The seconds since one of its usual routes last changed. */
  calm: number;
  /** It is from an archive that has not shown this peer's table; or not any peer's. */
  lacksTable: boolean;
  mayBeOld: boolean;
  score: (Score & OldRoute) | undefined;
  /** False only to measure what BEAM adds. */
  usesRoles: boolean;
}

/** A route that needs a closer look, with all that is known around it. */
export interface RouteChange extends Route, Circumstances {
  source: PeerView;
  prefixId: PrefixId;
  path: PathId;
  way: Way;
  /** How many of the first hops, and of the links between them, are open to doubt. */
  doubtedHops: number;
  doubtedLinks: number;
  /** The route that it replaces, or the one to its cover. */
  before: Route | undefined;
  /** It has just been announced, and is no part of a table or a review. */
  isLive: boolean;
  /** The usual origin of the prefix or, for a new prefix, of its closest cover. */
  owner: { asn: number; prefix: Prefix } | undefined;
  /** The prefix, or a cover that vouches for it, has had this origin. */
  originIsUsual: boolean;
  /** A prefix not seen before that lies inside one that was. It draws all of that traffic. */
  isMoreSpecific: boolean;
  /** For a more-specific, the hops of this peer's route to its closest cover. */
  coverHops: number[] | undefined;
  /** It lies in a declared or watched prefix, which has a holder whether or not a table shows one. */
  isDeclared: boolean;
}

const scratch = new Uint32Array(LIMITS.pathLength);

export function validityOf(
  prefix: Prefix,
  path: PathId,
  { paths }: Rib,
  { rpki }: Knowledge,
): Route['validity'] {
  return (
    rpki?.validate(prefix, paths.endsInSet(path) ? undefined : paths.origin(path)) ?? 'not-found'
  );
}

/** `start` is where the outer path starts. */
export function routeOf(
  prefix: Prefix,
  path: PathId,
  start: number,
  rib: Rib,
  knowledge: Knowledge,
): Route {
  const { paths } = rib;
  const hops: number[] = [];
  for (let i = 0, count = paths.readHops(path, scratch, start); i < count; i++)
    hops.push(scratch[i]);
  const isInside = hops.length === 0;
  if (isInside)
    hops.push(paths.hops(path).findLast((asn) => !isPrivateAsn(asn)) ?? paths.asn(path, 0));
  return {
    prefix,
    hops,
    length: paths.length(path) - start,
    origin: isInside ? hops[0] : paths.origin(path),
    isAggregate: paths.endsInSet(path),
    validity: validityOf(prefix, path, rib, knowledge),
  };
}

export function routeBefore(
  { oldPath, oldPrefixId }: OldRoute,
  start: number,
  rib: Rib,
  knowledge: Knowledge,
): Route | undefined {
  return oldPath === NO_PATH || start === rib.paths.length(oldPath)
    ? undefined
    : routeOf(rib.prefixes.read(oldPrefixId), oldPath, start, rib, knowledge);
}

/** Leaves the typed arrays: from here on a route is plain values that evidence can read. */
export function describeChange(
  event: RouteEvent,
  rib: Rib,
  knowledge: Knowledge,
  before: Route | undefined,
  circumstances: Circumstances,
): RouteChange {
  const { baseline } = knowledge;
  const { prefixes } = rib;
  const { prefix, hops, length, origin, isAggregate, validity } = routeOf(
    new Prefix().copy(event.prefix),
    event.path,
    event.way.start,
    rib,
    knowledge,
  );
  const owned = baseline.closestOwned(event.prefixId, prefix);
  const owner = baseline.ownerOf(owned);
  const vouches = (id: PrefixId): boolean =>
    (id === owned || !baseline.isSelfAppointed(id)) &&
    !prefixes.isDefault(id) &&
    baseline.hasOrigin(id, prefixes.read(id), origin);
  return {
    prefix,
    hops,
    length,
    origin,
    isAggregate,
    validity,
    source: event.source,
    prefixId: event.prefixId,
    path: event.path,
    way: event.way,
    doubtedHops: hops.length,
    doubtedLinks: hops.length - 1,
    before,
    isLive: event.cause === 'change',
    owner: owner === undefined ? undefined : { asn: owner, prefix: prefixes.read(owned) },
    originIsUsual:
      baseline.hasOrigin(event.prefixId, prefix, origin) || prefixes.coversOf(prefix).some(vouches),
    isMoreSpecific: owned !== NO_PREFIX && owned !== event.prefixId,
    coverHops: undefined,
    lacksTable: circumstances.lacksTable,
    mayBeOld: circumstances.mayBeOld,
    isDeclared: false,
    displaced: circumstances.displaced,
    replacesHarmless: circumstances.replacesHarmless,
    followsFailure: circumstances.followsFailure,
    isAbandoned: circumstances.isAbandoned,
    calm: circumstances.calm,
    score: circumstances.score,
    usesRoles: circumstances.usesRoles,
  };
}

/**
 * From outside, a small network shows dozens of undeclared neighbours that hear it over an exchange.
 * Such a neighbour passes the route only down to its customers.
 */
export function mayBePeering(
  { source, hops }: RouteChange,
  at: number,
  { model }: Knowledge,
): boolean {
  return (
    source.isOutside &&
    hops.slice(0, at).every((asn, i) => model?.relationship(asn, hops[i + 1]) === PROVIDER)
  );
}

export function exampleOf(
  event: RouteEvent,
  { paths, prefixes }: Rib,
  model: Model | undefined,
  score: Score | undefined,
  { oldPrefixId, oldPath }: OldRoute = event,
): ExampleChange {
  const hasOld = oldPath !== NO_PATH;
  return {
    prefix: event.prefix.toString(),
    newPath: paths.format(event.path),
    oldPrefix: hasOld ? prefixes.read(oldPrefixId).toString() : null,
    oldPath: hasOld ? paths.format(oldPath) : null,
    score: score ? rounded(score.value) : null,
    threshold: score ? rounded(score.threshold) : null,
    comparison: model
      ? comparePaths(model, hasOld ? paths.hops(oldPath) : [], paths.hops(event.path))
      : null,
  };
}
