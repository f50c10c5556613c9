/** What both pages' scripts share. It runs in the browser, and sets text only ever as text. */
import stylesheet from './page.css';

export type Child = Node | string | undefined | false;

export function element<Tag extends keyof HTMLElementTagNameMap>(
  tag: Tag,
  className: string,
  ...children: Child[]
): HTMLElementTagNameMap[Tag] {
  const node = document.createElement(tag);
  if (className !== '') node.className = className;
  node.append(...children.filter((child) => child !== undefined && child !== false));
  return node;
}

/** Applies the stylesheet, and returns the data that `htmlPage` embedded. */
export function openPage(): unknown {
  document.head.append(element('style', '', stylesheet));
  return JSON.parse(document.getElementById('data')?.textContent ?? 'null');
}

export function section(title: string, ...children: Child[]): HTMLElement {
  return element('section', '', element('h3', '', title), ...children);
}

export function figure(title: string, drawing: Element, caption: string): HTMLElement {
  return section(title, element('figure', '', drawing, element('figcaption', '', caption)));
}

/** A table whose rows each start with their heading. */
export function factTable(rows: [string, ...Child[]][]): HTMLElement {
  return element(
    'table',
    '',
    ...rows.map(([heading, ...cells]) =>
      element(
        'tr',
        '',
        element('th', '', heading),
        ...cells.map((cell) => element('td', '', cell)),
      ),
    ),
  );
}

/** The width to draw a plot at, so that its text is not scaled down on a phone. */
export function plotWidth(most: number): number {
  return Math.max(260, Math.min(most, document.body.clientWidth - 68));
}
