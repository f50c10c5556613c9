import { SEVERITY_TABLE } from '../../agent/alarms/severity.js';
import { type FindingRule, FINDINGS } from '../../agent/detection/findings.js';

function describeWeight(weight: FindingRule['weight']): string {
  if (typeof weight === 'number') return String(weight);
  return Object.entries(weight)
    .map(([fault, own]) => `${fault} ${own}`)
    .join(', ');
}

function describeKind({ sign, ground, isCircumstantial }: FindingRule): string {
  return [sign ? 'fitted' : 'set', ground, isCircumstantial && 'circumstantial']
    .filter(Boolean)
    .join(', ');
}

/** The tables of the manual that are the code's, each with its header first. */
export const MANUAL_TABLES: Record<string, string[][]> = {
  'docs/findings.md': [
    ['Code', 'Weight', 'Kind', 'Why'],
    ...Object.entries(FINDINGS).map(([code, rule]) => [
      `\`${code}\``,
      describeWeight(rule.weight),
      describeKind(rule),
      rule.reason,
    ]),
  ],
  'docs/severity.md': [
    ['Rests on', 'Whose', 'Accepted', 'Cannot tell', 'Rejected'],
    ...SEVERITY_TABLE.map((row) => [...row]),
  ],
};

/** Matches the table that starts with this header. */
export function tablePattern([first]: string[]): RegExp {
  return new RegExp(`^\\| ${first} .*\\n(\\|.*\\n)*`, 'm');
}
