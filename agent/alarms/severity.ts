/** Facts page, guesses do not. The severity of every alarm on a route or a network comes from here. */
import { type Acceptance, type Ground, GROUNDS, type Severity } from './alarm.js';

/**
 * Whose network it is: the operator's own or a watched one, the same where a customer or a peer sends
 * the bad route, or else that of the route's sender.
 */
export type Party = 'own' | 'own-from-neighbour' | 'customer' | 'peer' | 'stranger';

export type SeverityRow = readonly [
  ground: Ground,
  party: Party | 'any',
  accepted: Severity,
  cannotTell: Severity,
  rejected: Severity,
];

/** The first row that fits counts. */
export const SEVERITY_TABLE: readonly SeverityRow[] = [
  ['proof', 'own', 'critical', 'critical', 'critical'],
  ['proof', 'stranger', 'critical', 'critical', 'critical'],
  ['proof', 'any', 'critical', 'critical', 'warning'],
  ['fact', 'own', 'critical', 'critical', 'critical'],
  ['fact', 'own-from-neighbour', 'critical', 'critical', 'warning'],
  ['fact', 'customer', 'critical', 'warning', 'warning'],
  ['fact', 'any', 'warning', 'warning', 'warning'],
  ['stray', 'customer', 'critical', 'warning', 'info'],
  ['stray', 'any', 'warning', 'warning', 'info'],
  ['untidy', 'any', 'warning', 'warning', 'warning'],
  ['unwanted', 'any', 'warning', 'info', 'info'],
  ['guess', 'any', 'warning', 'warning', 'warning'],
  ['undeclared', 'any', 'warning', 'warning', 'warning'],
  ['hint', 'any', 'info', 'info', 'info'],
];

/** `acceptance` is null where no monitored router received the route, or no route is at fault. */
export function severityOf(
  ground: Ground,
  party: Party,
  acceptance: Acceptance | null = null,
): Severity {
  for (const [rowGround, rowParty, accepted, cannotTell, rejected] of SEVERITY_TABLE) {
    if (rowGround !== ground || (rowParty !== party && rowParty !== 'any')) continue;
    if (acceptance === 'accepted') return accepted;
    return acceptance === 'rejected' || acceptance === 'not-selected' ? rejected : cannotTell;
  }
  throw new RangeError(`the table of severities lacks ${ground}`);
}

export function firmer(a: Ground, b: Ground): Ground {
  return GROUNDS.indexOf(a) >= GROUNDS.indexOf(b) ? a : b;
}
