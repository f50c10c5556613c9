/** Rewrites the table in docs/findings.md from the code's. Run Prettier afterwards. */
import { readFileSync, writeFileSync } from 'node:fs';
import { findingRows, FINDINGS_HEADER } from '../support/findings-table.js';

const PAGE = 'docs/findings.md';
const table = [FINDINGS_HEADER, FINDINGS_HEADER.map(() => '---'), ...findingRows()]
  .map((cells) => `| ${cells.join(' | ')} |\n`)
  .join('');
writeFileSync(PAGE, readFileSync(PAGE, 'utf8').replace(/^\| Code .*\n(\|.*\n)*/m, table));
