import { counted, shortened, someOf } from '../../proto/text/printable.js';
import {
  type Acceptance,
  type Alarm,
  type EventType,
  type Pattern,
  type Rejection,
  type Scope,
  shownSeverity,
} from './alarm.js';
import { KINDS } from './kinds.js';
import type { DigestGroup } from './notification.js';

const PATTERN_NAMES: Record<Pattern, string> = {
  P1: 'unauthorised route change',
  P2: 'route leak',
  P3: 'path manipulation',
  P4: 'ROA misconfiguration',
};

const SCOPE_HEADINGS: Record<Scope, string> = {
  own: 'Your network',
  neighbour: 'Your neighbours',
  watched: 'Watched networks',
  internet: 'The rest of the Internet',
};

const PATH_CHARACTERS = 160;

export function titleOf({ kind, customer }: Alarm): string {
  const { title } = KINDS[kind];
  return customer === null
    ? title
    : title.replace(/(our) (prefix|route|ROA|network)/, "$1 customer's $2");
}

export function prefixList(
  { prefixes, prefixCount }: Pick<Alarm, 'prefixes' | 'prefixCount'>,
  most: number,
): string {
  const shown = prefixes.slice(0, most);
  return (
    shown.join(', ') +
    (prefixCount > shown.length
      ? ` and ${prefixCount - shown.length} more (${prefixCount} in all)`
      : '')
  );
}

export function suspectList({ responsible, example }: Alarm, most = 3): string {
  const hops = [...(example?.comparison?.newHops ?? []), ...(example?.comparison?.oldHops ?? [])];
  const label = (asn: number): string => {
    const name = hops.find((hop) => hop.asn === asn)?.name;
    return name ? `AS${asn} (${name})` : `AS${asn}`;
  };
  return responsible.slice(0, most).map(label).join(', ');
}

/** A long path keeps its end, where the origin is. */
export function shortPath(path: string | null | undefined): string {
  if (!path) return 'none';
  return path.length > PATH_CHARACTERS
    ? `...${path.slice(-PATH_CHARACTERS).replace(/^\S*/, '')}`
    : path;
}

export function signedWeight(weight: number): string {
  return `${weight < 0 ? '' : '+'}${weight.toFixed(1)}`;
}

/** The paper's patterns that explain any of the alarm's changes. */
export function describePatterns({ patterns, changes }: Alarm): string[] {
  return (['P1', 'P2', 'P3', 'P4'] as const)
    .filter((pattern) => patterns[pattern] > 0)
    .map(
      (pattern) =>
        `${pattern} (${PATTERN_NAMES[pattern]}) explains ${Math.round(100 * patterns[pattern])}% of ${counted(changes, 'change')}`,
    );
}

const ACCEPTANCE: Record<Acceptance, string> = {
  accepted: 'accepted by your router',
  rejected: 'rejected by your filter',
  'not-selected': 'not in Loc-RIB, so rejected or not the best route',
  unknown: 'cannot tell whether it was accepted, as the router shows only pre-policy routes',
};

const REJECTION: Record<Rejection, string> = {
  filter: ACCEPTANCE.rejected,
  loop: 'dropped as a loop',
  tag: 'tagged as filtered by your route server',
};

function policyText({ acceptance, rejectedBy, mayBeGone }: Alarm): string | null {
  const text = rejectedBy ? REJECTION[rejectedBy] : acceptance && ACCEPTANCE[acceptance];
  return text && mayBeGone
    ? `${text} and perhaps gone, as your router does not report the withdrawal of a route that it has dropped`
    : text;
}

/** What the router, RPKI and the outside view say of the route, where they say anything. */
export function routeFacts(alarm: Alarm): [label: string, text: string][] {
  const { rpki, outside, example } = alarm;
  const facts: [string, string | null][] = [
    ['policy', policyText(alarm)],
    ['RPKI', rpki],
    [
      'outside',
      outside &&
        `${example ? 'seen' : 'withdrawn'} by ${outside.peers} of ${outside.of} collector peers, at ${someOf(outside.collectors, 6)}`,
    ],
  ];
  return facts.filter((fact): fact is [string, string] => Boolean(fact[1]));
}

