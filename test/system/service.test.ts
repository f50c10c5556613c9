import { mkdirSync, writeFileSync } from 'node:fs';
import { get } from 'node:http';
import { createServer } from 'node:net';
import { join } from 'node:path';
import t from 'tap';
import { AGENT, freePort, ROOT, send, until } from '../../scripts/support/running-agent.js';
import { scratchFolder } from '../../scripts/support/script.js';
import { bgpMessage, bytes, initiation, monitoring, peerUp } from '../../scripts/support/wire.js';
import {
  beamwatch,
  internet,
  jsonLines,
  needs,
  run,
  startAgent,
  toyModel,
  trainer,
  writeScratch,
} from '../support/environment.js';
import { OWN_CONFIG, OWN_HIJACK, tablesOf, UPSTREAMS } from '../support/lab.js';

const toy = await toyModel();
const [peer] = UPSTREAMS;
const attacker = internet.stubs[6];
const HIJACK = monitoring(peer, {
  announce: ['10.0.1.0/24'],
  path: internet.path(peer.asn, attacker),
});
const closed = (socket) =>
  socket.closed || new Promise((resolve) => socket.ref().on('close', resolve));

t.test('a hijack on a live connection, and the commands around it', async (t) => {
  const agent = await startAgent(t, { config: '[detection]\nhold = "0s"', flags: toy.flags });
  t.match(await agent.cli('status', '--check'), {
    code: 2,
    stdout: /^BEAMWATCH CRITICAL - 0 routers/,
  });
  const router = await agent.connect(initiation('edge\x1b[2J'), tablesOf());
  await agent.statusWhen('the tables', ({ routes }) => routes === 1800);
  t.match(await agent.cli('status', '--check'), { code: 0, stdout: /\| routers=1 routes=1800/ });
  await send(router, HIJACK);
  const { id } = await until('the alarm', () =>
    agent.alarms().find(({ severity }) => severity === 'warning'),
  );

  t.match(JSON.parse((await agent.cli('status', '--json')).stdout), {
    routes: 1801,
    routeChanges: 1,
    routers: [{ peers: { length: 3 } }],
  });
  const { stdout: status } = await agent.cli('status');
  t.match(status, '3 of 3 sessions up');
  t.notMatch(status + agent.log, '\x1b');
  t.match(
    (await agent.cli('routes', '10.0.1.9')).stdout,
    new RegExp(`10.0.1.0/24 .* ${attacker}\n.*10.0.0.0/22`),
  );
  t.match((await agent.cli('routes', '10.0.0.0/22')).stdout, /10.0.0.0\/22 .*\n.*10.0.1.0\/24/);
  t.match(
    (await agent.cli('alarms')).stdout,
    /WARNING +More-specific hijack[^]*prefixes +10\.0\.1\.0\/24[^]*old path[^]*new path/,
  );
  const count = async (...filter) =>
    jsonLines((await agent.cli('alarms', '--json', ...filter)).stdout).length;
  const matching = [
    ['--prefix', '10.0.0.0/8'],
    ['--as', `AS${attacker}`],
    ['--since', '1h'],
    ['--state', 'open'],
  ];
  const others = [
    ['--prefix', '11.0.0.0/8'],
    ['--as', '1'],
    ['--until', '1h'],
    ['--severity', 'critical'],
  ];
  t.same(
    await Promise.all([...matching, ...others].map((filter) => count(...filter))),
    [1, 1, 1, 1, 0, 0, 0, 0],
  );
  t.equal((await agent.cli('status', '--check')).code, 1);
  await agent.cli('ack', id.slice(0, 6));
  t.equal((await agent.cli('status', '--check')).code, 0);

  const exported = writeScratch('routes.txt', (await agent.cli('routes', '--export')).stdout);
  const built = await trainer(
    'build',
    '--routes',
    exported,
    '--device',
    'cpu',
    '--keys',
    join(toy.cache.trust, '..'),
    '--out',
    `${exported}.beam`,
  );
  t.match(built, { code: 0, stdout: /624 ASes/ }, 'the exported tables train a model');

  t.equal(await agent.stop(), 0);
  t.match(
    (await agent.cli('explain', id)).stdout,
    /is a new origin[^]*<- adds most[^]*Evidence for[^]*Seen by[^]*Next[^]*\[\[allow\]\]/,
  );
  t.match(await agent.cli('status'), { code: 1, stderr: /no agent is running/ });
});

