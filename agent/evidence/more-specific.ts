import type { Finding } from '../alarms/alarm.js';
import { finding, type Observation } from './observation.js';

/** How much a more-specific adds depends on the accusation, which therefore sets the weight. */
export function moreSpecific(
  { isMoreSpecific, prefix, owner }: Observation,
  weight: number,
): Finding | undefined {
  if (!isMoreSpecific || !owner) return undefined;
  return finding(
    'more-specific',
    weight,
    `${prefix.toString()} is a new more-specific of ${owner.prefix.toString()}, and draws all its traffic.`,
  );
}
