import { type FittedWeights, RECORD_WEIGHT } from './findings.js';
import { FITTED_WEIGHTS } from './fitted-weights.js';
import type { RouteChange } from './route-change.js';
import type { Evidence } from './suspicion.js';
import type { Verdict } from './verdict.js';

/** What measuring and fitting may vary, and watch. */
export interface Experiment {
  /** Leaves BEAM's distances out of the evidence. */
  withoutScore: boolean;
  weights: FittedWeights;
  /** The least weight that opens an incident. */
  recordWeight: number;
  onVerdict?: (alarmId: string, verdict: Verdict, route: RouteChange) => void;
  /** An incident has outlasted the hold, and is weighed with this further evidence. */
  onCorroboration?: (alarmId: string, evidence: Evidence[], arePartsGenuine: boolean) => void;
}

export const SHIPPED: Experiment = {
  withoutScore: false,
  weights: FITTED_WEIGHTS,
  recordWeight: RECORD_WEIGHT,
};
