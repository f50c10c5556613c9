import { Prefix } from '../../proto/prefix.js';
import { rounded } from '../../proto/statistics.js';
import type { ExampleChange } from '../alarms/alarm.js';
import { comparePaths } from '../engine/comparison.js';
import type { Model } from '../engine/model.js';
import type { Knowledge, Observation, Route } from '../evidence/observation.js';
import type { RouteEvent } from '../monitor/route-event.js';
import { NO_PATH, type PathId } from '../tables/path-store.js';
import { NO_PREFIX } from '../tables/prefix-index.js';
import type { Rib } from '../tables/route-table.js';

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
export function observe(
  event: RouteEvent,
  rib: Rib,
  knowledge: Knowledge,
  context: Pick<Observation, 'score' | 'calmFor' | 'replacesAccused' | 'usesRoles'>,
): Observation {
  const { usual } = knowledge;
  const route = routeOf(new Prefix().copy(event.prefix), event.path, rib, knowledge);
  const owned = usual.closestOwned(event.prefixId, event.prefix);
  const owner = usual.ownerOf(owned);
  const covers = [
    ...rib.prefixes.covering.subarray(0, rib.prefixes.findCovering(event.prefix)),
  ].filter((id) => !rib.prefixes.isDefault(id));
  return {
    ...route,
    before: routeBefore(event, rib, knowledge),
    owner: owner === undefined ? undefined : { asn: owner, prefix: rib.prefixes.read(owned) },
    originIsUsual: [event.prefixId, ...covers].some((id) =>
      usual.hasOrigin(id, rib.prefixes.read(id), route.origin),
    ),
    isMoreSpecific: owned !== NO_PREFIX && owned !== event.prefixId,
    ...context,
  };
}

export function exampleOf(
  event: RouteEvent,
  { paths, prefixes }: Rib,
  model: Model | undefined,
  score: Observation['score'],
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
