import {
  CUSTOMER,
  PEER,
  PROVIDER,
  type Relationship,
  UNRELATED,
} from '../../../proto/bundle/topology.js';
import { counted } from '../../../proto/text/printable.js';
import { MINUTE } from '../../../proto/text/time.js';
import type { Model } from '../../scoring/model.js';
import type { Route, RouteChange } from '../route-change.js';
import { type Evidence, found, present } from '../suspicion.js';

/** A change that is longer ago has nothing to do with this one. */
const SETTLED_AFTER = 30 * MINUTE;
/** From whom a network likes a route least, and most (Gao and Rexford, 2001). */
const BY_PREFERENCE: Relationship[] = [PROVIDER, PEER, CUSTOMER];

/** A hijack or leak pushes a working route aside. A backup shows when the usual route has failed. */
export function circumstances(route: RouteChange): Evidence[] {
  const { prefix, followsFailure, isAbandoned, isMoreSpecific } = route;
  return present(
    noRouteBefore(route),
    samePath(route),
    followsFailure &&
      !isMoreSpecific &&
      found('fallback', 'A usual route was withdrawn before it, so this may be a backup.'),
    isAbandoned && found('no-other-route', 'No other upstream has a usual route to the prefix.'),
    unstable(route),
    prefix.isTooLong && found('too-long', 'It is so long that most networks filter it.'),
  );
}

export function samePath({ coverHops, hops }: RouteChange): Evidence | undefined {
  return coverHops?.join() === hops.join()
    ? found('same-path', 'Its cover already takes the same path.')
    : undefined;
}

function unstable({ calm, isMoreSpecific }: RouteChange): Evidence | undefined {
  return calm < SETTLED_AFTER && !isMoreSpecific
    ? found('unstable', `A usual route to this prefix had changed ${calm} s before.`, calm)
    : undefined;
}

export function noRouteBefore({ before, source, lacksTable }: RouteChange): Evidence | undefined {
  if (before || source.isOutside) return undefined;
  return lacksTable
    ? found(
        'no-route-before:no-table',
        "The archive lacks this peer's table, so the route may be an old one.",
      )
    : found(
        'no-route-before',
        'This peer had no route to these addresses, so none was pushed aside.',
      );
}

/** The route that it replaces had these hops too, and was judged in the circumstances of its coming. */
export function judgedBefore(
  { before, replacesHarmless }: RouteChange,
  hops: number[],
): Evidence | undefined {
  if (!before || !replacesHarmless) return undefined;
  const at = before.hops.indexOf(hops[0]);
  return at >= 0 && hops.every((asn, i) => before.hops[at + i] === asn)
    ? found(
        'judged-before',
        `The route that it replaces had ${hops.map((asn) => `AS${asn}`).join(' ')} too.`,
      )
    : undefined;
}

/** Whoever announces a route can write this too, so it never weighs much. */
export function prepended(route: RouteChange): Evidence | undefined {
  const repeatsOf = ({ length, hops }: Route): number => length - hops.length;
  const more = repeatsOf(route) - (route.displaced ? repeatsOf(route.displaced) : 0);
  if (route.isMoreSpecific || more <= 0) return undefined;
  return found('prepended', `The new path has ${counted(more, 'more repeat')} of an AS.`, more);
}

/**
 * Where two paths to one prefix part, an AS has taken the longer one, and surely not because it pays
 * better. What the suspect at this hop adds to the path does not count.
 */
export function lessPreferred(
  { prefix, displaced, hops }: RouteChange,
  hop: number,
  model: Model | undefined,
): Evidence | undefined {
  if (!model || displaced?.prefix.length !== prefix.length || hop + 2 <= displaced.length)
    return undefined;
  const fork = hops.findIndex((asn, i) => asn !== displaced.hops.at(i));
  if (fork < 1 || fork > hop || fork >= displaced.hops.length) return undefined;
  const chooser = hops[fork - 1];
  // An unknown relationship is taken to be whatever would make the sentence false.
  const preference = (next: number, ifUnknown: Relationship): number => {
    const known = model.relationship(chooser, next);
    return BY_PREFERENCE.indexOf(known === UNRELATED ? ifUnknown : known);
  };
  if (preference(hops[fork], CUSTOMER) > preference(displaced.hops[fork], PROVIDER))
    return undefined;
  return found(
    'less-preferred',
    `AS${chooser} would choose this longer path only if the old one had failed.`,
  );
}
