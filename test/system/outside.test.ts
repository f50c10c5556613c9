import { once } from 'node:events';
import { appendFileSync, readFileSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { connect } from 'node:net';
import { join } from 'node:path';
import t from 'tap';
import { readConfigFile } from '../../agent/config/config.js';
import { BEACONS } from '../../agent/sources/outside-feed.js';
import { risUpdate } from '../../scripts/support/ris-stand-in.js';
import { until } from '../../scripts/support/running-agent.js';
import { scratchFolder } from '../../scripts/support/script.js';
import { bytes, initiation, monitoring, peerUp } from '../../scripts/support/wire.js';
import { beamwatch, jsonLines, startAgent, writeScratch } from '../support/environment.js';
import { OWN_CONFIG, tablesOf, UPSTREAMS } from '../support/lab.js';
import { startRisLive } from '../support/receivers.js';

const MINE = '198.51.100.0/24';

async function listen(t, server) {
  await once(server.listen(0, '127.0.0.1'), 'listening');
  t.teardown(() => server.close().closeAllConnections());
  return `http://127.0.0.1:${server.address().port}`;
}

t.test(
  'the outside view works with no router, through a proxy, and follows a reload',
  async (t) => {
    const ris = await startRisLive(t);
    const asked = [];
    // Whatever name is asked for, the tunnel ends at the stand-in.
    const proxy = await listen(
      t,
      createServer().on('connect', ({ url }, socket) => {
        const far = connect(ris.port, '127.0.0.1').on('error', () => undefined);
        asked.push(url);
        socket.on('error', () => undefined).write('HTTP/1.1 200 OK\r\n\r\n');
        socket.pipe(far).pipe(socket);
      }),
    );
    const env = { http_proxy: proxy, HTTP_PROXY: proxy, no_proxy: '', NO_PROXY: '' };
    const agent = await startAgent(t, {
      config: `[outside]\nris_live = "ws://ris.invalid/v1/ws/"\n${OWN_CONFIG}`,
      env,
    });
    const sent = (type, text) =>
      until(text, () =>
        ris.received.some(
          (message) => message.type === type && JSON.stringify(message).includes(text),
        ),
      );
    await Promise.all(
      [MINE, '"path":"64500"', BEACONS[0]].map((text) => sent('ris_subscribe', text)),
    );
    t.same(asked, ['ris.invalid:80']);
    ris.send('{broken');
    for (const asn of [1, 2, 3]) ris.send(risUpdate(asn, [MINE], [666]));
    await until('the alarm', () => agent.alarms().some(({ severity }) => severity === 'critical'));
    t.match(await agent.status(), {
      routes: 0,
      outside: { state: 'watching', peers: 3, messages: 3, errors: 1 },
      openAlarmsByScope: { own: { critical: 1 } },
    });
    t.match(
      (await agent.cli('alarms', '--scope', 'own,neighbour')).stdout,
      /seen by 3 of 3 collector peers, at rrc00, rrc01/,
    );
    t.match((await agent.cli('alarms', '--scope', 'internet')).stdout, /^0 alarms/);
    appendFileSync(agent.configFile, '[watch]\nprefixes = "203.0.113.0/24"\n');
    agent.process.kill('SIGHUP');
    await sent('ris_subscribe', '203.0.113.0/24');
    await agent.statusWhen('its confirmation', ({ outside }) => outside.state === 'watching');
    t.same([...ris.prefixes].sort(), [MINE, ...BEACONS, '203.0.113.0/24'].sort());
    writeFileSync(
      agent.configFile,
      readFileSync(agent.configFile, 'utf8').replace(/\[watch[^]*/, ''),
    );
    agent.process.kill('SIGHUP');
    await sent('ris_unsubscribe', '203.0.113.0/24');
    t.same([...ris.prefixes].sort(), [MINE, ...BEACONS].sort());
    t.equal(ris.sockets.length, 1, 'on the same connection');
  },
);

async function drafted(t, words, feed) {
  const file = join(scratchFolder(), 'draft.toml');
  t.match(await beamwatch('init', file, ...words), { code: 0 });
  t.match(await beamwatch('check-config', file), { code: 0 });
  t.match(
    jsonLines(
      (await beamwatch('replay', '--json', '--config', file, writeScratch('feed', feed))).stdout,
    ),
    [{ alarms: 0 }],
    'it raises nothing on its own routes',
  );
  const { ases, upstreams, peers, customers, prefixes } = readConfigFile(file).network;
  t.match(readFileSync(file, 'utf8'), /^ {2}\d+, # GUESS: /m);
  return {
    ases,
    upstreams,
    peers,
    customers,
    prefixes: prefixes.map(({ prefix, origins }) => `${prefix} ${origins}`),
  };
}

t.test('init --lookup', async (t) => {
  const [now, earlier] = ['2026-11-27T08:00:00', '2026-11-20T00:00:00'];
  const answers = {
    'announced-prefixes': {
      latest_time: now,
      query_endtime: now,
      prefixes: [
        ['2001:db8::/32', now],
        ['203.0.113.0/24', earlier],
        [MINE, now],
      ].map(([prefix, endtime]) => ({ prefix, timelines: [{ endtime }] })),
    },
    'asn-neighbours': {
      neighbours: [
        [64601, 'left', 300],
        [7, 'left', 2],
        [8, 'uncertain', 1],
        [9, 'right', 40],
        [64601, 'right', 90_000],
        [64602, 'right', 8000],
      ].map(([asn, type, power]) => ({ asn, type, power })),
    },
  };
  const url = await listen(
    t,
    createServer(({ url }, response) =>
      response.end(
        JSON.stringify({
          status: url.includes('=AS64500') ? 'ok' : 'error',
          messages: [['info', 'Results are\ncut short']],
          data: answers[url.split('/')[2]],
        }),
      ),
    ),
  );
  const feed = bytes(
    monitoring(UPSTREAMS[0], { announce: [MINE], path: [64601, 7, 64500] }),
    monitoring(UPSTREAMS[0], { announce: ['8.0.0.0/8'], path: [64601, 64500, 9] }),
  );
  t.same(await drafted(t, ['--as', '64500', '--lookup', '--ripestat', url], feed), {
    ases: [64500],
    upstreams: [64601, 64602],
    peers: [7, 8],
    customers: [9],
    prefixes: [`${MINE} 64500`, '2001:db8::/32 64500'],
  });
  t.match(await beamwatch('init', '-', '--as', '1', '--lookup', '--ripestat', url), {
    code: 1,
    stderr: /RIPEstat, [\w-]+: info: Results are cut short[^]*has the status "error"/,
  });
});

t.test('init --from-agent', async (t) => {
  const [customer, friend] = [
    { asn: 7, address: '192.0.2.7' },
    { asn: 8, address: '192.0.2.8' },
  ];
  const sent = (announce, path) => monitoring({ ...UPSTREAMS[0], flags: 0x50 }, { announce, path });
  const feed = bytes(
    initiation('edge'),
    tablesOf(UPSTREAMS.slice(0, 2)),
    peerUp(customer),
    peerUp(friend),
    monitoring(customer, { announce: ['8.0.0.0/16', '203.0.113.0/24'], path: [7] }),
    sent(['203.0.112.0/22'], [64500]),
    sent(['8.0.0.0/16'], [64500, 7]),
    monitoring(friend, { announce: ['9.0.0.0/16'], path: [8] }),
  );
  const agent = await startAgent(t);
  await agent.connect(feed);
  await agent.statusWhen('the routes', ({ routes }) => routes === 1203);
  t.same(await drafted(t, ['--from-agent', '--state-dir', agent.stateDir], feed), {
    ases: [64500],
    upstreams: [64601, 64602],
    peers: [8],
    customers: [7],
    prefixes: ['8.0.0.0/16 7', '203.0.112.0/22 64500', '203.0.113.0/24 64500,7'],
  });
});