t.test('one bad router harms no other', async (t) => {
  const agent = await startAgent(t);
  const good = await agent.connect(
    initiation('good'),
    tablesOf([peer]),
    monitoring(peer, bgpMessage(2, bytes([9, 9]))),
  );
  await closed(await agent.connect(initiation('bad'), Buffer.from('GET / HTTP/1.1\r\n')));
  await closed(await agent.connect(bytes([3, 255, 255, 255, 255, 0])));
  await send(good, bytes(HIJACK, monitoring(UPSTREAMS[1], { withdraw: ['10.0.0.0/8'] })));
  const status = await agent.statusWhen('the last message', ({ advice }) =>
    advice.some((text) => text.includes('only withdraws')),
  );
  t.match(status, {
    routes: 601,
    droppedConnections: 2,
    routers: [
      { state: 'connected', errors: 1 },
      { state: 'gone', lastError: /not BMP/ },
    ],
  });
  t.same(status.health.map(({ kind }) => kind).sort(), ['limit-reached', 'model-missing']);
  t.match(agent.log, /good \(127\.0\.0\.1\): skipped a message: the withdrawn routes/);
});

t.test('who may connect', async (t) => {
  t.match(await beamwatch('run', '--state-dir', scratchFolder(), '--listen', '0.0.0.0:11019'), {
    code: 2,
    stderr: /needs a list of routers/,
  });
  const agent = await startAgent(t, { flags: ['--allow', '127.0.0.2'] });
  await closed(await agent.connect(initiation('stranger')));
  t.match(await agent.status(), { refusedConnections: 1, routers: { length: 0 } });
});

t.test('a router that listens is dialled, and dialled again', async (t) => {
  const port = await freePort();
  const agent = await startAgent(t, { flags: ['--connect', `127.0.0.1:${port}`] });
  let calls = 0;
  const server = createServer((socket) => {
    socket.on('error', () => undefined).write(bytes(initiation('passive'), tablesOf([peer])));
    if (++calls === 1) socket.end();
  });
  t.teardown(() => void server.close());
  server.listen(port, '127.0.0.1');
  t.match(
    await agent.statusWhen('the second session', ({ routes }) => calls === 2 && routes === 600),
    { routers: { length: 1 }, routeChanges: 0 },
  );
});

t.test('reload keeps sessions, and keeps the old configuration if the new is wrong', async (t) => {
  const agent = await startAgent(t);
  await agent.connect(initiation('edge'), peerUp(peer), OWN_HIJACK);
  await agent.statusWhen('the route', ({ routes }) => routes === 1);
  writeFileSync(agent.configFile, OWN_CONFIG);
  agent.process.kill('SIGHUP');
  await until('the alarm', () => agent.alarms().at(0));
  writeFileSync(agent.configFile, '[own]\nsa = 1');
  agent.process.kill('SIGHUP');
  await agent.logged(/keeping the old configuration: .*:2: own.sa/);
  t.match(await agent.status(), {
    routes: 1,
    routers: [{ state: 'connected' }],
    openAlarms: { critical: 1 },
    advice: [/^The last reload failed.*own.sa/],
  });
});

t.test('a silent router is a health alarm, until it speaks', async (t) => {
  const agent = await startAgent(t, { config: '[bmp]\nsilent_after = "2s"', flags: toy.flags });
  const router = await agent.connect(initiation('edge'), peerUp(peer));
  t.match(await agent.statusWhen('silence', ({ health }) => health.length > 0), {
    health: [{ kind: 'router-silent' }],
  });
  await until(
    'the end of it',
    async () => (await send(router, peerUp(peer)), (await agent.status()).health.length === 0),
  );
  t.match(agent.alarms('health'), [{ state: 'cleared' }]);
});

t.test('a state folder may have a long path', async (t) => {
  const stateDir = join(scratchFolder(), 'x'.repeat(150));
  mkdirSync(stateDir);
  t.equal((await (await startAgent(t, { stateDir })).cli('status')).code, 0);
});

