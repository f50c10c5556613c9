import { MINUTE } from '../../../proto/text/time.js';
import type { RouteChange } from '../route-change.js';
import { type Evidence, found } from '../suspicion.js';

/** BGP has settled on a new path within about this long. */
const CONVERGENCE = 2 * MINUTE;

/** A hijack or leak pushes a working route aside. A backup shows when the usual route has failed. */
export function fallback({
  calmFor,
  isMoreSpecific,
  before,
  replacesAlarmed,
}: RouteChange): Evidence | undefined {
  if (replacesAlarmed) return found('recovery', 'It replaces a route that is under another alarm.');
  if (!before && calmFor > CONVERGENCE)
    return found(
      'no-route-before',
      'This peer had no route to these addresses, so none was pushed aside.',
    );
  if (isMoreSpecific || calmFor > CONVERGENCE) return undefined;
  return found(
    'fallback',
    `The prefix had changed ${Math.round(calmFor)} s before, so this may be a backup that a failure uncovered.`,
  );
}
