/** What the console's views are made of. All of it runs in the browser, and sets text only as text. */
import { type Child, element } from '../../../proto/program/page/dom.js';
import type { QueryName } from '../../queries/query.js';

export type Fields = Record<string, string>;

export interface Field {
  name: string;
  label: string;
  /** Without either, it is a line of text. */
  choices?: string[];
  isSwitch?: boolean;
  hint?: string;
}

export interface ConsoleView {
  title: string;
  /** Its form. What is typed there stands in the link. */
  fields?: Field[];
  /** Seconds between refreshes. */
  every: number;
  /** Returns what was loaded, by which a change is known, and how to draw it. */
  load(fields: Fields): Promise<{ data: unknown; draw(): Child[] }>;
}

/** The agent has answered, and has said what is wrong with the question. */
export class Refused extends Error {}

export async function ask<T>(name: QueryName, fields: Fields = {}): Promise<T[]> {
  const url = `api/v1/${name}?${new URLSearchParams(fields).toString()}`;
  const reply = await fetch(url, { signal: AbortSignal.timeout(60_000) });
  const answer: unknown = await reply.json();
  if (!reply.ok) throw new Refused((answer as { error: string }).error);
  return answer as T[];
}

export function hrefOf(view: string, fields: Fields = {}): string {
  const query = new URLSearchParams(fields)
    .toString()
    .replaceAll('%2F', '/')
    .replaceAll('%3A', ':');
  return `#/${view}${query && `?${query}`}`;
}

export function link(view: string, fields: Fields, ...children: Child[]): HTMLAnchorElement {
  return Object.assign(element('a', '', ...children), { href: hrefOf(view, fields) });
}

export function prefixLink(prefix: string): HTMLElement {
  return link('history', { prefix }, element('span', 'mono', prefix));
}

export function card(title: Child, ...children: Child[]): HTMLElement {
  return element('section', 'card', element('h2', '', title), ...children);
}

export function badge(text: string, look = ''): HTMLElement {
  return element('span', `badge ${look}`, text);
}

export function timeOf(iso: string): HTMLElement {
  return Object.assign(element('time', '', iso.replace('T', ' ').replace('Z', '')), {
    dateTime: iso,
  });
}

/** On a phone, each row becomes a block whose cells bear their headings. */
export function table(head: string[], rows: Child[][]): HTMLElement {
  const cell = (content: Child, i: number): HTMLElement => {
    const node = element('td', '', content);
    node.dataset.heading = head[i];
    return node;
  };
  return element(
    'table',
    'listing',
    element('thead', '', element('tr', '', ...head.map((text) => element('th', '', text)))),
    element('tbody', '', ...rows.map((row) => element('tr', '', ...row.map(cell)))),
  );
}

export function note(text: string): HTMLElement {
  return element('p', 'faint', text);
}
