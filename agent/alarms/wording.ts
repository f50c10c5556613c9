import { counted, shortened, someOf } from '../../proto/text/printable.js';
import type { Acceptance, Alarm, AlarmKind, EventType, Pattern } from './alarm.js';

const CALL_SUSPECT =
  'ask the NOC of the first suspect to withdraw it, and its upstream to filter it. Until then, reject the route at your border.';

/** For each kind: what operators call it, and what to do next. */
export const KINDS: Record<AlarmKind, { title: string; advice: string }> = {
  'origin-hijack': {
    title: 'Prefix hijack',
    advice: `Check the new origin in the IRR and RPKI. If it has no right to the prefix, ${CALL_SUSPECT}`,
  },
  'subprefix-hijack': {
    title: 'More-specific hijack',
    advice: `Check the new origin in the IRR and RPKI. If it has no right to the prefix, ${CALL_SUSPECT}`,
  },
  'forged-path': {
    title: 'Forged path',
    advice: `Ask the origin whether the new neighbour is theirs. If not, ${CALL_SUSPECT}`,
  },
  'route-leak': {
    title: 'Route leak',
    advice:
      'Ask the first suspect to stop exporting these routes, and the second to filter them. Until then, prefer another upstream for them.',
  },
  'rpki-invalid': {
    title: 'RPKI-invalid route',
    advice:
      'Reject RPKI-invalid routes at your border, and tell the holder of the prefix, whose ROA may be out of date.',
  },
  'own-prefix-hijack': {
    title: 'Your prefix is hijacked',
    advice:
      'Announce more-specifics of the prefix if you can. Ask the first suspect to withdraw it, and the second and your upstreams to filter it.',
  },
  'own-prefix-more-specific': {
    title: 'Unexpected more-specific of your prefix',
    advice:
      'Check whether one of your routers or customers announces it. If none does, the origin is forged: call the AS next to it.',
  },
  'own-wrong-upstream': {
    title: 'Wrong upstream for your network',
    advice:
      'If the suspect is a new neighbour, add it to the configuration. Otherwise it forges your AS number: ask it and its upstream to stop.',
  },
  'own-as-leak': {
    title: 'Your AS is leaking',
    advice:
      'Check the export policy towards the second suspect now: you are giving transit between networks that are not your customers.',
  },
  'own-as-origin': {
    title: 'Your AS originates a foreign prefix',
    advice:
      'Look for a stray static route or redistribution. If the prefix is yours, add it to the configuration.',
  },
  'own-internal-route': {
    title: 'You send an internal route',
    advice:
      'Filter it in the export policy towards the second suspect. If it is meant to go out, declare it or raise its max_length.',
  },
  'own-private-as': {
    title: 'You send a private AS',
    advice: 'Remove private AS numbers in the export policy towards the second suspect.',
  },
  'own-roa-invalid': {
    title: 'Your route is RPKI-invalid',
    advice:
      "Correct the ROA in your registry's portal. Networks that validate drop the route until then.",
  },
  'own-roa-missing': {
    title: 'Your ROA has disappeared',
    advice:
      "Check the ROA in your registry's portal, and whether your validator can reach its repository.",
  },
  'own-roa-expiring': {
    title: 'Your ROA is about to expire',
    advice:
      'Renew the ROA. If it is not near its end, check that your validator can reach its repository.',
  },
  'own-aspa-incomplete': {
    title: 'Your ASPA lacks an upstream',
    advice: "Add the upstream to your ASPA in your registry's portal.",
  },
  'own-prefix-unannounced': {
    title: 'Your prefix is not announced',
    advice: 'Check the route that originates it, and the export policy towards your upstreams.',
  },
  'own-prefix-invisible': {
    title: 'Your prefix has left the Internet',
    advice:
      'Check that you still announce it and that its ROA is right, then ask your upstreams about their filters.',
  },
  'upstream-table-lost': {
    title: 'An upstream has lost its table',
    advice:
      'Check the session and ask the upstream. Until it is back, stop preferring its routes and its default.',
  },
  'upstreams-down': {
    title: 'All upstreams are down',
    advice: 'Check the links and BGP sessions to your upstreams now.',
  },
  'neighbour-leak': {
    title: 'A neighbour is leaking',
    advice:
      "Limit the first suspect to its own and its customers' prefixes in your import policy, and tell its NOC.",
  },
  'neighbour-hijack': {
    title: "A neighbour announces others' addresses",
    advice:
      'Reject the prefix from the first suspect unless it can show its right to it, and tell its NOC.',
  },
  'path-poisoning': {
    title: 'Your AS is written into a path',
    advice:
      'Nothing, unless you need to reach this prefix: the suspect keeps its route away from you.',
  },
  'routing-anomaly': {
    title: 'Routing anomaly',
    advice: 'Compare the old and new path, then ask the suspects whether the change is intended.',
  },
  'router-gone': {
    title: 'Router gone',
    advice: "Check the router's BMP session. Nothing is seen through it until it returns.",
  },
  'router-silent': {
    title: 'Router silent',
    advice:
      'Check that the router still monitors its peers, or set bmp.silent_after if its tables are that quiet.',
  },
  'feed-blind': {
    title: 'Feed shows no hijacks',
    advice:
      "Change the router's BMP configuration as the alarm says; docs/routers.md has each vendor's lines.",
  },
  'outside-blind': {
    title: 'Outside view blind',
    advice: 'Check the way to RIS Live, and any proxy. Detection from your routers goes on.',
  },
  'output-refused': {
    title: 'Message refused',
    advice:
      'Check the receiver with "beamwatch test-alarm". The alarm itself is in "beamwatch alarms".',
  },
  'model-missing': {
    title: 'No model',
    advice:
      'Install one with "beamwatch model install" or set model.source. Until then route leaks are not found.',
  },
  'model-overdue': {
    title: 'Model overdue',
    advice: 'Run "beamwatch model pull" to see why no newer one has come, or ask its publisher.',
  },
  'model-refused': {
    title: 'Model update failed',
    advice:
      'The model in use is unchanged. Run "beamwatch model pull" for the cause, and tell the publisher.',
  },
  'rpki-stale': {
    title: 'RPKI data stale',
    advice: 'Check the validator. Detection goes on without it.',
  },
  'output-failing': {
    title: 'Output failing',
    advice:
      'Check the receiver with "beamwatch test-alarm". Its alarms are queued until it is back.',
  },
  'limit-reached': {
    title: 'Limit reached',
    advice:
      'See "beamwatch status" for the router at fault. Routes beyond the limit are not watched.',
  },
  'disk-full': {
    title: 'Cannot write state',
    advice: 'Free space in the state folder. Alarms still go out, but are kept only in memory.',
  },
  'state-damaged': {
    title: 'Damaged file set aside',
    advice: 'Check the disk. The agent went on without the file, which you may inspect or delete.',
  },
  test: { title: 'TEST, not a real alarm', advice: 'Nothing: this output works.' },
  'storm-summary': {
    title: 'Alarms held back',
    advice: 'Run "beamwatch alarms" for the whole list.',
  },
};

