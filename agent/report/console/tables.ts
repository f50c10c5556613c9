/** The looking glass, the timeline and the audit. */
import { type Child, element } from '../../../proto/program/page/dom.js';
import { counted } from '../../../proto/text/printable.js';
import type { AuditFinding } from '../../queries/audit.js';
import type { ListedRoute, RouteListing } from '../../queries/routes.js';
import type { HistoryEntry } from '../../store/history-store.js';
import { detailOf, placeOf } from '../history-words.js';
import { acceptedText, countText, policyText } from '../listings.js';
import {
  ask,
  badge,
  card,
  type ConsoleView,
  link,
  note,
  prefixLink,
  table,
  timeOf,
} from './view.js';

const MOST_ROWS = 500;
const PREFIXES_SHOWN = 12;
const EVENTS =
  'session-up,session-down,router-up,router-down,announce,withdraw,accept,reject,mass-change';

export const routesView: ConsoleView = {
  title: 'Looking glass',
  every: 30,
  fields: [
    { name: 'prefix', label: 'Prefix or address' },
    { name: 'as', label: 'Neighbour AS' },
    { name: 'rejected', label: 'Only rejected', isSwitch: true },
  ],
  async load(fields) {
    if (Object.keys(fields).length === 0)
      return { data: null, draw: () => [note('Give a prefix, an address or a neighbour.')] };
    const [listing] = await ask<RouteListing>('routes', { ...fields, limit: String(MOST_ROWS) });
    const { routes, usualOrigin, isCut } = listing;
    const row = (route: ListedRoute): Child[] => [
      prefixLink(route.prefix),
      element('span', 'mono', route.path || '(local)'),
      element(
        'span',
        '',
        link('sessions', { as: String(route.peerAs) }, `AS${route.peerAs}`),
        note(`${route.peer} on ${route.router}`),
      ),
      route.view,
      policyText(route),
      route.rpki?.startsWith('invalid') ? badge(route.rpki, 'warning') : (route.rpki ?? '-'),
    ];
    const draw = (): Child[] => [
      card(
        `${isCut ? 'The first ' : ''}${counted(routes.length, 'route')}`,
        usualOrigin !== null && note(`The usual origin is AS${usualOrigin}.`),
        routes.length > 0 &&
          table(['Prefix', 'Path', 'Session', 'View', 'Policy', 'RPKI'], routes.map(row)),
      ),
    ];
    return { data: listing, draw };
  },
};

export const historyView: ConsoleView = {
  title: 'Timeline',
  every: 10,
  fields: [
    { name: 'prefix', label: 'Prefix' },
    { name: 'as', label: 'Neighbour AS' },
    { name: 'since', label: 'Since', hint: '24h' },
  ],
  async load(fields) {
    const entries = await ask<HistoryEntry>('history', {
      type: EVENTS,
      ...fields,
      limit: String(MOST_ROWS),
    });
    const row = (entry: HistoryEntry): Child[] => [
      timeOf(entry.time),
      badge(entry.type, /down|withdraw|mass/.test(entry.type) ? 'warning' : ''),
      placeOf(entry),
      entry.prefix !== null && prefixLink(entry.prefix),
      detailOf(entry),
    ];
    const draw = (): Child[] => [
      card(
        `${entries.length === MOST_ROWS ? 'The last ' : ''}${counted(entries.length, 'event')}, newest first`,
        entries.length > 0
          ? table(['Time', 'What', 'Where', 'Prefix', 'Detail'], entries.toReversed().map(row))
          : note("Only sessions, own and watched prefixes, and customers' routes are recorded."),
      ),
    ];
    return { data: entries, draw };
  },
};

export const auditView: ConsoleView = {
  title: 'Audit',
  // It walks every table.
  every: 300,
  fields: [{ name: 'as', label: 'Neighbour AS' }],
  async load(fields) {
    const findings = await ask<AuditFinding>('audit', { ...fields, limit: '10000' });
    const entry = (finding: AuditFinding): HTMLElement => {
      const { title, count, prefixes, advice, accepted } = finding;
      const shown = prefixes.slice(0, PREFIXES_SHOWN);
      return element(
        'li',
        accepted === false ? 'cleared' : 'warning',
        acceptedText(finding) !== '' && badge(acceptedText(finding), accepted ? 'warning' : ''),
        element('strong', '', `${title}: ${countText(count)}`),
        element(
          'p',
          'links',
          ...shown.map((prefix) => link('routes', { prefix }, element('span', 'mono', prefix))),
          count > shown.length && `and ${countText(count - shown.length)} more`,
        ),
        ...shown
          .filter((prefix) => prefix in finding.notes)
          .map((prefix) => note(`${prefix}: ${finding.notes[prefix]}`)),
        note(advice),
      );
    };
    const neighbours = [...new Map(findings.map(({ as, role }) => [as, role]))];
    const draw = (): Child[] => [
      findings.length === 0 && note('Nothing was found.'),
      ...neighbours.map(([asn, role]) =>
        card(
          element(
            'span',
            '',
            link('audit', { as: String(asn) }, `AS${asn}`),
            ` (${role === 'internal' ? 'you' : role})`,
          ),
          element('ul', 'alarms', ...findings.filter(({ as }) => as === asn).map(entry)),
        ),
      ),
    ];
    return { data: findings, draw };
  },
};
