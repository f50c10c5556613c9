import { type FindingRule, FINDINGS } from '../../agent/detection/findings.js';

export const FINDINGS_HEADER = ['Code', 'Weight', 'Why'];

function describeWeight(weight: FindingRule['weight']): string {
  if (typeof weight === 'number') return String(weight);
  if (Array.isArray(weight)) return weight.join(' to ');
  return Object.entries(weight)
    .map(([fault, own]) => `${fault} ${describeWeight(own)}`)
    .join(', ');
}

/** The rows of the manual's table of findings. */
export function findingRows(): string[][] {
  return Object.entries(FINDINGS).map(([code, { weight, reason }]) => [
    `\`${code}\``,
    describeWeight(weight),
    reason,
  ]);
}