const PATTERN_NAMES: Record<Pattern, string> = {
  P1: 'unauthorised route change',
  P2: 'route leak',
  P3: 'path manipulation',
  P4: 'ROA misconfiguration',
};

const PATH_CHARACTERS = 160;

export function prefixList({ prefixes, prefixCount }: Alarm, most: number): string {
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

/** What the router, RPKI and the outside view say of the route, where they say anything. */
export function routeFacts({
  acceptance,
  rpki,
  outside,
  example,
}: Alarm): [label: string, text: string][] {
  const facts: [string, string | null][] = [
    ['policy', acceptance && ACCEPTANCE[acceptance]],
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
    alarm.allowedBy === null ? '' : `allowed: ${alarm.allowedBy}`,
    alarm.muted ? 'muted' : '',
    alarm.acknowledgedAt === null ? '' : 'acknowledged',
  ].filter(Boolean);
}

/** One line, for syslog, traps and chat. What matters most comes first, in case it is cut. */
export function alarmLine(alarm: Alarm, event: EventType): string {
  const { example, id } = alarm;
  const head = `${event === 'cleared' ? 'CLEARED' : alarm.severity.toUpperCase()} ${KINDS[alarm.kind].title}${event === 'updated' || event === 'escalated' ? ` (${event})` : ''} [${id}]`;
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
    `${alarm.raisedAt}  ${alarm.severity.toUpperCase()}  ${KINDS[alarm.kind].title}  ${alarm.id}  (${stateNotes(alarm).join('; ')})`,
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

/** The narrowest rule that would have kept this alarm quiet, as TOML. */
export function allowRuleFor(alarm: Alarm): string[] {
  const { example, kind } = alarm;
  if (!example) return [];
  const origin = example.newPath
    .replace(/ ?\{.*/, '')
    .split(' ')
    .at(-1);
  const suspect = alarm.responsible.at(0);
  const isAboutPath = [
    'route-leak',
    'forged-path',
    'own-wrong-upstream',
    'own-as-leak',
    'neighbour-leak',
    'path-poisoning',
  ].includes(kind);
  const prefixes =
    alarm.prefixCount <= 10
      ? [`prefixes = [${alarm.prefixes.map((prefix) => `"${prefix}"`).join(', ')}]`]
      : [];
  return [
    '[[allow]]',
    `reason = "expected, see alarm ${alarm.id}"`,
    ...prefixes,
    isAboutPath ? `via = [${String(suspect)}]` : `origins = [${String(origin)}]`,
  ];
}
