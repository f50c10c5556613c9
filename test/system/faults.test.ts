import { createHash } from 'node:crypto';
import { readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import t from 'tap';
import { databasePath, MIGRATIONS, openDatabase } from '../../agent/store/database.js';
import { AGENT, freePort, send, until } from '../../scripts/support/running-agent.js';
import { scratchFolder } from '../../scripts/support/script.js';
import { bytes, endOfRib, initiation, monitoring, peerUp } from '../../scripts/support/wire.js';
import { beamwatch, internet, needsRoot, startAgent, toyModel } from '../support/environment.js';
import { killRepeatedly } from '../support/kill-run.js';
import { OWN_CONFIG, OWN_HIJACK, tablesOf, UPSTREAMS } from '../support/lab.js';
import { startWebhook } from '../support/receivers.js';

const [peer] = UPSTREAMS;
const hijack = (prefix, stub) =>
  monitoring(peer, { announce: [prefix], path: internet.path(peer.asn, internet.stubs[stub]) });

async function withWebhook(t, config) {
  const port = await freePort();
  const received = await startWebhook(t, port);
  return { received, config: `${config}\n[[webhook]]\nurl = "http://127.0.0.1:${port}/"` };
}

t.test('kill -9 under load loses no alarm', async (t) => {
  const result = await killRepeatedly(process.env.CI ? 100 : 8, 1);
  t.same([result.lost, result.undelivered, result.unsound], [0, 0, 0]);
  t.ok(result.alarms > 0);
});

t.test(
  'after a restart alarms continue, are not raised twice, and clear if their route has gone',
  async (t) => {
    const { received, config } = await withWebhook(t, '[detection]\nhold = "0s"');
    const first = await startAgent(t, { config });
    await first.connect(
      initiation('edge'),
      tablesOf(),
      hijack('10.0.1.0/24', 6),
      hijack('10.0.5.0/24', 7),
    );
    await until('both alarms', () => received.length === 3);
    await first.stop();

    const second = await startAgent(t, { config, stateDir: first.stateDir });
    t.match(await second.status(), { usualPrefixes: 600, openAlarms: { warning: 3 } });
    // The table is now only the hijack, so what is known of the other prefixes comes from before.
    const router = await second.connect(
      initiation('edge'),
      peerUp(peer),
      hijack('10.0.1.0/24', 6),
      endOfRib(peer),
    );
    await until('one to clear', () => received.length === 4);
    t.same(
      second.alarms().map(({ prefixes, state }) => `${prefixes} ${state}`),
      ['10.0.1.0/24 open', '10.0.5.0/24 cleared'],
    );
    t.same(
      received.slice(1).map(({ event }) => event),
      ['raised', 'raised', 'cleared'],
    );
    await send(router, hijack('10.0.9.0/24', 8));
    t.match(await until('a third', () => second.alarms().at(2)), {
      summary: new RegExp(`usually comes from AS${internet.stubs[2]}`),
    });
  },
);

t.test(
  'on a full disk alarms still go out, and are stored once there is room',
  needsRoot(),
  async (t) => {
    const { received, config } = await withWebhook(t, OWN_CONFIG);
    const stateDir = scratchFolder();
    const command = [
      'unshare',
      '--mount',
      'sh',
      '-c',
      `mount -t tmpfs -o size=20m none ${stateDir} && exec "$0" "$@"`,
      AGENT,
    ];
    const agent = await startAgent(t, { config, stateDir, command });
    const inside = `/proc/${agent.process.pid}/root${stateDir}`;
    await until('the first message', () => received.length === 1);
    t.throws(() => writeFileSync(join(inside, 'filler'), Buffer.alloc(21 * 2 ** 20)), {
      code: 'ENOSPC',
    });
    await agent.connect(initiation('edge'), OWN_HIJACK);
    const kinds = () => received.map(({ event, alarm }) => `${event} ${alarm.kind}`);
    await until(
      'both alarms',
      () => kinds().includes('raised own-prefix-hijack') && kinds().includes('raised disk-full'),
    );
    rmSync(join(inside, 'filler'));
    await until('recovery', () => kinds().includes('cleared disk-full'));
    t.match(JSON.parse((await beamwatch('status', '--json', '--state-dir', inside)).stdout), {
      openAlarms: { critical: 1 },
    });
    t.equal(kinds().filter((kind) => kind === 'raised own-prefix-hijack').length, 1);
  },
);

t.test('damaged files are set aside, never deleted', async (t) => {
  const toy = await toyModel();
  const flags = ['--trust', toy.cache.trust];
  const first = await startAgent(t, { flags });
  await first.cli('model', 'install', toy.path, ...flags);
  await first.stop();
  const names = ['beamwatch.db', 'usual.bin', 'models/model-1.beam'];
  for (const name of names)
    writeFileSync(
      join(first.stateDir, name),
      readFileSync(join(first.stateDir, name)).map((byte, i) =>
        i % 4096 < 64 && (i > 4000 || name === 'usual.bin') ? 0xa5 : byte,
      ),
    );
  const second = await startAgent(t, { flags, stateDir: first.stateDir });
  const { health, model } = await second.status();
  t.same([health.filter(({ kind }) => kind === 'state-damaged').length, model], [3, null]);
  for (const name of names)
    t.ok(
      readdirSync(first.stateDir, { recursive: true }).some((file) =>
        file.startsWith(`${name}.damaged-`),
      ),
      name,
    );
  t.match(
    (await second.cli('model', 'install', toy.path, ...flags)).stdout,
    /uses model 1/,
    'the same model can be installed again',
  );
});

t.test('a newer database is refused and left alone', async (t) => {
  const stateDir = scratchFolder();
  openDatabase(databasePath(stateDir)).exec('PRAGMA user_version = 99').close();
  t.match(await beamwatch('run', '--state-dir', stateDir), {
    code: 1,
    stderr: `has format 99, but this release reads up to ${MIGRATIONS.length}`,
  });
  t.same(
    readdirSync(stateDir).filter((name) => name.includes('damaged')),
    [],
  );
});

t.test('a second agent on the same folder or port is refused', async (t) => {
  const agent = await startAgent(t);
  t.match(await agent.cli('run', '--listen', '127.0.0.1:0'), {
    code: 1,
    stderr: /another agent is running/,
  });
  t.match(
    await beamwatch('run', '--state-dir', scratchFolder(), '--listen', `127.0.0.1:${agent.port}`),
    { code: 1, stderr: /the port is in use/ },
  );
  t.equal((await agent.status()).pid, agent.process.pid);
});

for (const years of [2, -2]) {
  t.test(
    `a clock that jumps ${years} years changes no waiting period and forgets nothing`,
    async (t) => {
      const jump = `const now = Date.now; process.on('SIGUSR2', () => { Date.now = () => now() + ${years} * 365.25 * 864e5; console.error('jumped'); });`;
      const agent = await startAgent(t, {
        config: '[detection]\nhold = "2s"',
        command: ['node', '--import', `data:text/javascript,${encodeURIComponent(jump)}`, AGENT],
      });
      const router = await agent.connect(initiation('edge'), tablesOf(), hijack('10.0.1.0/24', 6));
      await until('the first alarm', () => agent.alarms().at(0));
      agent.process.kill('SIGUSR2');
      await agent.logged(/jumped/);
      await send(router, bytes(hijack('10.0.5.0/24', 7)));
      const status = await agent.statusWhen(
        'both to be raised',
        ({ openAlarms }) => openAlarms.warning === 3,
      );
      t.same(
        [status.usualPrefixes, status.health.map(({ kind }) => kind)],
        [600, ['model-missing']],
      );
      const latest = agent.alarms().find(({ prefixes }) => prefixes[0] === '10.0.5.0/24');
      t.equal(
        Math.round((Date.parse(latest.raisedAt) - Date.now()) / (365.25 * 864e5)),
        years,
        'times are shown by the new clock',
      );
    },
  );
}

t.test('a memory of a newer format is refused and left alone', async (t) => {
  const path = join(scratchFolder(), 'usual.bin');
  const block = bytes([1, 0, 0, 0, 12, 0, 0, 0], Buffer.from('{"format":3}'));
  const content = bytes(block, createHash('sha256').update(block).digest());
  writeFileSync(path, content);
  t.match(await beamwatch('run', '--state-dir', dirname(path), '--listen', '127.0.0.1:0'), {
    code: 1,
    stderr: /usual.bin has format 3/,
  });
  t.same(readFileSync(path), content);
});
