import { isPrivateAsn, isReservedAsn } from '../../../proto/asn.js';
import type { Model } from '../../scoring/model.js';
import { type Evidence, found } from '../suspicion.js';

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
