import type { RouteChange } from '../route-change.js';
import { type Evidence, found } from '../suspicion.js';

export function moreSpecific({ isMoreSpecific, prefix, owner }: RouteChange): Evidence | undefined {
  if (!isMoreSpecific || !owner) return undefined;
  return found(
    'more-specific',
    `${prefix.toString()} is a new more-specific of ${owner.prefix.toString()}, and draws all its traffic.`,
  );
}
