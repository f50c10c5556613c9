import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { ESLint } from 'eslint';
import t from 'tap';
import typescript from 'typescript-eslint';
import { routerNames } from '../../agent/config/router-lines.js';
import { MANUAL_TABLES, tablePattern } from '../../scripts/support/findings-table.js';
import { ROOT } from '../../scripts/support/running-agent.js';

t.test("the manual's tables of findings and severities are the code's", async (t) => {
  for (const [page, expected] of Object.entries(MANUAL_TABLES)) {
    const [table] = tablePattern(expected[0]).exec(readFileSync(join(ROOT, page), 'utf8'));
    const rows = table.trim().split('\n').toSpliced(1, 1);
    t.same(
      rows.map((line) =>
        line
          .split('|')
          .slice(1, -1)
          .map((cell) => cell.trim()),
      ),
      expected,
    );
  }
});

t.test("the manual has each router's lines as init prints them", async (t) => {
  const page = readFileSync(join(ROOT, 'docs/routers.md'), 'utf8');
  for (const name of routerNames())
    t.ok(
      page.includes(readFileSync(join(ROOT, `packaging/routers/${name}.txt`), 'utf8')) &&
        page.includes(`\`${name}\``),
      name,
    );
});

t.test('the linter rejects an import against the floors, and a circle', async (t) => {
  const linter = new ESLint({ cwd: ROOT, overrideConfig: [typescript.configs.disableTypeChecked] });
  const isRejected = async (filePath, code, rule = 'floors') =>
    (await linter.lintText(code, { filePath }))[0].messages.some(
      ({ ruleId }) => ruleId === `beamwatch/${rule}`,
    );
  for (const [file, code, expected] of [
    ['agent/store/a.ts', "import '../alarms/alarm.js';", false],
    ['agent/alarms/a.ts', "import type { A } from '../store/database.js';", true],
    ['agent/detection/evidence/a.ts', "await import('../verdict.js');", true],
    ['agent/detection/evidence/a.ts', "import '../own/routine.js';", true],
    ['agent/unlisted/a.ts', "import '../alarms/alarm.js';", true],
    ['model-export/a.ts', "export * from '../agent/pipeline.js';", true],
    ['proto/a.ts', "import './program/progress.js';", true],
  ])
    t.equal(await isRejected(file, code), expected, `${file}: ${code}`);
  const importing = (name) => `import type { A } from './${name}.js';`;
  t.ok(await isRejected('agent/sessions/role.ts', importing('routers'), 'no-circles'));
  t.notOk(await isRejected('agent/sessions/routers.ts', importing('role'), 'no-circles'));
});
