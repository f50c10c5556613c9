import { Prefix } from '../../proto/prefix.js';
import { rounded } from '../../proto/statistics.js';
import type { ExampleChange } from '../alarms/alarm.js';
import type { Baseline } from '../baseline/baseline.js';
import type { RpkiSet, Validity } from '../rpki/rpki-set.js';
import { comparePaths } from '../scoring/comparison.js';
import type { Model } from '../scoring/model.js';
import type { RouteEvent } from '../sessions/route-event.js';
import { NO_PATH, type PathId } from '../tables/path-store.js';
import { NO_PREFIX } from '../tables/prefix-index.js';
import type { Rib } from '../tables/route-table.js';

/** What evidence is weighed against. The model and RPKI may come and go. */
export interface Knowledge {
  model: Model | undefined;
  rpki: RpkiSet | undefined;
  readonly baseline: Baseline;
}

export interface Route {
  prefix: Prefix;
  /** Nearest AS first, without prepending. */
  hops: number[];
  origin: number;
  validity: Validity;
}

/** A route that is not plainly usual, with all that is known around it. */
export interface RouteChange extends Route {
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
  replacesAlarmed: boolean;
  /** False only to measure what BEAM adds. */
  usesRoles: boolean;
  /** The path difference score, and the threshold that it is held against. */
  score: { value: number; threshold: number } | undefined;
}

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

export function routeOf(prefix: Prefix, path: PathId, rib: Rib, knowledge: Knowledge): Route {
  const validity = validityOf(prefix, path, rib, knowledge);
  return { prefix, hops: rib.paths.hops(path), origin: rib.paths.origin(path), validity };
}

export function routeBefore(event: RouteEvent, rib: Rib, knowledge: Knowledge): Route | undefined {
  return event.oldPath === NO_PATH
    ? undefined
    : routeOf(rib.prefixes.read(event.oldPrefixId), event.oldPath, rib, knowledge);
}

/** Leaves the typed arrays: from here on a route is plain values that evidence can read. */
export function describeChange(
  event: RouteEvent,
  rib: Rib,
  knowledge: Knowledge,
  context: Pick<RouteChange, 'score' | 'calmFor' | 'replacesAlarmed' | 'usesRoles'>,
): RouteChange {
  const { baseline } = knowledge;
  const route = routeOf(new Prefix().copy(event.prefix), event.path, rib, knowledge);
  const owned = baseline.closestOwned(event.prefixId, event.prefix);
  const owner = baseline.ownerOf(owned);
  const covers = [
    ...rib.prefixes.covering.subarray(0, rib.prefixes.findCovering(event.prefix)),
  ].filter((id) => !rib.prefixes.isDefault(id));
  return {
    ...route,
    before: routeBefore(event, rib, knowledge),
    owner: owner === undefined ? undefined : { asn: owner, prefix: rib.prefixes.read(owned) },
    originIsUsual: [event.prefixId, ...covers].some((id) =>
      baseline.hasOrigin(id, rib.prefixes.read(id), route.origin),
    ),
    isMoreSpecific: owned !== NO_PREFIX && owned !== event.prefixId,
    ...context,
  };
}

export function exampleOf(
  event: RouteEvent,
  { paths, prefixes }: Rib,
  model: Model | undefined,
  score: RouteChange['score'],
): ExampleChange {
  const hasOld = event.oldPath !== NO_PATH;
  return {
    prefix: event.prefix.toString(),
    newPath: paths.format(event.path),
    oldPrefix: hasOld ? prefixes.read(event.oldPrefixId).toString() : null,
    oldPath: hasOld ? paths.format(event.oldPath) : null,
    score: score ? rounded(score.value) : null,
    threshold: score ? rounded(score.threshold) : null,
    comparison: model
      ? comparePaths(model, hasOld ? paths.hops(event.oldPath) : [], paths.hops(event.path))
      : null,
  };
}
