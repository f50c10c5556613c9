import { appendFileSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { connect } from 'node:net';
import { basename, dirname, join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import t from 'tap';
import { AGENT, freePort, until } from '../../scripts/support/running-agent.js';
import { scratchFolder } from '../../scripts/support/script.js';
import { bytes, initiation } from '../../scripts/support/wire.js';
import {
  beamwatch,
  jsonLines,
  needs,
  needsRoot,
  ROOT,
  run,
  startProgram,
  toyModel,
} from '../support/environment.js';
import { OWN_CONFIG, OWN_HIJACK } from '../support/lab.js';
import { startWebhook } from '../support/receivers.js';

const [SYSTEMD, JOURNALD] = ['/lib/systemd/systemd', '/lib/systemd/systemd-journald'];
const unitPath = (name) => join(ROOT, 'packaging/systemd', name);

/** A manager and a journal with their own /run and control group, so the machine's are untouched. */
async function startSystemd(t, home) {
  const script = `set -e
    mount -t tmpfs none /run
    mount --make-shared /run
    mount -t cgroup2 none /sys/fs/cgroup
    mkdir -p /run/systemd/system /run/systemd/journald.conf.d
    printf '[Journal]\\nStorage=volatile\\nReadKMsg=no\\nAudit=\\n' >/run/systemd/journald.conf.d/test.conf
    echo 0123456789abcdef0123456789abcdef >/run/machine-id
    mount --bind /run/machine-id /etc/machine-id
    group=/sys/fs/cgroup$(sed -n 's/^0:://p' /proc/self/cgroup)/${basename(home)}
    mkdir $group
    ${JOURNALD} & journal=$!
    until [ -S /run/systemd/journal/stdout ]; do sleep 0.1; done
    sh -c "echo 0 >$group/cgroup.procs; exec ${SYSTEMD} --user --unit=basic.target --log-target=journal" & manager=$!
    trap 'set +e; kill $manager; wait $manager; kill $journal; find $group -depth -type d -delete' TERM
    wait $manager`;
  const env = { PATH: process.env.PATH, HOME: home, XDG_RUNTIME_DIR: '/run' };
  const shell = startProgram(t, 'unshare', ['--mount', 'sh', '-c', script], { env }, 'SIGTERM');
  const inside = (...words) =>
    run('nsenter', ['--mount', `--target=${shell.pid}`, ...words], { env });
  const systemctl = (...words) => inside('systemctl', '--user', ...words);
  await until(
    'systemd',
    async () => (await systemctl('is-active', 'basic.target')).code === 0,
  ).catch((error) => {
    throw new Error(shell.output, { cause: error });
  });
  return {
    systemctl,
    show: async (name) =>
      (await systemctl('show', '--value', '-p', name, 'beamwatch')).stdout.trim(),
    journal: async () => jsonLines((await inside('journalctl', '-o', 'json')).stdout),
  };
}

/** The shipped unit with its whole sandbox; only its paths, user and watchdog time differ. */
function installUnit(home) {
  const unit = readFileSync(unitPath('beamwatch.service'), 'utf8')
    .replaceAll('/usr/bin/beamwatch', AGENT)
    .replaceAll('/etc/beamwatch', home)
    .replace(/^(User|Group|StateDirectory)=.*/gm, '')
    .replace('WatchdogSec=60', 'WatchdogSec=6')
    .replace('ProtectHome=yes', 'ProtectHome=tmpfs')
    .replace(
      '[Service]',
      `[Service]\nBindPaths=${home}\nBindReadOnlyPaths=${ROOT} ${dirname(process.execPath)}
      Environment=PATH=${process.env.PATH}\nLimitCORE=0\nLoadCredential=url:${home}/url`,
    );
  mkdirSync(join(home, '.config/systemd/user'), { recursive: true });
  writeFileSync(join(home, '.config/systemd/user/beamwatch.service'), unit);
}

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
  installUnit(home);
  const { systemctl, show, journal } = await startSystemd(t, home);
  const status = async () => JSON.parse((await beamwatch('status', '--json', '-c', config)).stdout);

  const { code } = await systemctl('start', 'beamwatch');
  t.equal(code, 0, 'it starts', { journal: (await journal()).map(({ MESSAGE }) => MESSAGE) });
  const router = connect(port, '127.0.0.1')
    .on('error', () => undefined)
    .unref();
  router.write(bytes(initiation('edge'), OWN_HIJACK));
  const { pid, model } = await status();
  t.equal(model.sequence, 1, 'ready means listening, and the sandbox lets a model load');
  await until('the status line', async () =>
    /^1 router, 1 route.*healthy/.test(await show('StatusText')),
  );

  appendFileSync(config, `[[webhook]]\nurl = { credential = "url" }\n${OWN_CONFIG}`);
  t.match(await systemctl('reload', 'beamwatch'), { code: 0 });
  t.match(
    await until('the alarm', async () => (await journal()).find((entry) => entry.BEAMWATCH_ID)),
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
  t.match(await systemctl('reload', 'beamwatch'), { code: 1 });
  writeFileSync(config, good);
  await setTimeout(7000);
  t.match(await status(), { pid, routes: 1 }, 'it outlives a bad reload and the watchdog time');

  process.kill(pid, 'SIGSTOP');
  await until('a restart', async () => (await show('NRestarts')) === '1');
  await until('its end', async () => (await show('SubState')) === 'running');
  t.match((await journal()).map(({ MESSAGE }) => MESSAGE).join(), 'Watchdog timeout');

  await systemctl('stop', 'beamwatch');
  t.same([await show('Result'), await show('ExecMainStatus')], ['success', '0']);
});

t.test('both services are well confined', needs('systemd-analyze'), async (t) => {
  for (const name of ['beamwatch.service', 'beamwatch-train.service']) {
    const words = ['security', '--offline=true', '--threshold=20', unitPath(name)];
    t.equal((await run('systemd-analyze', words)).code, 0, name);
  }
});
