import { MINUTE } from '../../proto/text/time.js';
import type { Finding } from '../alarms/alarm.js';
import { finding, type Observation } from './observation.js';

/** BGP has settled on a new path within about this long. */
const CONVERGENCE = 2 * MINUTE;

/** A hijack or leak pushes a working route aside. A backup shows when the usual route has failed. */
export function fallback({
  calmFor,
  isMoreSpecific,
  before,
  replacesAccused,
}: Observation): Finding | undefined {
  if (replacesAccused)
    return finding('recovery', -3, 'It replaces a route that is under another alarm.');
  if (!before && calmFor > CONVERGENCE)
    return finding(
      'no-route-before',
      -1,
      'This peer had no route to these addresses, so none was pushed aside.',
    );
  if (isMoreSpecific || calmFor > CONVERGENCE) return undefined;
  return finding(
    'fallback',
    -2,
    `The prefix had changed ${Math.round(calmFor)} s before, so this may be a backup that a failure uncovered.`,
  );
}
