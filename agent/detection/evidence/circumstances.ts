import { UNRELATED } from '../../../proto/bundle/topology.js';
import type { Model } from '../../scoring/model.js';
import type { RouteChange } from '../route-change.js';
import { type Evidence, found, present } from '../suspicion.js';

/** A single change may be any harmless update. */
const UNSTABLE = 2;

/** A hijack or leak pushes a working route aside. A backup shows when the usual route has failed. */
export function circumstances(route: RouteChange): Evidence[] {
  const { before, hops, followsFailure, recentChanges, isAbandoned, isMoreSpecific } = route;
  return present(
    noRouteBefore(route),
    isMoreSpecific &&
      before?.hops.join() === hops.join() &&
      found('same-path', 'Its cover already takes the same path.'),
    followsFailure &&
      !isMoreSpecific &&
      found('fallback', 'A usual route was withdrawn before it, so this may be a backup.'),
    isAbandoned && found('no-other-route', 'No other upstream has a usual route to the prefix.'),
    recentChanges >= UNSTABLE &&
      !isMoreSpecific &&
      found(
        'unstable',
        `The usual routes to this prefix had changed ${recentChanges} times in a row.`,
      ),
  );
}

export function noRouteBefore({ before, source, prefix }: RouteChange): Evidence | undefined {
  if (before || source.isOutside) return undefined;
  return source.dump(prefix.family).hasBeenSeen
    ? found(
        'no-route-before',
        'This peer had no route to these addresses, so none was pushed aside.',
      )
    : found(
        'no-route-before:no-table',
        "The archive lacks this peer's table, so the route may be an old one.",
      );
}

/**
 * Where the two paths part, an AS has taken the longer one, and not because it pays better. It would
 * do so only if the shorter had failed. What the suspect at this hop adds to the path does not count.
 */
export function lessPreferred(
  { displaced, hops, isMoreSpecific }: RouteChange,
  hop: number,
  model: Model | undefined,
): Evidence | undefined {
  if (!displaced || isMoreSpecific || !model || hop + 2 <= displaced.length) return undefined;
  const fork = hops.findIndex((asn, i) => asn !== displaced.hops.at(i));
  if (fork < 1 || fork >= displaced.hops.length) return undefined;
  const rank = (next: number): number => [3, 3, 1, 2][model.relationship(hops[fork - 1], next)];
  const isUnknown = model.relationship(hops[fork - 1], displaced.hops[fork]) === UNRELATED;
  if (!isUnknown && rank(hops[fork]) > rank(displaced.hops[fork])) return undefined;
  return found(
    'less-preferred',
    `AS${hops[fork - 1]} would choose this longer path only if the old one had failed.`,
  );
}
