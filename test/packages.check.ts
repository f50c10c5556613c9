/**
 * Installs the packages as users would, and gets an alarm from each. It compiles SQLite and, as
 * root, installs and purges a .deb, so it is no part of `npm test`.
 */
import { execFile } from 'node:child_process';
import {
  appendFileSync,
  chmodSync,
  existsSync,
  readdirSync,
  readFileSync,
  writeFileSync,
} from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import t from 'tap';
import { VERSION } from '../proto/version.js';
import { freePort, ROOT, RunningAgent, until } from '../scripts/support/running-agent.js';
import { scratchFolder } from '../scripts/support/script.js';
import { bytes, initiation, monitoring } from '../scripts/support/wire.js';
import { internet, jsonLines, needsRoot, run } from './support/environment.js';
import { tablesOf, UPSTREAMS } from './support/lab.js';

const sh = async (command, words, cwd = ROOT, env = {}) =>
  (
    await promisify(execFile)(command, words, {
      cwd,
      env: { ...process.env, ...env },
    })
  ).stdout;
const FEED = bytes(
  initiation('edge'),
  tablesOf(),
  monitoring(UPSTREAMS[0], {
    announce: ['10.0.1.0/24'],
    path: internet.path(UPSTREAMS[0].asn, internet.stubs[6]),
  }),
);

async function trainReplayAndRun(t, bin, { stateDir = scratchFolder(), asUser = [] } = {}) {
  const folder = scratchFolder();
  const file = (name) => join(folder, name);
  chmodSync(folder, 0o755);
  writeFileSync(file('as-rel'), internet.asRelationships());
  writeFileSync(file('feed.bmp'), FEED);
  await sh(join(bin, 'beamwatch-train'), ['keygen', '--out', 'keys'], folder);
  await sh(
    join(bin, 'beamwatch-train'),
    ['build', '--as-rel', 'as-rel', '--keys', 'keys', '--out', 'model.beam'],
    folder,
  );
  writeFileSync(file('root.pub'), readFileSync(file('keys/root.pub')));
  await sh(join(bin, 'beamwatch'), ['init'], folder);
  appendFileSync(file('beamwatch.toml'), '[detection]\nhold = "0s"\n');
  const replayed = await sh(
    join(bin, 'beamwatch'),
    [
      'replay',
      '--model',
      'model.beam',
      '--trust',
      'root.pub',
      '--json',
      '--report',
      'report.html',
      'feed.bmp',
    ],
    folder,
  );
  t.match(jsonLines(replayed), [
    { kind: 'subprefix-hijack', severity: 'warning' },
    { type: 'summary' },
  ]);

  await sh(
    join(bin, 'beamwatch'),
    ['model', 'install', 'model.beam', '--trust', 'root.pub', '--state-dir', stateDir],
    folder,
  );
  const flags = [
    '--config',
    file('beamwatch.toml'),
    '--trust',
    file('root.pub'),
    '--snmp-trap',
    `127.0.0.1:${await freePort()}`,
  ];
  const agent = await RunningAgent.start(stateDir, flags, {
    command: [...asUser, join(bin, 'beamwatch')],
  });
  await agent.connect(FEED);
  const listed = async () =>
    jsonLines(
      await sh(join(bin, 'beamwatch'), [
        'alarms',
        '--json',
        '--severity',
        'warning',
        '--prefix',
        '10.0.1.0/24',
        '--state-dir',
        stateDir,
      ]),
    );
  t.match(await until('the alarm', async () => (await listed()).at(0)), {
    kind: 'subprefix-hijack',
    example: { score: Number },
  });
  t.equal(await agent.stop(), 0);
  return listed;
}

async function installWithNpm(t, source) {
  const project = scratchFolder();
  // From version 12, npm builds and clones only what it is allowed to.
  writeFileSync(join(project, 'package.json'), '{ "allowScripts": { "better-sqlite3": true } }');
  writeFileSync(join(project, '.npmrc'), 'allow-git=root\n');
  // An unoptimised SQLite compiles in a quarter of the time.
  await sh('npm', ['install', source], project, { CFLAGS: '-O0', CXXFLAGS: '-O0', JOBS: '2' });
  t.notOk(existsSync(join(project, 'node_modules/webgpu')), 'the GPU package is left out');
  await trainReplayAndRun(t, join(project, 'node_modules/.bin'));
}

t.jobs = 3;

t.test('the tarball', async (t) => {
  const folder = scratchFolder();
  await sh('npm', ['pack', '--ignore-scripts', '--pack-destination', folder]);
  await installWithNpm(t, join(folder, `beamwatch-${VERSION}.tgz`));
});

t.test('a git URL', (t) => installWithNpm(t, `git+file://${ROOT}`));

t.test(
  'the Debian package',
  needsRoot('dpkg-shlibdeps', 'lintian', 'setpriv', 'man'),
  async (t) => {
    if (existsSync('/var/lib/beamwatch'))
      throw new Error('beamwatch is installed on this machine, and this test would purge it');
    const deb = join(ROOT, (await sh('node', ['dist/scripts/package/deb.js'])).split(':')[0]);
    t.match(await run('lintian', ['--allow-root', '--fail-on', 'error,warning', deb]), { code: 0 });
    t.notMatch(await sh('dpkg-deb', ['--contents', deb]), /webgpu\/|darwin|win32/);
    t.notMatch(await sh('dpkg-deb', ['--field', deb, 'Depends']), /node|npm|gcc\b(?!-s)/);
    t.teardown(() => sh('dpkg', ['--purge', 'beamwatch']));
    await sh('dpkg', ['--install', deb]);
    const units = await sh('sh', ['-c', 'cat $(dpkg --listfiles beamwatch | grep "\\.service$")']);
    const programs = [...units.matchAll(/^Exec\w+=(\S+)/gm)].map(([, program]) => program);
    for (const program of new Set([...programs, '/usr/bin/logger'])) {
      const owner = (await sh('dpkg', ['--search', program]))
        .trim()
        .split('\n')
        .at(-1)
        .split(':')[0];
      const isEssential =
        (await sh('dpkg-query', ['--show', '--showformat=${Essential}', owner])) === 'yes';
      t.ok(owner === 'beamwatch' || isEssential, `${program} is on every system`);
    }
    const listed = await trainReplayAndRun(t, '/usr/bin', {
      stateDir: '/var/lib/beamwatch',
      asUser: ['setpriv', '--reuid=beamwatch', '--regid=beamwatch', '--init-groups'],
    });
    t.match(await sh('dpkg-deb', ['--contents', deb]), /man1\/beamwatch\.1\.gz[^]*BEAMWATCH-MIB/);
    t.match(
      await sh('bash', [
        '-c',
        '. /usr/share/bash-completion/completions/beamwatch; COMP_WORDS=(beamwatch che); COMP_CWORD=1; _beamwatch_yargs_completions; echo $COMPREPLY',
      ]),
      'check-config',
    );

    appendFileSync('/etc/beamwatch/beamwatch.toml', '# mine\n');
    await sh('dpkg', ['--install', deb]);
    t.match(
      readFileSync('/etc/beamwatch/beamwatch.toml', 'utf8'),
      /# mine/,
      'an upgrade keeps the configuration',
    );
    t.same(
      [(await listed()).length, readdirSync('/var/lib/beamwatch').includes('usual.bin')],
      [1, true],
      'and the state',
    );
  },
);
