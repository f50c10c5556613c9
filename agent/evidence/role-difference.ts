import { rounded } from '../../proto/statistics.js';
import type { Finding } from '../alarms/alarm.js';
import type { Model } from '../engine/model.js';
import { finding, type Observation } from './observation.js';

const MOST_FOR = 1.5;
const MOST_AGAINST = -2;

/** BEAM's word: how unlike the old path the new one is in routing roles, and where they part. */
export function roleDifference(
  { score, before, hops }: Observation,
  model: Model | undefined,
): Finding | undefined {
  if (!score || !before || !model) return undefined;
  // A point for each doubling of the score, counted from half the threshold.
  const weight = Math.max(
    MOST_AGAINST,
    Math.min(MOST_FOR, 1 + Math.log2(score.value / score.threshold)),
  );
  const fork = hops.findIndex((asn, i) => asn !== before.hops[i]);
  const [was, is] = [before.hops, hops].map(
    (path) => path[fork < 0 ? path.length - 1 : Math.min(fork, path.length - 1)],
  );
  const parting =
    was === is
      ? ''
      : ` They part at AS${was} and AS${is}, whose roles differ by ${model.distance(was, is).toFixed(1)}.`;
  return finding(
    'role-difference',
    rounded(weight, 1),
    `The paths differ by ${score.value.toFixed(1)} in routing roles, against a threshold of ${score.threshold.toFixed(1)}.${parting}`,
  );
}
