/** Turns evidence into findings. Weights are tenths, so that a reader can add them up. */
import type { Finding } from '../alarms/alarm.js';
import { type Fault, type FittedWeights, ruleOf } from './findings.js';
import type { Evidence } from './suspicion.js';

export function weigh(evidence: Evidence, fault: Fault, fitted: FittedWeights): Finding {
  const { code, text } = evidence;
  const weights = fitted[fault]?.[code];
  const weight = weights
    ? stretchesOf(evidence).reduce(
        (sum, share, i) => sum + share * (weights[i] - (i > 0 ? weights[i - 1] : 0)),
        0,
      )
    : setWeightOf(evidence, fault);
  const grade = code.indexOf(':');
  return { code: grade < 0 ? code : code.slice(0, grade), weight: tenths(weight), text };
}

export function setWeightOf({ code }: Evidence, fault: Fault): number {
  const { weight } = ruleOf(code);
  return typeof weight === 'number' ? weight : (weight?.[fault] ?? 0);
}

/** How much of each stretch between two knots the value has passed. Without a curve there is one. */
export function stretchesOf({ code, value }: Evidence): number[] {
  const knots = ruleOf(code).curve?.knots;
  if (!knots) return [1];
  return knots
    .slice(1)
    .map((end, i) => Math.min(1, Math.max(0, ((value ?? knots[0]) - knots[i]) / (end - knots[i]))));
}

export function weightOf(findings: Finding[]): number {
  return tenths(findings.reduce((sum, { weight }) => sum + weight, 0));
}

export function tenths(weight: number): number {
  // Adding zero turns -0 into 0.
  return Math.round(10 * weight) / 10 + 0;
}
