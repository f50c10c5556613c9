import { tabulated } from '../../proto/text/printable.js';
import { type Alarm, type ExampleChange, type Finding, shownSeverity } from '../alarms/alarm.js';
import { allowRuleFor } from '../alarms/allow-rule.js';
import { KINDS } from '../alarms/kinds.js';
import { type Comparison, heaviestStep, type Hop } from '../alarms/comparison.js';
import {
  describePatterns,
  prefixList,
  routeFacts,
  shortPath,
  signedWeight,
  stateNotes,
  suspectList,
  titleOf,
} from '../alarms/wording.js';
import type { HistoryEntry } from '../store/history-store.js';
import { historyRows } from './history-words.js';

/** The two paths side by side, as dynamic time warping paired them. */
export function alignmentTable(comparison: Comparison): string[] {
  const { oldHops, newHops, alignment, differences } = comparison;
  const describe = (hops: Hop[], index: number, previous: number | undefined): string => {
    if (index === previous) return '  "';
    const relationship = index > 0 ? hops[index - 1].next : null;
    return [
      `AS${hops[index].asn}`,
      hops[index].name,
      relationship === null
        ? ''
        : `(${relationship === 'unknown' ? 'unknown link' : relationship})`,
    ]
      .filter(Boolean)
      .join(' ');
  };
  if (alignment.length === 0) return newHops.map((_, j) => `  ${describe(newHops, j, undefined)}`);
  const heaviest = heaviestStep(comparison);
  const rows = alignment.map(([i, j], step) => {
    const before = step > 0 ? alignment[step - 1] : undefined;
    return [
      describe(oldHops, i, before?.[0]),
      describe(newHops, j, before?.[1]),
      differences[i][j].toFixed(1),
      step === heaviest ? '<- adds most' : '',
    ];
  });
  return [
    ...tabulated([['OLD PATH', 'NEW PATH', 'DIFFERENCE'], ...rows], '  '),
    '  In brackets: what an AS is to the one above it.',
  ];
}

function section(title: string, lines: string[]): string[] {
  return lines.length === 0 ? [] : ['', title, ...lines];
}

function evidenceLines(findings: Finding[]): string[] {
  return tabulated(
    findings.map(({ weight, text }) => [signedWeight(weight), text]),
    '  ',
  );
}

function pathLines({
  prefix,
  oldPrefix,
  oldPath,
  newPath,
  score,
  threshold,
  comparison,
}: ExampleChange): string[] {
  return [
    ...tabulated(
      [
        ['old', oldPrefix ?? '', shortPath(oldPath)],
        ['new', prefix, shortPath(newPath)],
      ],
      '  ',
    ),
    ...(comparison ? ['', ...alignmentTable(comparison)] : []),
    ...(score === null
      ? []
      : [`  Path difference score ${score}, threshold ${String(threshold)}.`]),
  ];
}

/** Uses nothing but the stored alarm, so it reads the same after the model has changed. */
export function explain(alarm: Alarm, leadUp: HistoryEntry[] = []): string[] {
  const { evidence, example } = alarm;
  const facts = [
    ['raised', alarm.raisedAt],
    ['state', stateNotes(alarm).join('; ')],
    ['prefixes', prefixList(alarm, 10)],
    ['suspects', suspectList(alarm, 5)],
    ['scope', alarm.scope],
    ...routeFacts(alarm),
  ];
  return [
    `${shownSeverity(alarm).toUpperCase()}  ${titleOf(alarm)}  ${alarm.id}`,
    alarm.summary,
    '',
    ...tabulated(
      facts.filter(([, value]) => value !== ''),
      '  ',
    ),
    ...section('Paths', example ? pathLines(example) : []),
    ...section('Evidence for', evidenceLines(evidence.filter(({ weight }) => weight >= 0))),
    ...section('Evidence against', evidenceLines(evidence.filter(({ weight }) => weight < 0))),
    ...section(
      'Patterns',
      describePatterns(alarm).map((line) => `  ${line}`),
    ),
    ...section(
      'Seen by',
      tabulated(
        alarm.peers.map(({ firstSeenAt, asn, address, router }) => [
          firstSeenAt,
          `AS${asn}`,
          address,
          `on ${router}`,
        ]),
        '  ',
      ),
    ),
    ...section('What led up to it', tabulated(historyRows(leadUp), '  ')),
    ...section('Next', [`  ${KINDS[alarm.kind].advice}`]),
    ...section(
      'If this is expected, add to the configuration and reload',
      allowRuleFor(alarm).map((line) => `  ${line}`),
    ),
  ];
}
