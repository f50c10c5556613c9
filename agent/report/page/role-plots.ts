import * as Plot from '@observablehq/plot';
import { plotWidth } from '../../../proto/program/page/dom.js';
import type { Comparison, Hop } from '../../alarms/comparison.js';

const HALF_PAGE = 490;

export function heatMap({ oldHops, newHops, differences, alignment }: Comparison): Element {
  const cells = differences.flatMap((row, y) => row.map((value, x) => ({ x, y, value })));
  const paired = alignment.map(([y, x]) => ({ x, y }));
  const largest = Math.max(1e-9, ...cells.map(({ value }) => value));
  const width = Math.min(plotWidth(HALF_PAGE), 110 + 70 * newHops.length);
  const isNarrow = (width - 90) / newHops.length < 48;
  return Plot.plot({
    ariaLabel: 'Role differences between the ASes of the two paths',
    width,
    height: 70 + Math.max(34, Math.min(56, 230 / oldHops.length)) * oldHops.length,
    marginLeft: 75,
    marginTop: 60,
    marginBottom: 4,
    style: { fontSize: '11px' },
    x: {
      axis: 'top',
      label: 'new path',
      tickRotate: isNarrow ? -45 : 0,
      tickFormat: (index: number) => String(newHops[index].asn),
      tickSize: 0,
    },
    y: {
      label: 'old path',
      tickFormat: (index: number) => String(oldHops[index].asn),
      tickSize: 0,
    },
    opacity: { domain: [0, largest], range: [0.04, 0.55] },
    marks: [
      Plot.cell(cells, { x: 'x', y: 'y', fill: 'var(--old)', fillOpacity: 'value' }),
      Plot.cell(paired, { x: 'x', y: 'y', stroke: 'var(--ink)', strokeWidth: 2.5 }),
      Plot.text(cells, {
        x: 'x',
        y: 'y',
        text: ({ value }: { value: number }) => value.toFixed(isNarrow ? 0 : 1),
      }),
    ],
  });
}

interface Point {
  asn: number;
  x: number;
  y: number;
}

function pointsOf(hops: Hop[]): Point[] {
  return hops.flatMap(({ asn, place }) => (place ? [{ asn, x: place[0], y: place[1] }] : []));
}

export function embeddingMap({ oldHops, newHops }: Comparison): Element {
  const [before, after] = [pointsOf(oldHops), pointsOf(newHops)];
  const all = [...new Map([...before, ...after].map((point) => [point.asn, point])).values()].sort(
    (a, b) => a.x - b.x,
  );
  const at = { x: 'x', y: 'y' };
  // Neighbours along the axis take turns above and below, so that their labels stay apart.
  const labels = (turn: number): Plot.Markish =>
    Plot.text(
      all.filter((_, i) => i % 2 === turn),
      {
        ...at,
        text: ({ asn }: Point) => `AS${asn}`,
        dy: turn ? 14 : -14,
        fill: 'var(--ink)',
        stroke: 'var(--card)',
      },
    );
  return Plot.plot({
    ariaLabel: 'Both paths in the space of routing roles',
    width: plotWidth(HALF_PAGE),
    height: 300,
    marginLeft: 15,
    marginTop: 24,
    style: { fontSize: '11px' },
    x: {
      label: 'proximity',
      ticks: 0,
      inset: 35,
      labelArrow: false,
      labelAnchor: 'center',
      labelOffset: 18,
    },
    y: { label: 'hierarchy', ticks: 0, inset: 28 },
    marks: [
      Plot.frame({ stroke: 'var(--rule)' }),
      Plot.line(before, { ...at, stroke: 'var(--old)', strokeWidth: 2, strokeDasharray: '6 4' }),
      Plot.line(after, { ...at, stroke: 'var(--new)', strokeWidth: 2 }),
      Plot.dot(before, {
        ...at,
        r: 7,
        symbol: 'square',
        stroke: 'var(--old)',
        fill: 'var(--card)',
        strokeWidth: 2,
      }),
      Plot.dot(after, { ...at, r: 4, fill: 'var(--new)' }),
      labels(0),
      labels(1),
    ],
  });
}

export function scoreBar(score: number, threshold: number): Element {
  return Plot.plot({
    ariaLabel: `Score ${score}, threshold ${threshold}`,
    width: plotWidth(HALF_PAGE),
    height: 72,
    marginTop: 20,
    marginBottom: 22,
    style: { fontSize: '11px' },
    x: { domain: [0, 1.3 * Math.max(score, threshold)], label: null },
    marks: [
      Plot.barX([score], {
        x: (value: number) => value,
        fill: 'var(--new)',
        insetTop: 5,
        insetBottom: 5,
      }),
      Plot.ruleX([threshold], { strokeWidth: 2 }),
      Plot.textX([threshold], {
        text: (value: number) => `threshold ${value.toFixed(1)}`,
        frameAnchor: 'top',
        dy: -15,
      }),
      Plot.textX([Math.max(score, threshold)], {
        text: () => `score ${score.toFixed(1)}`,
        textAnchor: 'start',
        dx: 8,
        fontWeight: 700,
      }),
    ],
  });
}
