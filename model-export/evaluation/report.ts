import { readFileSync } from 'node:fs';
import type { Manifest } from '../../proto/bundle/bundle.js';
import { htmlPage } from '../../proto/program/page/html-page.js';
import { projectToPlane, quantile, rounded } from '../../proto/statistics.js';
import { type Check, type EvaluatedModel, type Evaluation, ORDERINGS } from './checks.js';

export interface ModelReport {
  manifest: Manifest;
  checks: Check[];
  /** For each of the paper's comparisons, each set's percentiles of the role difference. */
  comparisons: { name: string; sets: { name: string; percentiles: number[] }[] }[];
  /** Every AS, by its main axis of proximity and its level in the hierarchy. */
  places: [across: number, level: number][];
  largest: { asn: number; name: string; customers: number; place: [number, number] }[];
}

const MARKED_ASES = 12;

export function renderModelReport(
  { roles, topology }: EvaluatedModel,
  manifest: Manifest,
  { checks, distances }: Evaluation,
): string {
  const rows = Array.from(topology.asns, (_, row) => row);
  const places = projectToPlane(rows.map((row) => roles.vector(row))).map(
    ([across], row): [number, number] => [rounded(across), rounded(-roles.heights[row])],
  );
  const percentilesOf = (values: number[]): number[] =>
    values.length === 0
      ? []
      : Array.from({ length: 100 }, (_, percent) => rounded(quantile(values, percent / 100)));
  const report: ModelReport = {
    manifest,
    checks,
    comparisons: ORDERINGS.map(({ name, sets }) => ({
      name,
      sets: sets.map((set) => ({
        name: set,
        percentiles: percentilesOf(distances.get(set) ?? []),
      })),
    })),
    places,
    largest: rows
      .sort((a, b) => topology.customerCount(b) - topology.customerCount(a))
      .slice(0, MARKED_ASES)
      .map((row) => ({
        asn: topology.asns[row],
        name: topology.name(row),
        customers: topology.customerCount(row),
        place: places[row],
      })),
  };
  return htmlPage(
    'beamwatch model',
    report,
    readFileSync(new URL('page.bundle.js', import.meta.url), 'utf8'),
  ).html;
}
