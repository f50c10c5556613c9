import { counted } from '../../proto/text/printable.js';
import type { Finding } from '../alarms/alarm.js';
import { finding } from './observation.js';

/** Breadth stops adding weight here, so more victims than this need not be told apart. */
export const MOST_VICTIMS = 30;

/** `agreeing` of the `total` neighbours that have any route to the addresses have the bad one. */
export function peerAgreement(agreeing: number, total: number): Finding {
  if (total <= 1)
    return finding(
      'peer-agreement',
      0,
      'One neighbour has a route to these addresses, so no other can confirm it.',
    );
  const weight = agreeing === 1 ? 0 : 0.5;
  return finding(
    'peer-agreement',
    weight,
    `${agreeing} of ${total} neighbours ${agreeing === 1 ? 'carries' : 'carry'} the route.`,
  );
}

/** Honest changes concern one customer at a time; accidents and attacks hit strangers in bulk. */
export function breadth(victims: number): Finding | undefined {
  if (victims < 3) return undefined;
  const weight = victims >= MOST_VICTIMS ? 3 : victims >= 10 ? 2 : 1;
  return finding(
    'many-victims',
    weight,
    `Routes of ${victims >= MOST_VICTIMS ? 'at least ' : ''}${counted(victims, 'AS', 'ASes')} are affected.`,
  );
}
