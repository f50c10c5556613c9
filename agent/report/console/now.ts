import { type Child, element, factTable } from '../../../proto/program/page/dom.js';
import { counted } from '../../../proto/text/printable.js';
import { type Alarm, SCOPES, SEVERITIES, shownSeverity } from '../../alarms/alarm.js';
import { prefixList, stateNotes, suspectList, titleOf } from '../../alarms/wording.js';
import type { SessionLine } from '../../queries/sessions.js';
import { alarmDetail } from '../page/alarm-detail.js';
import { hasSource, type Status } from '../status.js';
import { ask, badge, card, type ConsoleView, link, note, prefixLink } from './view.js';

const STRANGERS_SHOWN = 10;

function subjectOf(alarm: Alarm): string {
  const policy =
    alarm.acceptance === 'accepted' || alarm.acceptance === 'rejected'
      ? `, ${alarm.acceptance}`
      : '';
  return alarm.example
    ? `${prefixList(alarm, 2)}, suspect ${suspectList(alarm, 1)}${policy}`
    : alarm.summary;
}

function severityBadge(alarm: Alarm): HTMLElement {
  return alarm.state === 'open'
    ? badge(alarm.presentSeverity, alarm.presentSeverity)
    : badge('cleared');
}

function alarmRows(alarms: Alarm[]): HTMLElement {
  const rows = alarms.map((alarm) => {
    const notes =
      alarm.state === 'open'
        ? stateNotes(alarm).slice(1)
        : [`was ${alarm.severity}`, ...stateNotes(alarm)];
    return element(
      'li',
      alarm.state === 'open' ? shownSeverity(alarm) : 'cleared',
      severityBadge(alarm),
      link('alarm', { id: alarm.id }, element('strong', '', titleOf(alarm))),
      `: ${subjectOf(alarm)}`,
      element('span', 'faint', [`raised ${alarm.raisedAt}`, alarm.scope, ...notes].join(' · ')),
    );
  });
  return element('ul', 'alarms', ...rows);
}

/** The gravest first, then the nearest, then the newest. */
function ranked(alarms: Alarm[]): Alarm[] {
  return [...new Map(alarms.map((alarm) => [alarm.id, alarm])).values()].sort(
    (a, b) =>
      SEVERITIES.indexOf(b.presentSeverity) - SEVERITIES.indexOf(a.presentSeverity) ||
      SCOPES.indexOf(a.scope) - SCOPES.indexOf(b.scope) ||
      b.raisedAt.localeCompare(a.raisedAt),
  );
}

function agentFacts(
  { routers, model, rpki, checks }: Status,
  down: SessionLine[],
): [string, string][] {
  const titles = checks.filter(({ state }) => state === 'on').map(({ title }) => title);
  return [
    ...routers.map(({ name, state }): [string, string] => [
      'Router',
      `${name}: ${state}, ${counted(down.filter(({ router }) => router === name).length, 'session')} down`,
    ]),
    ['Model', model ? `${model.sequence}, built ${model.createdAt.slice(0, 10)}` : 'none'],
    ['RPKI', rpki ? counted(rpki.vrps, 'VRP') : 'not configured'],
    ['Checks on', titles.join(', ') || 'none'],
    ...checks.flatMap(({ title, state, needs }): [string, string][] =>
      needs === null ? [] : [[state === 'off' ? 'Off' : 'In part', `${title}: needs ${needs}`]],
    ),
  ];
}

export const nowView: ConsoleView = {
  title: 'Now',
  every: 5,
  async load() {
    const loud = { severity: 'warning', state: 'open' };
    // Each has its own allowance, so that no number of strangers' warnings hides an old critical alarm.
    const [[status], down, critical, near, far, cleared] = await Promise.all([
      ask<Status>('status'),
      ask<SessionLine>('sessions', { state: 'down' }),
      ask<Alarm>('alarms', { ...loud, severity: 'critical', limit: '100' }),
      ask<Alarm>('alarms', { ...loud, scope: 'own,neighbour,watched', limit: '100' }),
      ask<Alarm>('alarms', { ...loud, scope: 'internet', limit: String(STRANGERS_SHOWN) }),
      ask<Alarm>('alarms', { severity: 'warning', state: 'cleared', limit: '20' }),
    ]);
    const isPressing = ({ scope, presentSeverity }: Alarm): boolean =>
      presentSeverity === 'critical' || (scope !== 'internet' && presentSeverity === 'warning');
    const open = ranked([...critical, ...near, ...far]);
    const [wrong, others] = [open.filter(isPressing), open.filter((alarm) => !isPressing(alarm))];
    const hidden = status.openAlarms.critical + status.openAlarms.warning - open.length;
    const [facts, isFed] = [agentFacts(status, down), hasSource(status)];
    const draw = (): Child[] => [
      card(
        'Wrong now',
        !isFed &&
          element(
            'p',
            'lead',
            badge('blind', 'critical'),
            'No router is connected, so nothing is seen.',
          ),
        wrong.length > 0
          ? alarmRows(wrong)
          : isFed && element('p', 'lead', 'No alarm is open on your network.'),
      ),
      others.length + hidden > 0 &&
        card(
          'Also open',
          alarmRows(others),
          hidden > 0 &&
            element('p', '', link('alarms', { state: 'open' }, counted(hidden, 'more alarm'))),
        ),
      card(
        'Cleared',
        cleared.length > 0 ? alarmRows(cleared.toReversed()) : note('Nothing has cleared.'),
      ),
      card('Agent', factTable(facts)),
    ];
    return { data: [open, hidden, cleared, facts, isFed], draw };
  },
};

export const alarmsView: ConsoleView = {
  title: 'Alarms',
  every: 15,
  fields: [
    { name: 'prefix', label: 'Prefix' },
    { name: 'as', label: 'AS' },
    { name: 'state', label: 'State', choices: ['', 'open', 'cleared'] },
    { name: 'severity', label: 'Least severity', choices: ['warning', 'critical', 'info'] },
    { name: 'scope', label: 'Scope', choices: ['', ...SCOPES] },
    { name: 'since', label: 'Since', hint: '24h' },
  ],
  async load(fields) {
    const alarms = await ask<Alarm>('alarms', { severity: 'warning', limit: '200', ...fields });
    const group = (title: string, state: Alarm['state']): Child => {
      const some = ranked(alarms.filter((alarm) => alarm.state === state));
      return some.length > 0 && card(title, alarmRows(some));
    };
    const count = `${alarms.length === 200 ? 'The newest ' : ''}${counted(alarms.length, 'alarm')}.`;
    return {
      data: alarms,
      draw: () => [note(count), group('Open', 'open'), group('Cleared', 'cleared')],
    };
  },
};

export const alarmView: ConsoleView = {
  title: 'Alarm',
  every: 15,
  async load(fields) {
    const [alarm] = await ask<Alarm>('alarms', fields);
    const as = alarm.responsible.at(0)?.toString();
    const draw = (): Child[] => [
      card(
        element('span', '', severityBadge(alarm), `${titleOf(alarm)} ${alarm.id}`),
        element(
          'p',
          'links',
          alarm.prefixCount > 0 &&
            element('span', '', 'Timeline of ', prefixLink(alarm.prefixes[0])),
          alarm.prefixCount > 0 && link('routes', { prefix: alarm.prefixes[0] }, 'Its routes now'),
          as !== undefined && link('history', { as }, `History of AS${as}`),
        ),
        alarmDetail(alarm),
      ),
    ];
    return { data: alarm, draw };
  },
};
