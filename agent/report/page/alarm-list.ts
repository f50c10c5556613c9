import * as Plot from '@observablehq/plot';
import { element, plotWidth } from '../../../proto/program/page/dom.js';
import { counted } from '../../../proto/text/printable.js';
import { type Alarm, atLeast, SCOPES, SEVERITIES, type Severity } from '../../alarms/alarm.js';
import { prefixList, suspectList, titleOf } from '../../alarms/wording.js';
import { alarmDetail } from './alarm-detail.js';

interface Entry {
  alarm: Alarm;
  row: HTMLDetailsElement;
  searchText: string;
}

/** An alarm is drawn only when it is opened, so a thousand cost no more than their first lines. */
function entryOf(alarm: Alarm): Entry {
  const title = titleOf(alarm);
  const subject = alarm.example
    ? `${prefixList(alarm, 2)}, suspect ${suspectList(alarm, 1)}`
    : alarm.summary;
  const summary = element(
    'summary',
    '',
    element('span', `badge ${alarm.severity}`, alarm.severity),
    element('strong', '', title),
    `: ${subject}`,
    element('span', 'faint', `${alarm.raisedAt} · ${alarm.state} · ${alarm.scope} · ${alarm.id}`),
  );
  const row = element('details', 'alarm card', summary);
  row.id = alarm.id;
  row.addEventListener(
    'toggle',
    () => {
      row.append(alarmDetail(alarm));
    },
    { once: true },
  );
  const words = [
    alarm.id,
    alarm.kind,
    title,
    alarm.summary,
    suspectList(alarm, 10),
    alarm.example?.newPath,
    alarm.prefixes.join(' '),
  ];
  return { alarm, row, searchText: words.join(' ').toLowerCase() };
}

function choice(options: string[]): HTMLSelectElement {
  return element('select', '', ...options.map((option) => element('option', '', option)));
}

function timeline(alarms: Alarm[]): Element {
  return Plot.plot({
    ariaLabel: 'When each alarm was raised',
    width: plotWidth(1020),
    height: 130,
    marginLeft: 60,
    marginRight: 30,
    x: { type: 'utc', label: null, ticks: 5, inset: 8 },
    y: { domain: [...SEVERITIES].reverse(), label: null, grid: true },
    symbol: { domain: SEVERITIES, range: ['circle', 'triangle', 'square'] },
    marks: [
      Plot.dot(alarms, {
        x: (alarm: Alarm) => new Date(alarm.raisedAt),
        y: 'severity',
        symbol: 'severity',
        r: 4,
        fill: (alarm: Alarm) => (alarm.severity === 'info' ? 'var(--faint)' : 'var(--new)'),
        fillOpacity: 0.75,
        title: (alarm: Alarm) => `${titleOf(alarm)}: ${prefixList(alarm, 1)}`,
      }),
    ],
  });
}

export function alarmList(alarms: Alarm[]): HTMLElement {
  const entries = alarms.map(entryOf).reverse();
  if (entries.length === 0) return element('p', 'card', 'No alarms.');
  const rows = element('div', '', ...entries.map(({ row }) => row));
  const first =
    entries.find(({ alarm }) => `#${alarm.id}` === location.hash) ??
    (entries.length === 1 ? entries[0] : undefined);
  if (first) first.row.open = true;
  if (entries.length === 1) return rows;

  const search = Object.assign(element('input', ''), {
    type: 'search',
    placeholder: 'prefix, AS, name or id',
  });
  const [severity, state] = [choice([...SEVERITIES]), choice(['any', 'open', 'cleared'])];
  const scope = choice(['any', ...SCOPES]);
  const [count, chart] = [element('p', 'faint'), element('figure', '')];
  count.setAttribute('role', 'status');
  const filter = (): void => {
    const words = search.value.toLowerCase().split(/\s+/);
    for (const { alarm, row, searchText } of entries) {
      row.hidden = !(
        atLeast(alarm.severity, severity.value as Severity) &&
        ['any', alarm.state].includes(state.value) &&
        ['any', alarm.scope].includes(scope.value) &&
        words.every((word) => searchText.includes(word))
      );
    }
    const shown = entries.filter(({ row }) => !row.hidden).map(({ alarm }) => alarm);
    count.textContent = `${shown.length.toLocaleString('en')} of ${counted(entries.length, 'alarm')}`;
    chart.replaceChildren(...(shown.length > 0 ? [timeline(shown)] : []));
  };
  const filters = element(
    'div',
    'filters',
    element('label', '', 'Search', search),
    element('label', '', 'Least severity', severity),
    element('label', '', 'State', state),
    element('label', '', 'Scope', scope),
    count,
  );
  filters.addEventListener('input', filter);
  filter();
  return element('div', '', element('section', 'card', filters, chart), rows);
}
