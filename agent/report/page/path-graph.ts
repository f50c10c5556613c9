import * as Plot from '@observablehq/plot';
import { shortened } from '../../../proto/text/printable.js';
import type { ExampleChange } from '../../alarms/alarm.js';
import type { Hop } from '../../alarms/comparison.js';

interface GraphNode {
  hop: Hop;
  x: number;
  /** 1 on the old path alone, -1 on the new alone, 0 on both. */
  y: number;
}

const MOST_HOPS = 24;
const COLUMN_PIXELS = 135;

/** Without a model there is only the text of a path. */
function bareHops(path: string | null): Hop[] {
  const asns = (path?.replace(/\{.*/, '').match(/\d+/g) ?? [])
    .map(Number)
    .filter((asn, i, all) => asn !== all[i - 1]);
  return asns.slice(-MOST_HOPS).map((asn) => ({ asn, name: '', next: null, place: null }));
}

/** Lays both paths out left to right, joined where they run through the same AS in the same order. */
function layOut(
  oldHops: Hop[],
  newHops: Hop[],
): { oldNodes: GraphNode[]; newNodes: GraphNode[]; columns: number } {
  const [oldNodes, newNodes]: GraphNode[][] = [[], []];
  let column = 0;
  const branch = (oldEnd: number, newEnd: number): void => {
    const [oldPart, newPart] = [
      oldHops.slice(oldNodes.length, oldEnd),
      newHops.slice(newNodes.length, newEnd),
    ];
    const span = Math.max(oldPart.length, newPart.length);
    const isLast = oldEnd === oldHops.length;
    const spread = (part: Hop[], y: number): GraphNode[] =>
      part.map((hop, i) => ({
        hop,
        y,
        x: column - 1 + ((i + 1) * (span + Number(!isLast))) / (part.length + Number(!isLast)),
      }));
    oldNodes.push(...spread(oldPart, 1));
    newNodes.push(...spread(newPart, -1));
    column += span;
  };
  newHops.forEach((hop, j) => {
    const i = oldHops.findIndex(({ asn }, index) => index >= oldNodes.length && asn === hop.asn);
    if (i < 0) return;
    branch(i, j);
    oldNodes.push({ hop: oldHops[i], x: column, y: 0 });
    newNodes.push({ hop, x: column++, y: 0 });
  });
  branch(oldHops.length, newHops.length);
  return { oldNodes, newNodes, columns: column };
}

function edges(
  nodes: GraphNode[],
  style: { stroke: string; strokeDasharray?: string; dy: number },
): Plot.Markish[] {
  const links = nodes.slice(1).map((to, i) => ({
    x1: nodes[i].x,
    y1: nodes[i].y,
    x2: to.x,
    y2: to.y,
    label: nodes[i].hop.next === 'unknown' ? 'unknown link' : nodes[i].hop.next,
  }));
  type Link = (typeof links)[number];
  return [
    Plot.link(links, { x1: 'x1', y1: 'y1', x2: 'x2', y2: 'y2', strokeWidth: 2.5, ...style }),
    Plot.text(links, {
      x: (link: Link) => (link.x1 + link.x2) / 2,
      y: (link: Link) => (link.y1 + link.y2) / 2,
      text: 'label',
      fill: 'var(--faint)',
      stroke: 'var(--card)',
      strokeWidth: 7,
      fontSize: 10,
    }),
  ];
}

export function pathGraph(
  { comparison, oldPath, newPath }: ExampleChange,
  suspect: number | undefined,
): Element {
  const { oldNodes, newNodes, columns } = layOut(
    comparison?.oldHops ?? bareHops(oldPath),
    comparison?.newHops ?? bareHops(newPath),
  );
  const nodes = [...oldNodes.filter(({ y }) => y !== 0), ...newNodes];
  const hasOld = oldNodes.length > 0;
  const isSuspect = ({ hop }: GraphNode): boolean => hop.asn === suspect;
  const label = (node: GraphNode): string =>
    [`AS${node.hop.asn}${isSuspect(node) ? ' (suspect)' : ''}`, shortened(node.hop.name, 20)]
      .join('\n')
      .trim();
  const labels = (chosen: GraphNode[], dy: number): Plot.Markish =>
    Plot.text(chosen, {
      x: 'x',
      y: 'y',
      text: label,
      dy,
      lineAnchor: dy < 0 ? 'bottom' : 'top',
      fontSize: 12,
      lineHeight: 1.15,
      fill: 'var(--ink)',
      stroke: 'var(--card)',
      strokeWidth: 4,
    });
  return Plot.plot({
    ariaLabel: `Old path ${oldPath ?? 'none'}; new path ${newPath}`,
    width: COLUMN_PIXELS * Math.max(2, columns),
    height: hasOld ? 210 : 65,
    marginLeft: 70,
    marginRight: 70,
    marginTop: hasOld ? 45 : 15,
    marginBottom: 45,
    x: { axis: null },
    y: { axis: null, domain: [-1, 1] },
    marks: [
      ...edges(oldNodes, { stroke: 'var(--old)', strokeDasharray: '6 4', dy: -2 }),
      ...edges(newNodes, { stroke: 'var(--new)', dy: 2 }),
      Plot.dot(nodes, {
        x: 'x',
        y: 'y',
        r: 7,
        fill: ({ y }: GraphNode) => ['var(--new)', 'var(--ink)', 'var(--old)'][y + 1],
        stroke: 'var(--card)',
      }),
      Plot.dot(nodes.filter(isSuspect), {
        x: 'x',
        y: 'y',
        r: 11,
        stroke: 'var(--ink)',
        strokeWidth: 2,
      }),
      labels(
        nodes.filter(({ y }) => y > 0),
        -14,
      ),
      labels(
        nodes.filter(({ y }) => y <= 0),
        15,
      ),
    ],
  });
}
