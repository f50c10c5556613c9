import { isPrivateAsn, isReservedAsn } from '../../../proto/asn.js';
import type { Model } from '../../scoring/model.js';
import type { RouteChange } from '../route-change.js';
import { type Evidence, found } from '../suspicion.js';

const MOST_PREPENDS = 10;

/** An AS that should not be in a path, or that the model has never met. */
export function strangeAs(asn: number, model: Model | undefined): Evidence | undefined {
  // A lab may number all its ASes so, and then its model knows them.
  if (model?.knows(asn)) return undefined;
  if (isReservedAsn(asn))
    return found(
      'reserved-as',
      `AS${asn} is a ${isPrivateAsn(asn) ? 'private' : 'reserved'} number and does not belong on the Internet.`,
    );
  return model && found('unknown-as', `AS${asn} is not in the model: it is new, or was dormant.`);
}

/** A count of prepends, written into the path by mistake, has changed. A forger gains nothing by it. */
export function prependCount(route: RouteChange): Evidence | undefined {
  const { hops, origin, before, owner, replacesHarmless } = route;
  const sender = hops.at(-2);
  if (!owner || sender === undefined || before?.hops.at(-2) !== sender) return undefined;
  if (before.origin !== owner.asn && !replacesHarmless) return undefined;
  return Math.max(origin, before.origin, owner.asn) <= MOST_PREPENDS
    ? found('prepend-count', `Such small numbers behind AS${sender} look like counts of prepends.`)
    : undefined;
}
