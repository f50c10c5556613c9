import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { ESLint } from 'eslint';
import t from 'tap';
import typescript from 'typescript-eslint';
import { findingRows } from '../../scripts/support/findings-table.js';
import { ROOT } from '../../scripts/support/running-agent.js';

t.test("the manual's table of findings is the code's", async (t) => {
  const rows = readFileSync(join(ROOT, 'docs/findings.md'), 'utf8')
    .split('\n')
    .filter((line) => line.startsWith('| `'))
    .map((line) =>
      line
        .split('|')
        .slice(1, -1)
        .map((cell) => cell.trim()),
    );
  t.same(rows, findingRows());
});

t.test('the linter rejects an import against the floors', async (t) => {
  const linter = new ESLint({ cwd: ROOT, overrideConfig: [typescript.configs.disableTypeChecked] });
  const isRejected = async (filePath, code) =>
    (await linter.lintText(code, { filePath }))[0].messages.some(
      ({ ruleId }) => ruleId === 'beamwatch/floors',
    );
  for (const [file, code, expected] of [
    ['agent/store/a.ts', "import '../alarms/alarm.js';", false],
    ['agent/alarms/a.ts', "import type { A } from '../store/database.js';", true],
    ['agent/detection/evidence/a.ts', "await import('../verdict.js');", true],
    ['agent/unlisted/a.ts', "import '../alarms/alarm.js';", true],
    ['model-export/a.ts', "export * from '../agent/pipeline.js';", true],
    ['proto/a.ts', "import './program/progress.js';", true],
  ])
    t.equal(await isRejected(file, code), expected, `${file}: ${code}`);
});
