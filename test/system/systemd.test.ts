import { appendFileSync, readFileSync, writeFileSync } from 'node:fs';
import { connect } from 'node:net';
import { join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import t from 'tap';
import { freePort, until } from '../../scripts/support/running-agent.js';
import { scratchFolder } from '../../scripts/support/script.js';
import { SYSTEMD, unitPath, UnitUnderSystemd } from '../../scripts/support/unit-under-systemd.js';
import { bytes, initiation } from '../../scripts/support/wire.js';
import { beamwatch, needs, needsRoot, run, toyModel } from '../support/environment.js';
import { OWN_CONFIG, OWN_HIJACK } from '../support/lab.js';
import { startWebhook } from '../support/receivers.js';

t.test('the unit under a real systemd', needsRoot(SYSTEMD, 'nsenter', 'logger'), async (t) => {
  const [home, port, toy] = [scratchFolder(), await freePort(), await toyModel()];
  const config = join(home, 'beamwatch.toml');
  writeFileSync(join(home, 'model.beam'), readFileSync(toy.path));
  writeFileSync(join(home, 'root.pub'), readFileSync(toy.cache.trust));
  writeFileSync(
    config,
    `state_dir = "state"\n[bmp]\nlisten = "127.0.0.1:${port}"\n[model]\nfile = "model.beam"\ntrust = "root.pub"\n[journal]\n`,
  );
  const hookPort = await freePort();
  const received = await startWebhook(t, hookPort);
  writeFileSync(join(home, 'url'), `http://127.0.0.1:${hookPort}/`);
  const unit = new UnitUnderSystemd(home, {
    edit: (text) =>
      text.replace('WatchdogSec=60', `WatchdogSec=6\nLimitCORE=0\nLoadCredential=url:${home}/url`),
  });
  t.teardown(() => unit.stop());
  await unit.booted();
  const status = async () => JSON.parse((await beamwatch('status', '--json', '-c', config)).stdout);

  const { code } = await unit.systemctl('start', 'beamwatch');
  t.equal(code, 0, 'it starts', { journal: (await unit.journal()).map(({ MESSAGE }) => MESSAGE) });
  const router = connect(port, '127.0.0.1')
    .on('error', () => undefined)
    .unref();
  router.write(bytes(initiation('edge'), OWN_HIJACK));
  const { pid, model } = await status();
  t.match(
    readFileSync(`/proc/${pid}/status`, 'utf8'),
    /^CapEff:\s+0+400$/m,
    'CAP_NET_BIND_SERVICE alone',
  );
  t.equal(model.sequence, 1, 'ready means listening, and the sandbox lets a model load');
  await until('the status line', async () =>
    /^1 router, 1 route.*healthy/.test(await unit.show('StatusText')),
  );

  appendFileSync(config, `[[webhook]]\nurl = { credential = "url" }\n${OWN_CONFIG}`);
  t.match(await unit.systemctl('reload', 'beamwatch'), { code: 0 });
  t.match(
    await until('the alarm', async () =>
      (await unit.journal()).find((entry) => entry.BEAMWATCH_ID),
    ),
    { PRIORITY: '2', BEAMWATCH_KIND: 'own-prefix-hijack', MESSAGE: /^CRITICAL.*AS64666/ },
    'the new rules apply to the standing session, and the alarm is in the journal',
  );
  t.match(await beamwatch('test-alarm', '--agent', '-c', config), {
    code: 0,
    stdout: /^ok +webhook/m,
    stderr: /^$/,
  });
  t.ok(
    received.some(({ alarm }) => alarm.kind === 'test'),
    'the credential outlasts a reload',
  );
  const good = readFileSync(config);
  appendFileSync(config, 'nonsense = 1\n');
  t.match(await unit.systemctl('reload', 'beamwatch'), { code: 1 });
  writeFileSync(config, good);
  await setTimeout(7000);
  t.match(await status(), { pid, routes: 1 }, 'it outlives a bad reload and the watchdog time');

  process.kill(pid, 'SIGSTOP');
  await until('a restart', async () => (await unit.show('NRestarts')) === '1');
  await until('its end', async () => (await unit.show('SubState')) === 'running');
  t.match((await unit.journal()).map(({ MESSAGE }) => MESSAGE).join(), 'Watchdog timeout');

  await unit.systemctl('stop', 'beamwatch');
  t.same([await unit.show('Result'), await unit.show('ExecMainStatus')], ['success', '0']);
});

t.test('both services are well confined', needs('systemd-analyze'), async (t) => {
  for (const name of ['beamwatch.service', 'beamwatch-train.service']) {
    const words = ['security', '--offline=true', '--threshold=20', unitPath(name)];
    t.equal((await run('systemd-analyze', words)).code, 0, name);
  }
});
