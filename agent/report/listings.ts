/** The answers to queries, for a terminal. */
import { counted, tabulated } from '../../proto/text/printable.js';
import { prefixList } from '../alarms/wording.js';
import type { AuditFinding } from '../queries/audit.js';
import type { ListedRoute, RouteListing } from '../queries/routes.js';
import type { SessionLine } from '../queries/sessions.js';
import type { HistoryEntry } from '../store/history-store.js';
import { historyRows } from './history-words.js';

export function countText(count: number | null): string {
  return count === null ? '-' : counted(count, '', '').trim();
}

export function policyText({ acceptance, rejectedBy }: ListedRoute): string {
  if (rejectedBy === 'loop' || rejectedBy === 'tag') return `rejected (${rejectedBy})`;
  return acceptance ?? '-';
}

export function acceptedText({ accepted, check }: AuditFinding): string {
  if (accepted === null) return /^(roa|object|as-set)-/.test(check) ? '' : 'perhaps accepted';
  return accepted ? 'accepted' : 'rejected';
}

export function describeSessions(sessions: SessionLine[]): string[] {
  if (sessions.length === 0) return ['no session'];
  const rows = sessions.map((session) => [
    session.router,
    session.vrf === null ? session.address : `${session.address} in ${session.vrf}`,
    `AS${session.as}`,
    session.role,
    session.state,
    session.since,
    ...[session.flaps, session.received, session.accepted].map(countText),
    session.reason ?? '',
  ]);
  const head = [
    'ROUTER',
    'ADDRESS',
    'AS',
    'ROLE',
    'STATE',
    'SINCE',
    'FLAPS',
    'RECEIVED',
    'ACCEPTED',
    'REASON',
  ];
  return tabulated([head, ...rows]);
}

export function describeHistory(entries: HistoryEntry[]): string[] {
  if (entries.length === 0) return ['nothing is recorded'];
  return tabulated([['TIME', 'WHAT', 'WHERE', 'PREFIX', 'DETAIL'], ...historyRows(entries)]);
}

export function describeRoutes({ prefix, routes, usualOrigin, isCut }: RouteListing): string[] {
  const more =
    prefix === null
      ? 'there are more; raise --limit'
      : 'there are further more-specifics; ask for a longer prefix, or raise --limit';
  const notes = [
    ...(usualOrigin === null ? [] : [`usual origin: AS${usualOrigin}`]),
    ...(isCut ? [more] : []),
  ];
  if (routes.length === 0)
    return [
      prefix === null
        ? 'no such route; "beamwatch status" says whether the feed shows rejected ones'
        : `no peer has a route to ${prefix}`,
      ...notes,
    ];
  const rows = routes.map((route) => [
    route.router,
    `${route.peer} AS${route.peerAs}`,
    route.view,
    route.prefix,
    policyText(route),
    route.rpki ?? '-',
    route.path || '(local)',
  ]);
  return [
    ...tabulated([['ROUTER', 'PEER', 'VIEW', 'PREFIX', 'POLICY', 'RPKI', 'PATH'], ...rows]),
    ...notes,
  ];
}

export function describeAudit(findings: AuditFinding[]): string[] {
  if (findings.length === 0) return ['nothing found; "beamwatch status" says which checks are on'];
  return findings.flatMap((finding, i) => {
    const { as, role, title, count, prefixes, advice } = finding;
    return [
      ...(as === findings[i - 1]?.as
        ? []
        : [...(i > 0 ? [''] : []), `AS${as} (${role === 'internal' ? 'you' : role})`]),
      `  ${title}: ${countText(count)} ${acceptedText(finding)}`.trimEnd(),
      `    ${prefixList({ prefixes, prefixCount: count }, 5)}`,
      prefixes[0] in finding.notes ? `    For the first, ${finding.notes[prefixes[0]]}.` : '',
      `    ${advice}`,
    ].filter((line, at) => at === 0 || line.trim() !== '');
  });
}