async function serveHttp(t) {
  const port = await freePort();
  const agent = await startAgent(t, {
    config: OWN_CONFIG,
    flags: [
      ...toy.flags,
      '--http',
      `127.0.0.1:${port}`,
      '--syslog',
      `udp://127.0.0.1:${await freePort()}`,
    ],
  });
  return { agent, port, url: `http://127.0.0.1:${port}` };
}

t.test('HTTP is read-only, and answers only to its own names', async (t) => {
  const { agent, port, url } = await serveHttp(t);
  t.equal((await fetch(`${url}/healthz`)).status, 503);
  await agent.connect(initiation('edge'));
  await until('health', async () => (await fetch(`${url}/healthz`)).ok);
  t.equal((await fetch(url, { method: 'POST' })).status, 405);
  const codeFor = (host) =>
    new Promise((resolve) =>
      get(url, { headers: { host } }, (response) => resolve(response.resume().statusCode)),
    );
  t.same(
    await Promise.all(
      [`localhost:${port}`, `[::1]:${port}`, `rebound.example:${port}`, '127.0.0.1.example'].map(
        codeFor,
      ),
    ),
    [200, 200, 421, 421],
  );
});

t.test('promtool accepts the metrics and the example rules', needs('promtool'), async (t) => {
  const { agent, url } = await serveHttp(t);
  for (let twice = 0; twice < 2; twice++) await agent.connect(initiation('a"b\\c'), OWN_HIJACK);
  await agent.statusWhen('the routes', ({ routes }) => routes === 2);
  const metrics = await (await fetch(`${url}/metrics`)).text();
  t.match(metrics, 'beamwatch_alarms_open{severity="critical"} 1\n');
  t.match(await run('promtool', ['check', 'metrics'], { input: metrics }), { code: 0 });
  t.match(await run('promtool', ['check', 'rules', join(ROOT, 'packaging/prometheus-rules.yml')]), {
    code: 0,
  });
});

t.test('replay and decode: several files, standard input and exit codes', async (t) => {
  const table = writeScratch('rib', 'TABLE_DUMP2|1000|B|192.0.2.1|1|10.0.0.0/8|1 2 3|IGP\n');
  const input = 'BGP4MP|2000|A|192.0.2.1|1|10.1.0.0/16|1 7 666|IGP\n';
  const [first, second] = await Promise.all(
    [0, 1].map(() => run(AGENT, ['replay', '--json', table, '-'], { input })),
  );
  t.match(jsonLines(first.stdout), [
    { raisedAt: '1970-01-01T00:34:10Z', responsible: [666, 7] },
    { type: 'summary', routes: 2, routeChanges: 1 },
  ]);
  t.equal(first.stdout, second.stdout, 'the same input gives the same alarms');
  const cut = await beamwatch(
    'decode',
    '--json',
    writeScratch('cut', bytes(HIJACK, HIJACK).subarray(0, -1)),
  );
  t.match(cut, { code: 0, stderr: /ends inside a message/ });
  t.match(jsonLines(cut.stdout), [
    { type: 'announce', peer: '192.0.2.1', peerAs: peer.asn, prefix: '10.0.1.0/24' },
    { messages: 1, ipv4: { announced: 1 } },
  ]);
  t.match(await beamwatch('replay', table, 'nowhere'), {
    code: 1,
    stderr: /^beamwatch: ENOENT.*nowhere/m,
  });
  for (const words of [
    [],
    ['nonsense'],
    ['replay'],
    ['replay', '--colour', table],
    ['alarms', '--as', 'x'],
    ['replay', '--mode', 'paper', table],
  ]) {
    t.equal((await beamwatch(...words)).code, 2, words.join(' '));
  }
});

t.test('model compare and score', async (t) => {
  const [a, b] = internet.stubs;
  t.match(
    JSON.parse(
      (await beamwatch('model', 'compare', `AS${a}`, `${b}`, '--json', ...toy.flags)).stdout,
    ),
    { difference: Number(toy.model.distance(a, b).toFixed(2)) },
  );
  t.match(
    (await beamwatch('model', 'score', `1 1 ${a}`, `1 ${b}`, ...toy.flags)).stdout,
    `score ${Number(toy.model.distance(a, b).toFixed(2))};`,
  );
});
