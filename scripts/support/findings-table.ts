import { SEVERITY_TABLE } from '../../agent/alarms/severity.js';
import { type FindingCode, type FindingRule, FINDINGS } from '../../agent/detection/findings.js';
import { FITTED_WEIGHTS } from '../../agent/detection/fitted-weights.js';

function describeWeight(code: FindingCode, { weight, curve }: FindingRule): string {
  if (typeof weight === 'number') return String(weight);
  const byFault = weight
    ? Object.entries(weight).map(([fault, own]) => `${fault} ${own}`)
    : Object.entries(FITTED_WEIGHTS).flatMap(([fault, { [code]: weights }]) =>
        weights ? `${fault} ${[...(curve ? [0] : []), ...weights].join(' / ')}` : [],
      );
  return byFault.join(', ') + (curve ? ` at ${curve.knots.join(' / ')} ${curve.unit}` : '');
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
      describeWeight(code as FindingCode, rule),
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
