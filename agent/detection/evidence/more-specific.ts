import type { RouteChange } from '../route-change.js';
import { type Evidence, found } from '../suspicion.js';

export function moreSpecific(route: RouteChange): Evidence | undefined {
  const { isMoreSpecific, prefix, owner } = route;
  if (!isMoreSpecific || !owner) return undefined;
  const [part, whole] = [prefix.toString(), owner.prefix.toString()];
  return route.mayBeOld
    ? found(
        'more-specific:no-table',
        `${part} lies in ${whole}. The archive has no table to say whether it is new.`,
      )
    : found(
        'more-specific',
        `${part} is a new more-specific of ${whole}, and draws all its traffic.`,
      );
}
