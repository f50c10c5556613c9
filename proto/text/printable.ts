import { LIMITS } from '../limits.js';

const UTF8 = new TextDecoder();

// Controls, line separators, and the invisible characters that reorder or hide text.
const UNPRINTABLE = /[\p{Cc}\p{Cf}\p{Cs}\p{Zl}\p{Zp}]/gu;

/** Outside text made safe for a terminal or log line: anything unprintable is spelt out. */
export function printable(text: string): string {
  return text.replace(
    UNPRINTABLE,
    (character) => `\\u{${(character.codePointAt(0) ?? 0).toString(16)}}`,
  );
}

export function shortened(text: string, length: number): string {
  return text.length > length ? `${text.slice(0, length - 3)}...` : text;
}

export function quoted(text: string): string {
  return `"${printable(shortened(text, 80))}"`;
}

/** Text as a router or validator sent it, on one line and of bounded length. */
export function wireText(bytes: Uint8Array): string {
  const text = UTF8.decode(bytes.subarray(0, 4 * LIMITS.routerTextCharacters));
  const oneLine = text.replace(/[\s\0]+/g, ' ').trim();
  return shortened(printable(oneLine), LIMITS.routerTextCharacters);
}

/** "1 route", "30,000 routes". */
export function counted(count: number, singular: string, plural = `${singular}s`): string {
  // The locale is slow, and costs megabytes when it is first used.
  const digits = String(count).replace(/(?<!\.\d*)\B(?=(\d{3})+(?!\d))/g, ',');
  return `${digits} ${count === 1 ? singular : plural}`;
}

/** Pads the columns of a table for a terminal. */
export function tabulated(rows: string[][], indent = ''): string[] {
  const widths: number[] = [];
  for (const row of rows) {
    row.forEach((cell, i) => (widths[i] = Math.max(widths.at(i) ?? 0, cell.length)));
  }
  return rows.map(
    (row) =>
      indent +
      row
        .map((cell, i) => cell.padEnd(widths[i]))
        .join('  ')
        .trimEnd(),
  );
}

/** "a, b, c and 4 more". */
export function someOf(items: string[], most = 3): string {
  return (
    items.slice(0, most).join(', ') +
    (items.length > most ? ` and ${items.length - most} more` : '')
  );
}
