/** Rewrites the manual's tables of findings and severities from the code's. Run Prettier afterwards. */
import { readFileSync, writeFileSync } from 'node:fs';
import { MANUAL_TABLES, tablePattern } from '../support/findings-table.js';

for (const [page, [header, ...rows]] of Object.entries(MANUAL_TABLES)) {
  const table = [header, header.map(() => '---'), ...rows]
    .map((cells) => `| ${cells.join(' | ')} |\n`)
    .join('');
  writeFileSync(page, readFileSync(page, 'utf8').replace(tablePattern(header), table));
}
