import { type FindingRule, FINDINGS } from '../../agent/detection/findings.js';

export const FINDINGS_HEADER = ['Code', 'Weight', 'Kind', 'Why'];

function describeWeight(weight: FindingRule['weight']): string {
  if (typeof weight === 'number') return String(weight);

  return Object.entries(weight)
    .map(([fault, own]) => `${fault} ${own}`)
    .join(', ');
}

/** The rows of the manual's table of findings. */
export function findingRows(): string[][] {
  return Object.entries(FINDINGS).map(([code, { weight, sign, isCircumstantial, reason }]) => [
    `\`${code}\``,
    describeWeight(weight),
    `${sign ? 'fitted' : 'set'}${isCircumstantial ? ', circumstantial' : ''}`,
    reason,
  ]);
}
