import { chromium } from 'playwright-core';
import t from 'tap';
import { databasePath, openDatabase } from '../../agent/store/database.js';
import { freePort, send, until } from '../../scripts/support/running-agent.js';
import {
  bgpMessage,
  bytes,
  endOfRib,
  initiation,
  monitoring,
  peerDown,
  peerUp,
} from '../../scripts/support/wire.js';
import {
  findProgram,
  jsonLines,
  needs,
  QUIET_CHROMIUM,
  startAgent,
  writeScratch,
} from '../support/environment.js';

const HOSTILE = '<img src=x onerror="document.title=1">';
const [upstream, customer] = [174, 7].map((asn) => ({ asn, address: `192.0.2.${asn}` }));
const members = Array.from({ length: 500 }, (_, i) => ({
  asn: 1000 + i,
  address: `10.0.${i >> 8}.${i & 255}`,
}));
const post = (peer) => ({ ...peer, flags: 0x40 });
const route = (peer, prefix, path, isAccepted = true) =>
  bytes(
    ...[peer, ...(isAccepted ? [post(peer)] : [])].map((view) =>
      monitoring(view, path ? { announce: [prefix], path } : { withdraw: [prefix] }),
    ),
  );
const roa = (prefix, asn, maxLength) => ({ prefix, asn, maxLength });
const VRPS = {
  roas: [roa('20.0.0.0/22', 64500, 24), roa('30.0.0.0/16', 30, 16), roa('31.0.0.0/16', 99, 16)],
  aspas: [{ customer_asid: 41, providers: [42] }],
};

const port = await freePort();
const site = `http://127.0.0.1:${port}/`;
const config = `[detection]\nhold = "0s"\n[http]\nlisten = "127.0.0.1:${port}"\n[rpki]\nfile = "${writeScratch('vrps.json', JSON.stringify(VRPS))}"
[own]\nas = 64500\nupstreams = [174]\ncustomers = [7]\n[[own.prefix]]\nprefix = "20.0.0.0/22"\n[[own.prefix]]\nprefix = "198.51.100.0/24"\norigins = [7]\n`;
const agent = await startAgent(t, { config });
await agent.statusWhen('the ROAs', ({ rpki }) => rpki.vrps > 0);
const router = await agent.connect(
  initiation(HOSTILE),
  ...[upstream, customer, ...members].map((peer) => peerUp(peer)),
  ...[
    ['0.0.0.0/0', [174]],
    ['100.64.0.0/10', [174, 3]],
    ['29.0.0.0/25', [174, 3]],
    ['28.0.0.0/16', [174, 65_001, 3]],
    ['30.0.0.0/16', [174, 30]],
    ['30.0.1.0/24', [174, 30]],
    ['31.0.0.0/16', [174, 31]],
  ].map(([prefix, path]) => route(upstream, prefix, path)),
  route(customer, '198.51.100.0/24', [7]),
  route(customer, '192.168.0.0/16', [7], false),
  route(customer, '41.0.0.0/16', [7, 41], false),
  ...[upstream, customer].flatMap((peer) => [endOfRib(peer), endOfRib(post(peer))]),
  peerDown(members[0], 3, bgpMessage(3, bytes([6, 2, HOSTILE.length], Buffer.from(HOSTILE)))),
  route(upstream, '20.0.1.0/24', [174, 666]),
);
const hijack = await until('the hijack', () =>
  agent.alarms().find(({ severity }) => severity === 'critical'),
);
const lines = async (...words) => jsonLines((await agent.cli(...words, '--json')).stdout);
const get = (path) => fetch(new URL(path, `${site}api/v1/`));

t.test('sessions and status', async (t) => {
  t.match(await lines('sessions', '--as', '7'), [
    { role: 'customer', state: 'up', received: 3, accepted: 1, flaps: 0 },
  ]);
  t.match(await lines('sessions', '--state', 'down'), {
    length: 1,
    0: { closedBy: 'peer', flaps: 1, reason: 'administrative shutdown' },
  });
  const { stdout } = await agent.cli('status');
  t.ok(stdout.split('\n').length <= 30, 'it fits a screen');
  t.match(
    stdout,
    /501 of 502 sessions up[^]*checks on +hijacks of your prefixes[^]*your own leaks: needs post-policy Adj-RIB-Out/,
  );
  t.match(await agent.cli('sessions', '--state', 'sideways'), {
    code: 2,
    stderr: /none of up, down/,
  });
});

t.test('routes and the audit', async (t) => {
  const [{ routes }] = await lines('routes', '--as', '7', '--rejected');
  t.same(
    routes.map(({ prefix, acceptance }) => `${prefix} ${acceptance}`),
    ['41.0.0.0/16 rejected', '192.168.0.0/16 rejected'],
  );
  t.match(
    (await agent.cli('routes', '31.0.0.1')).stdout,
    /31.0.0.0\/16 +accepted +invalid-origin +174 31/,
  );
  t.same(
    (await lines('audit')).map(
      ({ as, check, accepted, prefixes }) => `${as} ${check} ${accepted} ${prefixes}`,
    ),
    [
      '64500 roa-loose null 20.0.0.0/22',
      '7 roa-missing null 198.51.100.0/24',
      '7 bogon-prefix false 192.168.0.0/16',
      '7 aspa-invalid false 41.0.0.0/16',
      '174 bogon-prefix true 100.64.0.0/10',
      '174 bogon-as true 28.0.0.0/16',
      '174 too-long true 29.0.0.0/25',
      '174 rpki-invalid true 20.0.1.0/24,30.0.1.0/24,31.0.0.0/16',
      '174 unreachable-if-dropped true 20.0.1.0/24,31.0.0.0/16',
    ],
  );
  t.match(
    (await agent.cli('audit', '--check', 'bogon-prefix')).stdout,
    /\nAS174 \(upstream\)\n {2}reserved or private prefixes: 1 accepted\n {4}100.64.0.0\/10\n {4}Reject/,
  );
});

