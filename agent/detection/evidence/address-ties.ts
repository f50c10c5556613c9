import { PROVIDER } from '../../../proto/bundle/topology.js';
import { Prefix } from '../../../proto/prefix.js';
import type { Knowledge, RouteChange } from '../route-change.js';
import { type Evidence, found } from '../suspicion.js';

/** The blocks around a prefix that are searched, narrowest first: in IPv4, and 16 bits longer in IPv6. */
const BLOCKS = [
  { length: 20, leastShare: 0, code: 'nearby-addresses' },
  // A registry cuts many a /16 among strangers, so one prefix in it says nothing.
  { length: 16, leastShare: 0.125, code: 'nearby-addresses:wide' },
] as const;

/** Addresses mostly move to a network that holds those next to them, or buys from whoever holds the block. */
export function addressTies(
  { prefix, hops, owner }: RouteChange,
  hop: number,
  { baseline, model }: Knowledge,
): Evidence | undefined {
  if (!owner) return undefined;
  const announcer = hops[hop];
  for (const { length, leastShare, code } of BLOCKS) {
    const block = new Prefix().copy(
      prefix,
      Math.min(prefix.length - 1, prefix.family === 4 ? length : length + 16),
    );
    if (baseline.shareInside(announcer, block, owner.prefix) > leastShare)
      return found(code, `AS${announcer} has other addresses in ${block.toString()}.`);
  }
  const provider = baseline
    .ownersAbove(owner.prefix)
    .find(
      (asn) =>
        asn !== owner.asn &&
        (model ? model.relationship(announcer, asn) === PROVIDER : hops[hop - 1] === asn),
    );
  return provider === undefined
    ? undefined
    : found(
        'providers-block',
        `The addresses lie in a block of AS${provider}, a provider of AS${announcer}.`,
      );
}