export function stateNotes(alarm: Alarm): string[] {
  return [
    alarm.state === 'cleared'
      ? `cleared ${String(alarm.clearedAt)}: ${String(alarm.clearReason)}`
      : 'open',
    shownSeverity(alarm) === alarm.severity ? '' : `was ${alarm.severity}`,
    alarm.allowedBy === null ? '' : `allowed: ${alarm.allowedBy}`,
    alarm.muted ? 'muted' : '',
    alarm.acknowledgedAt === null ? '' : 'acknowledged',
  ].filter(Boolean);
}

function alarmHead(alarm: Alarm, event: EventType): string {
  const was = shownSeverity(alarm) === alarm.severity ? '' : `, was ${alarm.severity}`;
  const step = event === 'updated' || event === 'escalated' ? ` (${event}${was})` : '';
  if (alarm.kind === 'digest') return titleOf(alarm);
  return `${event === 'cleared' ? 'CLEARED' : alarm.presentSeverity.toUpperCase()} ${titleOf(alarm)}${step}`;
}

/** What a list of mails shows: what has happened, to which prefix, and by whom. */
export function alarmSubject(alarm: Alarm, event: EventType): string {
  const { prefixes, prefixCount, responsible, summary, id } = alarm;
  const more = prefixCount > 1 ? ` and ${prefixCount - 1} more` : '';
  const suspect = responsible.length > 0 ? `, suspect AS${responsible[0]}` : '';
  const about =
    prefixCount > 0 && alarm.router === null
      ? prefixes[0] + more + suspect
      : shortened(summary, 90);
  return `${alarmHead(alarm, event)}: ${about} [${id}]`;
}

/** Two lines for each group, under a heading for each scope. */
export function digestLines(groups: DigestGroup[], mostIds: number): string[] {
  return groups.flatMap((group, i) => [
    ...(group.scope === groups[i - 1]?.scope ? [] : [SCOPE_HEADINGS[group.scope]]),
    `  ${group.title}${group.suspect && `, suspect ${group.suspect}`}: ${counted(group.alarms.length, 'alarm')}, ${group.open === 0 ? 'cleared' : `${group.open} open`}`,
    `    ${[prefixList(group, 3), someOf(group.alarms, mostIds)].filter(Boolean).join('; ')}`,
  ]);
}

/** One line, for syslog, traps and chat. What matters most comes first, in case it is cut. */
export function alarmLine(alarm: Alarm, event: EventType): string {
  const { example, id } = alarm;
  const head = `${alarmHead(alarm, event)} [${id}]`;
  const ending = event === 'cleared' ? `; ${String(alarm.clearReason)}` : '';
  if (!example) return `${head}: ${shortened(alarm.summary, 600)}${ending}`;
  // The line is short, so a doubt is worth its room only where the answer decides the severity.
  const isDoubtIdle = alarm.acceptance === 'unknown' && !alarm.kind.startsWith('neighbour-');
  const facts = routeFacts(isDoubtIdle ? { ...alarm, acceptance: null } : alarm);
  return `${head}: ${prefixList(alarm, 3)}; suspect ${suspectList(alarm, 1)}; old path ${shortPath(example.oldPath)}; new path ${shortPath(example.newPath)}${facts.map(([label, text]) => `; ${label} ${text.split(',')[0]}`).join('')}${ending}`;
}

/** A few lines, for a terminal. */
export function alarmBrief(alarm: Alarm): string[] {
  const { example } = alarm;
  const head = [
    `${alarm.raisedAt}  ${shownSeverity(alarm).toUpperCase()}  ${titleOf(alarm)}  ${alarm.id}  (${stateNotes(alarm).join('; ')})`,
    `  ${alarm.summary}`,
  ];
  if (!example) return head;
  const cover =
    example.oldPrefix === null || example.oldPrefix === example.prefix
      ? ''
      : `  (to ${example.oldPrefix})`;
  return [
    ...head,
    `  prefixes  ${prefixList(alarm, 5)}`,
    `  suspects  ${suspectList(alarm)}`,
    `  old path  ${shortPath(example.oldPath)}${cover}`,
    `  new path  ${shortPath(example.newPath)}`,
    ...routeFacts(alarm).map(([label, text]) => `  ${label.padEnd(8)}  ${text}`),
  ];
}
