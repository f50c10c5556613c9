import { readFileSync } from 'node:fs';
import { pathToFileURL } from 'node:url';
import t from 'tap';
import { runChild } from '../../agent/runtime/child-task.js';
import { writeScratch } from '../support/environment.js';

t.test('children take turns, also after one that fails', async (t) => {
  const trace = writeScratch('trace', '');
  const script = writeScratch(
    'child.mjs',
    `import { appendFileSync, readFileSync } from 'node:fs';
    const { trace, name } = JSON.parse(readFileSync(0, 'utf8'));
    appendFileSync(trace, name);
    await new Promise((resolve) => setTimeout(resolve, 300));
    appendFileSync(trace, name);
    if (name === 'b') process.exit(1);
    console.log(JSON.stringify({ header: name }));`,
  );
  const results = await Promise.allSettled(
    ['a', 'b', 'c'].map((name) =>
      runChild(pathToFileURL(script), { trace, name }, () => () => undefined),
    ),
  );
  t.same(
    results.map(({ status }) => status),
    ['fulfilled', 'rejected', 'fulfilled'],
  );
  t.equal(readFileSync(trace, 'utf8'), 'aabbcc');
});
