/** The console's frame: it shows the view that the link names, and keeps it fresh. */
import { element, openPage } from '../../../proto/program/page/dom.js';
import stylesheet from './console.css';
import { alarmsView, alarmView, nowView } from './now.js';
import { sessionsView } from './sessions.js';
import { auditView, historyView, routesView } from './tables.js';
import { type ConsoleView, type Field, type Fields, hrefOf, link, note, Refused } from './view.js';

const TABS = new Map([
  ['now', nowView],
  ['alarms', alarmsView],
  ['sessions', sessionsView],
  ['routes', routesView],
  ['history', historyView],
  ['audit', auditView],
]);
const RETRY_SECONDS = 5;

const nav = element('nav', '', ...[...TABS].map(([name, { title }]) => link(name, {}, title)));
const [controls, content] = [element('div', ''), element('div', '')];
const [freshness, problem] = [element('p', 'faint'), element('p', 'problem')];
/** Counts the views that were opened, so that a late answer for an earlier one is dropped. */
let visits = 0;

function control(
  { name, label, choices, isSwitch, hint = '' }: Field,
  fields: Fields,
): HTMLElement {
  const value = (fields as Partial<Fields>)[name];
  const options = choices?.map(
    (choice) => new Option(choice || 'any', choice, false, choice === value),
  );
  const input = options
    ? element('select', '', ...options)
    : Object.assign(
        element('input', ''),
        isSwitch
          ? { type: 'checkbox', value: 'true', checked: value === 'true' }
          : {
              value: value ?? '',
              placeholder: hint,
              spellcheck: false,
              autocapitalize: 'off',
              size: name === 'prefix' ? 20 : 10,
            },
      );
  input.name = name;
  return element('label', '', label, input);
}

function formOf(name: string, form: Field[], fields: Fields): HTMLElement {
  const node = element(
    'form',
    'filters card',
    ...form.map((field) => control(field, fields)),
    element('button', '', 'Show'),
  );
  node.addEventListener('submit', (event) => {
    event.preventDefault();
    const values = new FormData(node);
    const given = form.map((field) => [
      field.name,
      ((values.get(field.name) ?? '') as string).trim(),
    ]);
    const href = hrefOf(
      name,
      Object.fromEntries(given.filter(([, value]) => value !== '')) as Fields,
    );
    if (location.hash === href) open();
    else location.hash = href;
  });
  return node;
}

/** Whoever is reading by keyboard keeps their place. */
function keepingFocus(area: HTMLElement, redraw: () => void): void {
  const stops = (): HTMLElement[] => [
    ...area.querySelectorAll<HTMLElement>('a, button, input, select, [tabindex]'),
  ];
  const focused = document.activeElement;
  const index = stops().findIndex((stop) => stop === focused);
  redraw();
  if (index < 0) return;
  const href = focused?.getAttribute('href');
  const same = stops().find((stop) => href && stop.getAttribute('href') === href);
  (same ?? stops().at(index))?.focus({ preventScroll: true });
}

function sleep(seconds: number): Promise<void> {
  return new Promise((resolve) => setTimeout(resolve, 1000 * seconds));
}

async function keepFresh(view: ConsoleView, fields: Fields, visit: number): Promise<void> {
  let shown: string | undefined;
  while (visit === visits) {
    let pause = view.every;
    try {
      const loaded = await view.load(fields);
      if (visit !== visits) return;
      const data = JSON.stringify(loaded.data);
      if (data !== shown)
        keepingFocus(content, () => {
          content.replaceChildren(element('div', '', ...loaded.draw()));
        });
      shown = data;
      problem.textContent = '';
      freshness.textContent = `As of ${new Date().toISOString().slice(11, 19)}. All times are UTC.`;
    } catch (error) {
      if (visit !== visits) return;
      if (shown === undefined) content.replaceChildren();
      if (error instanceof Refused) problem.textContent = error.message;
      else
        [problem.textContent, pause] = [
          'The agent does not answer, so this may be out of date.',
          RETRY_SECONDS,
        ];
    }
    await sleep(pause);
    while (document.hidden) await sleep(1);
  }
}

function open(): void {
  // A link to an alarm in a report has its bare id.
  const hash = location.hash.replace(/^#(bw\w+)$/, '#/alarm?id=$1');
  const [, name = 'now', query = ''] = /^#\/(\w+)\??(.*)$/.exec(hash) ?? [];
  const view = name === 'alarm' ? alarmView : (TABS.get(name) ?? nowView);
  const fields = Object.fromEntries(new URLSearchParams(query));
  [...TABS.values()].forEach((tab, i) => {
    nav.children[i].ariaCurrent = tab === view ? 'page' : null;
  });
  document.title = `${view.title} · beamwatch`;
  keepingFocus(controls, () => {
    controls.replaceChildren(...(view.fields ? [formOf(name, view.fields, fields)] : []));
  });
  problem.textContent = '';
  content.replaceChildren(note('Asking the agent...'));
  void keepFresh(view, fields, ++visits);
}

openPage();
problem.setAttribute('role', 'alert');
document.head.append(element('style', '', stylesheet));
document.body.append(
  element('header', '', element('h1', '', 'beamwatch'), nav, freshness),
  element('main', '', problem, controls, content),
);
addEventListener('hashchange', open);
open();
