import { isPrivateAsn, isReservedAsn } from '../../proto/asn.js';
import type { Finding } from '../alarms/alarm.js';
import type { Model } from '../engine/model.js';
import { finding } from './observation.js';

/** An AS that should not be in a path, or that the model has never met. */
export function strangeAs(asn: number, model: Model | undefined): Finding | undefined {
  // A lab may number all its ASes so, and then its model knows them.
  if (model?.knows(asn)) return undefined;
  if (isReservedAsn(asn))
    return finding(
      'reserved-as',
      0.5,
      `AS${asn} is a ${isPrivateAsn(asn) ? 'private' : 'reserved'} number and does not belong on the Internet.`,
    );
  return (
    model && finding('unknown-as', 0, `AS${asn} is not in the model: it is new, or was dormant.`)
  );
}