t.test('explain shows what led up, and --since hides no open alarm from a person', async (t) => {
  t.match(
    (await agent.cli('explain', hijack.id)).stdout,
    /What led up to it[^]*announce +AS174 .* 20.0.1.0\/24 +174 666/,
  );
  const database = openDatabase(databasePath(agent.stateDir));
  const raise = (time) =>
    database.prepare('UPDATE alarms SET raised_at = ? WHERE id = ?').run(time, hijack.id);
  raise('2020-01-01T00:00:00Z');
  const asked = ['alarms', '--state', 'open', '--since', '24h', '--severity', 'critical'];
  t.match((await agent.cli(...asked)).stdout, hijack.id);
  t.match(await agent.cli(...asked, '--json'), {
    stdout: /^$/,
    stderr: /leaves out 1 older alarm/,
  });
  raise(hijack.raisedAt);
  database.close();
});

t.test('the API gives what the commands print, in pages, and says what is wrong', async (t) => {
  for (const [path, ...words] of [
    ['sessions?as=7', 'sessions', '--as', '7'],
    ['audit', 'audit'],
    ['routes?as=7&rejected', 'routes', '--as', '7', '--rejected'],
    ['history?prefix=20.0.0.0/22', 'history', '--prefix', '20.0.0.0/22'],
    ['alarms?severity=critical', 'alarms', '--severity', 'critical'],
  ])
    t.same(await (await get(path)).json(), await lines(...words), path);
  const seen = [];
  for (let path = 'sessions?limit=200'; path;) {
    const reply = await get(path);
    seen.push(...(await reply.json()).map(({ as }) => as));
    path = /<(.*)>; rel="next"/.exec(reply.headers.get('link'))?.[1];
  }
  t.same([seen.length, new Set(seen).size], [502, 502]);
  for (const [path, status, error] of [
    ['constructor', 404, /there are status, alarms/],
    ['sessions?asn=7', 400, /no filter "asn"/],
    ['history?prefix=10/8', 400, /^prefix: .* is not an IP prefix/],
    ['history?limit=10001', 400, /10000 at most/],
    ['routes', 400, /give a prefix/],
    ['alarms?id=zz', 404, /no alarm has/],
  ]) {
    const reply = await get(path);
    t.match({ status: reply.status, ...(await reply.json()) }, { status, error }, path);
  }
});

t.test('the console in Chromium', needs('chromium'), async (t) => {
  const browser = await chromium.launch({
    executablePath: findProgram('chromium'),
    args: QUIET_CHROMIUM,
  });
  t.teardown(() => browser.close());
  const page = await browser.newPage({
    viewport: { width: 360, height: 740 },
    colorScheme: 'dark',
  });
  const noise = [];
  page.on('pageerror', (error) => noise.push(error.message));
  page.on('request', (request) => request.url().startsWith(site) || noise.push(request.url()));
  const section = (title) =>
    page.locator('section', { has: page.getByRole('heading', { name: title, exact: true }) });

  for (const [hash, text] of [
    ['#/sessions', 'administrative shutdown'],
    ['#/sessions?as=7', 'Dashed is what was received'],
    ['#/routes?as=7&rejected=true', '192.168.0.0/16'],
    ['#/history?prefix=20.0.1.0/24', '174 666'],
    ['#/audit', 'RFC 9319'],
    ['#/alarms?as=666', '1 alarm.'],
    [`#${hijack.id}`, 'may come only from AS64500'],
    ['#/routes?prefix=nonsense', 'is not an IP prefix'],
    ['', HOSTILE],
  ]) {
    await page.goto(site + hash);
    await page.getByText(text).first().waitFor();
    t.same(
      [
        await page.evaluate('document.documentElement.scrollWidth'),
        await page.locator('img').count(),
      ],
      [360, 0],
      hash,
    );
  }
  t.equal(
    await page.evaluate('getComputedStyle(document.body).backgroundColor'),
    'rgb(20, 23, 27)',
  );
  t.match(await page.locator('main li').first().innerText(), /^critical ?Your prefix is hijacked/i);

  await page.getByRole('link', { name: 'Your prefix is hijacked' }).focus();
  await send(router, route(upstream, '20.0.1.0/24'));
  await section('Cleared').getByText('Your prefix is hijacked').waitFor({ timeout: 90_000 });
  t.notMatch(await section('Wrong now').innerText(), 'hijacked', 'it refreshes itself');
  t.equal(await page.evaluate('document.activeElement.textContent'), 'Your prefix is hijacked');

  await page.getByRole('link', { name: 'Audit' }).focus();
  for (const key of ['Shift+Tab', 'Shift+Tab', 'Enter']) await page.keyboard.press(key);
  await page.getByLabel('Prefix or address').waitFor();
  for (const key of ['Tab', 'Tab', 'Tab', ...'30.0.1.1', 'Enter']) await page.keyboard.press(key);
  await page.getByText('invalid-length').first().waitFor();
  t.equal(page.url(), `${site}#/routes?prefix=30.0.1.1`);

  await page.getByRole('link', { name: 'Now' }).click();
  await section('Wrong now').waitFor();
  await agent.stop();
  await page.getByText('The agent does not answer').waitFor();
  t.same(noise, []);
});

t.test('history outlasts the agent', async (t) => {
  await agent.stop();
  t.match(await lines('history', '--as', '1000'), [
    { type: 'session-up' },
    { type: 'session-down', reason: HOSTILE },
  ]);
});
