import * as Plot from '@observablehq/plot';
import { type Child, element, plotWidth } from '../../../proto/program/page/dom.js';
import { counted } from '../../../proto/text/printable.js';
import type { SessionLine } from '../../queries/sessions.js';
import type { HistoryEntry } from '../../store/history-store.js';
import { countText } from '../listings.js';
import { ask, badge, card, type ConsoleView, link, note, table, timeOf } from './view.js';

const ROLE_ORDER = [
  'upstream',
  'customer',
  'internal',
  'service',
  'route-server',
  'peer',
  'member',
  'unknown',
];
const SPARK = { width: 110, height: 22 };
const SVG = 'http://www.w3.org/2000/svg';

type Point = Pick<HistoryEntry, 'received' | 'accepted'> & { time: Date };

function pointsOf(session: SessionLine, counts: HistoryEntry[]): Point[] {
  const earlier = counts
    .filter(
      ({ router, address, as }) =>
        router === session.router && address === session.address && as === session.as,
    )
    .map((entry) => ({ ...entry, time: new Date(entry.time) }));
  const present = { ...session, time: new Date() };
  return [
    ...(earlier.length > 0 ? earlier : [{ ...session, time: new Date(session.since) }]),
    present,
  ];
}

/** Drawn by hand, since a plot for each of 500 members would take seconds. */
function sparkline(points: Point[]): Element {
  const { width, height } = SPARK;
  const values = points.map(({ received, accepted }) => received ?? accepted ?? 0);
  const [start, end, most] = [
    Number(points[0].time),
    Number(points[points.length - 1].time),
    Math.max(1, ...values),
  ];
  const x = (time: Date): number => (width * (Number(time) - start)) / (end - start || 1);
  const y = (value: number): number => height - 1 - ((height - 2) * value) / most;
  const steps = points.map(({ time }, i) => `H${x(time)}V${y(values[i])}`);
  const [svg, line] = ['svg', 'path'].map((tag) => document.createElementNS(SVG, tag));
  const label = `Between ${Math.min(...values)} and ${Math.max(...values)} routes`;
  for (const [name, value] of Object.entries({
    width,
    height,
    class: 'spark',
    role: 'img',
    'aria-label': label,
  }))
    svg.setAttribute(name, String(value));
  line.setAttribute('d', `M0 ${height}V${y(values[0])}${steps.join('')}V${height}`);
  svg.append(line);
  return svg;
}

function countPlot(session: SessionLine, points: Point[]): HTMLElement {
  const line = (
    y: 'received' | 'accepted',
    stroke: string,
    strokeDasharray?: string,
  ): Plot.Markish =>
    Plot.line(points, {
      x: 'time',
      y,
      stroke,
      strokeDasharray,
      strokeWidth: 2,
      curve: 'step-after',
    });
  const plot = Plot.plot({
    ariaLabel: 'Routes over time',
    width: plotWidth(1020),
    height: 200,
    marginLeft: 56,
    x: { type: 'utc', label: null, ticks: 5 },
    y: { label: 'routes', grid: true, zero: true },
    marks: [line('received', 'var(--new)', '5 3'), line('accepted', 'var(--old)')],
  });
  const caption = element(
    'figcaption',
    '',
    'Dashed is what was received, and solid what was accepted.',
  );
  return card(
    `AS${session.as} at ${session.address} on ${session.router}`,
    element('figure', '', plot, caption),
  );
}

export const sessionsView: ConsoleView = {
  title: 'Sessions',
  every: 10,
  fields: [
    { name: 'as', label: 'AS' },
    { name: 'state', label: 'State', choices: ['', 'up', 'down', 'unknown'] },
    { name: 'since', label: 'Plot since', hint: '24h' },
  ],
  async load({ since = '24h', ...fields }) {
    const { as } = fields as Partial<typeof fields>;
    const [sessions, counts] = await Promise.all([
      ask<SessionLine>('sessions', { ...fields, limit: '10000' }),
      ask<HistoryEntry>('history', {
        type: 'route-count',
        since,
        limit: '10000',
        ...(as && { as }),
      }),
    ]);
    sessions.sort(
      (a, b) =>
        Number(a.state === 'up') - Number(b.state === 'up') ||
        ROLE_ORDER.indexOf(a.role) - ROLE_ORDER.indexOf(b.role) ||
        a.as - b.as,
    );
    const row = (session: SessionLine): Child[] => [
      element(
        'span',
        '',
        link('sessions', { as: String(session.as) }, `AS${session.as}`),
        ` ${session.name ?? ''}`,
        note(session.role),
      ),
      element('span', '', element('span', 'mono', session.address), note(session.router)),
      element(
        'span',
        '',
        badge(session.state, session.state === 'up' ? '' : 'warning'),
        timeOf(session.since),
        session.reason !== null && note(session.reason),
      ),
      ...[session.flaps, session.received, session.accepted].map(countText),
      sparkline(pointsOf(session, counts)),
    ];
    const down = sessions.filter(({ state }) => state !== 'up').length;
    const draw = (): Child[] => [
      card(
        `${counted(sessions.length, 'session')}, ${down} not up`,
        as !== undefined &&
          element(
            'p',
            'links',
            link('routes', { as }, 'What it sends'),
            link('routes', { as, rejected: 'true' }, 'What is rejected'),
            link('history', { as }, 'Its history'),
            link('audit', { as }, 'Its audit'),
          ),
        table(
          ['Neighbour', 'Session', 'State', 'Flaps', 'Received', 'Accepted', 'Routes'],
          sessions.map(row),
        ),
      ),
      ...(as === undefined
        ? []
        : sessions.map((session) => countPlot(session, pointsOf(session, counts)))),
    ];
    return { data: [sessions, counts], draw };
  },
};
