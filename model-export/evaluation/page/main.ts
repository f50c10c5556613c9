import * as Plot from '@observablehq/plot';
import {
  element,
  factTable,
  figure,
  openPage,
  plotWidth,
} from '../../../proto/program/page/dom.js';
import { counted } from '../../../proto/text/printable.js';
import type { ModelReport } from '../report.js';

const HALF_PAGE = 490;
/** Okabe and Ito's colours, which stay apart for the colour-blind. */
const COLOURS = ['#0072b2', '#e69f00', '#009e73', '#cc79a7', '#56b4e9', '#d55e00', '#888888'];

const CAPTIONS: Partial<Record<string, string>> = {
  'first-order proximity':
    'Peers (S0), providers and customers (H0), and unlinked ASes (N0), all with few common neighbours.',
  'second-order proximity':
    'Unlinked ASes, from those that share at least 80% of their neighbours (N5) to under 20% (N1).',
  hierarchy: 'Peers (S1), and ASes one to six provider links apart (H1 to H6).',
};

function lossCurve(losses: number[]): Element {
  return Plot.plot({
    ariaLabel: 'The loss in each epoch',
    width: plotWidth(HALF_PAGE),
    height: 280,
    x: { label: 'epoch', tickFormat: 'd', ticks: Math.min(10, losses.length - 1) },
    y: { label: 'mean loss', grid: true, zero: true },
    marks: [
      Plot.line(
        losses.map((loss, i) => [i + 1, loss]),
        { stroke: 'var(--old)', marker: 'dot' },
      ),
    ],
  });
}

function distributions({ name, sets }: ModelReport['comparisons'][number]): Element {
  const points = sets.flatMap((set) =>
    set.percentiles.map((value, percent) => ({ set: set.name, value, percent })),
  );
  // Each curve is labelled at its own height, so that close curves can be told apart.
  const labels = sets.flatMap((set, i) =>
    points.filter((point) => point.set === set.name && point.percent === 85 - 11 * i),
  );
  const channels = { x: 'value', y: 'percent' };
  return Plot.plot({
    ariaLabel: `Distributions of the role difference: ${name}`,
    width: plotWidth(HALF_PAGE),
    height: 280,
    x: { label: 'role difference' },
    y: { label: '% of pairs', grid: true },
    color: { domain: sets.map((set) => set.name), range: COLOURS },
    marks: [
      Plot.line(points, { ...channels, stroke: 'set', strokeWidth: 2 }),
      Plot.dot(labels, { ...channels, r: 10, fill: 'var(--card)', stroke: 'set' }),
      Plot.text(labels, { ...channels, text: 'set' }),
    ],
  });
}

function allAses({ places, largest }: ModelReport): Element {
  const marked = largest.map(({ place: [x, y] }, i) => ({ x, y, rank: String(i + 1) }));
  return Plot.plot({
    ariaLabel: 'Every AS by proximity and hierarchy',
    width: plotWidth(1020),
    height: 480,
    inset: 16,
    x: { label: 'proximity (main axis)' },
    y: { label: 'hierarchy' },
    opacity: { type: 'log', range: [0.2, 1] },
    marks: [
      Plot.dot(
        places,
        Plot.hexbin({ fillOpacity: 'count' }, { x: '0', y: '1', binWidth: 8, fill: 'var(--old)' }),
      ),
      Plot.dot(marked, {
        x: 'x',
        y: 'y',
        r: 8,
        fill: 'var(--card)',
        stroke: 'var(--new)',
        strokeWidth: 2,
      }),
      Plot.text(marked, { x: 'x', y: 'y', text: 'rank' }),
    ],
  });
}

const report = openPage() as ModelReport;
const { manifest, checks, comparisons, largest } = report;
document.body.append(
  element(
    'header',
    '',
    element('h1', '', `BEAM model ${manifest.sequence}`),
    element(
      'p',
      'faint',
      `${manifest.source}: ${counted(manifest.ases, 'AS', 'ASes')}, ${counted(manifest.links, 'link')}; built ${manifest.createdAt} on ${manifest.training.device}.`,
    ),
  ),
  element(
    'main',
    '',
    element(
      'section',
      'card',
      element('h2', '', 'Checks'),
      factTable(
        checks.map(({ name, outcome, detail }) => [
          outcome === 'failed' ? 'FAILED' : outcome,
          `${name}: ${detail}`,
        ]),
      ),
    ),
    element(
      'div',
      'card columns',
      figure('Loss', lossCurve(manifest.training.losses), 'Guessing would give 0.69.'),
      ...comparisons.map((comparison) =>
        figure(comparison.name, distributions(comparison), CAPTIONS[comparison.name] ?? ''),
      ),
    ),
    element(
      'div',
      'card',
      figure(
        'All ASes',
        allAses(report),
        'Darker cells hold more ASes. Numbers mark those with the most customers.',
      ),
      element(
        'ol',
        'columns',
        ...largest.map(({ asn, name, customers }) =>
          element('li', '', `AS${asn} ${name} (${counted(customers, 'customer')})`),
        ),
      ),
    ),
  ),
);
