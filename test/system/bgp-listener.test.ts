import { once } from 'node:events';
import { readFileSync, writeFileSync } from 'node:fs';
import { connect } from 'node:net';
import { setTimeout } from 'node:timers/promises';
import t from 'tap';
import { databasePath, openDatabase } from '../../agent/store/database.js';
import { freePort, until } from '../../scripts/support/running-agent.js';
import {
  bgpMessage,
  bgpOpen,
  bgpUpdate,
  bytes,
  endOfRib,
  initiation,
  monitoring,
  peerUp,
} from '../../scripts/support/wire.js';
import { jsonLines, startAgent } from '../support/environment.js';

const KEEPALIVE = bgpMessage(4, bytes());
const MINE = '198.51.100.0/24';
const OWN = `[detection]\nhold = "1s"\n[own]\nas = 64500\nupstreams = 174\ncustomers = 7\n[[own.prefix]]\nprefix = "${MINE}"\n`;
const route = (prefix, ...path) => bgpUpdate({ announce: [prefix], path });

async function lab(t) {
  const port = await freePort();
  const agent = await startAgent(t, {
    config: `${OWN}[bgp]\nlisten = "127.0.0.1:${port}"
[[bgp.session]]\nrouter = "edge"\naddress = "127.0.0.2"
[[bgp.session]]\nrouter = "edge"\naddress = "127.0.0.3"\nlocal_as = 64999\nexports_to = 174\n`,
  });
  const dial = async (localAddress, messages = [], open = {}) => {
    const socket = connect({ host: '127.0.0.1', port, localAddress }).on('error', () => undefined);
    const heard = [];
    socket.on('data', (chunk) => {
      for (let at = 0; at < chunk.length; at += chunk.readUInt16BE(at + 16))
        heard.push(chunk[at + 18] === 3 ? `${chunk[at + 19]}/${chunk[at + 20]}` : chunk[at + 18]);
    });
    t.teardown(() => socket.destroy());
    await once(socket, 'connect');
    socket.write(bytes(bgpOpen(64500, { holdTime: 0, ...open }), KEEPALIVE, ...messages));
    return Object.assign(socket, {
      heard,
      ended: async () => (await until('the end', () => socket.closed), heard),
    });
  };
  const loud = () => agent.alarms().filter(({ severity }) => severity !== 'info');
  return {
    agent,
    dial,
    loud,
    told: (kind) => until(kind, () => loud().find((alarm) => alarm.kind === kind)),
  };
}

t.test('strangers, a second connection, a reload and the end', async (t) => {
  const { agent, dial } = await lab(t);
  t.same(await (await dial('127.0.0.9')).ended(), []);
  const [routes, exports] = [await dial('127.0.0.2', [route(MINE)]), await dial('127.0.0.3')];
  await agent.statusWhen('both', ({ bgp }) => bgp.sessions.every(({ state }) => state === 'up'));
  t.same(await (await dial('127.0.0.2')).ended(), ['6/7']);
  writeFileSync(
    agent.configFile,
    readFileSync(agent.configFile, 'utf8').replace('127.0.0.3', '127.0.0.4'),
  );
  agent.process.kill('SIGHUP');
  t.same(await exports.ended(), [1, 4, '6/3']);
  t.same(await (await dial('127.0.0.4', [bgpMessage(2, bytes([0, 0, 0, 0, 40]))])).ended(), [
    1,
    4,
    '3/10',
  ]);
  t.match(await agent.status(), { routes: 1, bgp: { refusedConnections: 1 } });
  await agent.stop();
  t.equal((await routes.ended()).at(-1), '6/2');
});

t.test('KEEPALIVEs go on while the agent waits for its database', async (t) => {
  const { agent, dial } = await lab(t);
  const router = await dial('127.0.0.2', [route(MINE)], { holdTime: 3 });
  const alive = setInterval(() => router.write(KEEPALIVE), 200);
  t.teardown(() => clearInterval(alive));
  await agent.statusWhen('the route', ({ routes }) => routes === 1);
  const database = openDatabase(databasePath(agent.stateDir)).exec('BEGIN IMMEDIATE');
  router.write(route(MINE, 174, 666));
  const asking = Promise.all([1, 2, 3].map(() => agent.status()));
  await until('five more', () => router.heard.length >= 7 || router.closed);
  database.close();
  await asking;
  t.same(new Set(router.heard), new Set([1, 4]));
});

t.test('the feed means accepted routes, and its loss is no outage', async (t) => {
  const { agent, dial, told, loud } = await lab(t);
  const router = await dial('127.0.0.2', [route(MINE), route('0.0.0.0/0', 174), bgpUpdate({})]);
  await agent.statusWhen('the routes', ({ routes }) => routes === 2);
  router.write(route('8.0.0.0/16', 7, 174, 8));
  t.match(await told('neighbour-leak'), {
    severity: 'critical',
    acceptance: 'accepted',
    responsible: [7],
  });
  t.match(
    (await agent.cli('status')).stdout,
    /routes that you reject: needs pre-policy BMP on edge[^]*seen over BGP alone/,
  );
  t.equal((await agent.cli('sessions', '--json')).stdout, '');
  // A prefix counts as announced once a check has seen it, and they are two seconds apart.
  await setTimeout(4000);
  router.write(bgpUpdate({ withdraw: [MINE] }));
  t.match(await told('own-prefix-unannounced'), { prefixes: [MINE] });
  router.destroy();
  await agent.statusWhen('its loss', ({ routers }) => routers[0].state === 'gone');
  await dial('127.0.0.2', [route(MINE), route('0.0.0.0/0', 174), bgpUpdate({})]);
  await until('both to clear', () => loud().every(({ state }) => state === 'cleared'));
  t.equal(loud().length, 2);
});

for (const order of ['BGP first', 'BMP first']) {
  t.test(`a router that sends both is one router: ${order}`, async (t) => {
    const { agent, dial, told } = await lab(t);
    const upstream = { asn: 174, address: '192.0.2.1' };
    let exports;
    const steps = [
      async () => {
        await dial('127.0.0.2', [route('8.0.0.0/16', 174, 8), route(MINE), bgpUpdate({})]);
        exports = await dial('127.0.0.3', [route(MINE, 64500), bgpUpdate({})]);
        await agent.statusWhen('both', ({ bgp }) =>
          bgp.sessions.every(({ state }) => state === 'up'),
        );
      },
      async () => {
        await agent.connect(
          initiation('Edge.example.net'),
          peerUp(upstream),
          monitoring(upstream, { announce: ['8.0.0.0/16'], path: [174, 8] }),
          endOfRib(upstream),
        );
        await agent.logged(/Edge.example.net .* connected/);
      },
    ];
    for (const step of order === 'BGP first' ? steps : steps.toReversed()) await step();
    const [session] = await until('its exports', async () => {
      const lines = jsonLines((await agent.cli('sessions', '--json')).stdout);
      return lines[0]?.sent === 1 && lines;
    });
    t.match(await agent.status(), {
      routes: 1,
      routers: { length: 1, 0: { name: session.router } },
    });
    await until('the check', async () =>
      (await agent.status()).routers[0].peers.every(({ views }) =>
        views.every(({ state }) => state === 'watched'),
      ),
    );
    exports.write(route('8.0.0.0/16', 64500, 174, 8));
    t.match(await told('own-as-leak'), { severity: 'critical', responsible: [64500, 174] });
  });
}
