import { join } from 'node:path';
import { chromium } from 'playwright-core';
import t from 'tap';
import { renderReport } from '../../agent/report/report.js';
import { ROOT, until } from '../../scripts/support/running-agent.js';
import { scratchFolder } from '../../scripts/support/script.js';
import { initiation } from '../../scripts/support/wire.js';
import {
  beamwatch,
  findProgram,
  jsonLines,
  needs,
  QUIET_CHROMIUM,
  run,
  startAgent,
  trainer,
  writeScratch,
} from '../support/environment.js';
import { OWN_CONFIG, OWN_HIJACK } from '../support/lab.js';

const HOSTILE = '</script><img src=x onerror="document.title=1"><!--';

t.test('the pages in Chromium', needs('chromium'), async (t) => {
  const demo = scratchFolder();
  t.match(await run('node', [join(ROOT, 'dist/scripts/demo.js'), demo]), {
    code: 0,
    stdout: /More-specific hijack[^]*Route leak/,
  });
  const model = ['--model', join(demo, 'model.beam'), '--trust', join(demo, 'keys/root.pub')];
  const browser = await chromium.launch({
    executablePath: findProgram('chromium'),
    args: QUIET_CHROMIUM,
  });
  t.teardown(() => browser.close());

  /** Whatever the test does, the page must log nothing and ask for nothing. */
  async function open(t, url, options = {}) {
    const page = await browser.newPage(options);
    const noise = [];
    page
      .on('console', (message) => noise.push(message.text()))
      .on('pageerror', (error) => noise.push(error.message));
    page.on('request', (request) => request.url() !== url && noise.push(request.url()));
    await page.goto(url);
    t.teardown(() => {
      if (noise.length > 0) throw new Error(noise.join('\n'));
    });
    return page;
  }

  t.test('the list filters, and an alarm opens by keyboard', async (t) => {
    const page = await open(t, `file://${demo}/report.html`);
    const shown = () => page.locator('details:visible summary strong').allTextContents();
    t.same(await shown(), ['Route leak', 'More-specific hijack', 'A neighbour is leaking']);
    await page.getByLabel('Scope').selectOption('neighbour');
    t.same(
      await shown(),
      ['Route leak', 'A neighbour is leaking'],
      "both hold a customer's routes",
    );
    await page.getByLabel('Scope').selectOption({ index: 0 });
    await page.getByLabel('State').selectOption('cleared');
    t.same(await shown(), []);
    await page.getByLabel('State').selectOption('open');
    await page.getByLabel('Search').fill('10.0.0.0/24 network 7');
    t.same(await shown(), ['More-specific hijack']);
    for (const key of ['Tab', 'Tab', 'Tab', 'Tab', 'Enter']) await page.keyboard.press(key);
    await page.getByText('Routing roles', { exact: true }).waitFor();
    const drawings = await page
      .locator('details[open] svg')
      .evaluateAll((all) => all.map((svg) => svg.getAttribute('aria-label')));
    t.match(drawings, [/^Old path 64601/, /^Role differences/, /^Both paths/, /^Score/]);
    t.match(
      await page.locator('details[open]').innerText(),
      /AS64907 \(suspect\)[^]*3 of 3 neighbours/,
    );
  });

  t.test('dark, on a phone', async (t) => {
    const page = await open(t, `file://${demo}/report.html`, {
      viewport: { width: 360, height: 740 },
      colorScheme: 'dark',
    });
    await page.locator('summary').first().click();
    await page.getByText('Routing roles', { exact: true }).waitFor();
    t.same(
      await page.evaluate(
        '[document.documentElement.scrollWidth, getComputedStyle(document.body).backgroundColor]',
      ),
      [360, 'rgb(20, 23, 27)'],
    );
  });

  t.test('a thousand alarms, one with 30,000 prefixes, are drawn only on demand', async (t) => {
    const [alarm] = jsonLines(
      (
        await beamwatch(
          'replay',
          '--json',
          '--severity',
          'warning',
          ...model,
          join(demo, 'capture.bmp'),
        )
      ).stdout,
    );
    const prefixes = Array.from({ length: 30_000 }, (_, i) => `172.${i >> 8}.${i & 255}.0/24`);
    alarm.example.comparison.newHops.at(-1).name = HOSTILE;
    const alarms = Array.from({ length: 1000 }, (_, i) => ({
      ...alarm,
      id: `bw${i}`,
      ...(i === 500 && { prefixes, prefixCount: 30_000 }),
    }));
    const page = await open(
      t,
      `file://${writeScratch('many.html', renderReport({ alarms, subtitle: '' }).html)}`,
    );
    t.same([await page.locator('details').count(), await page.locator('svg').count()], [1000, 1]);
    await page.getByLabel('Search').fill(prefixes.at(-1));
    await page.locator('summary:visible').click();
    await page.getByRole('button', { name: 'Show all 30,000' }).click();
    t.equal((await page.locator('pre').textContent()).split('\n').length, 30_000);
    t.equal(await page.locator('img').count(), 0);
  });

  t.test('a report keeps a hostile sysName as text', async (t) => {
    const agent = await startAgent(t, { config: OWN_CONFIG });
    await agent.connect(initiation(HOSTILE), OWN_HIJACK);
    const { id } = await until('the alarm', () => agent.alarms().at(0));
    const report = join(scratchFolder(), 'one.html');
    await agent.cli('report', id, '--out', report);
    const page = await open(t, `file://${report}`);
    await page.getByText(HOSTILE).first().waitFor();
    t.same([await page.title(), await page.locator('img').count()], ['beamwatch alarms', 0]);
  });

  t.test("the trainer's page", async (t) => {
    await trainer('evaluate', ...model, '--out', join(demo, 'model.html'));
    const page = await open(t, `file://${demo}/model.html`);
    t.equal(await page.locator('svg').count(), 5);
    t.match(await page.locator('ol').innerText(), /AS6460\d Backbone/);
  });
});
