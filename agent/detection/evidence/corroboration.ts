import { counted } from '../../../proto/text/printable.js';
import type { RouteChange } from '../route-change.js';
import { type Evidence, found, type Suspicion } from '../suspicion.js';

/** The findings on an incident as a whole, as alarms show them. */
export const CORROBORATING_CODES = ['peer-agreement', 'many-victims', 'few-prefixes'];

/** Breadth stops adding weight here, so more victims than this need not be told apart. */
export const MOST_VICTIMS = 30;

/** `agreeing` of the `total` neighbours that have any route to the addresses have the bad one. */
export function peerAgreement(agreeing: number, total: number): Evidence {
  if (total <= 1)
    return found(
      'peer-agreement:alone',
      'One neighbour has a route to these addresses, so no other can confirm it.',
    );
  return found(
    agreeing === 1 ? 'peer-agreement:alone' : 'peer-agreement',
    `${agreeing} of ${total} neighbours ${agreeing === 1 ? 'carries' : 'carry'} the route.`,
  );
}

/** Honest changes concern one customer at a time; accidents and attacks hit strangers in bulk. */
export function breadth(victims: number): Evidence | undefined {
  if (victims < 3) return undefined;
  return found(
    `many-victims:${victims >= MOST_VICTIMS ? 30 : victims >= 10 ? 10 : 3}`,
    `Routes of ${victims >= MOST_VICTIMS ? 'at least ' : ''}${counted(victims, 'AS', 'ASes')} are affected.`,
  );
}

/** The origin whose own prefix has come over a new last link. */
export function forgedOriginOf({ evidence }: Suspicion, route: RouteChange): number | undefined {
  const isAtOrigin = evidence.some(({ code }) => code === 'at-origin');
  return isAtOrigin && route.originIsUsual && !route.isMoreSpecific ? route.origin : undefined;
}

export function fewPrefixes(origin: number, moved: number, all: number): Evidence | undefined {
  if (moved === 0 || moved >= all) return undefined;
  return found(
    'few-prefixes',
    `Only ${moved} of the ${all} prefixes of AS${origin} took the new link.`,
    moved / all,
  );
}
