/** Each folder of test/fixtures holds what a release stored. Every later one must open it whole. */
import { cpSync, existsSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import t from 'tap';
import { AlarmStore } from '../../agent/store/alarm-store.js';
import { databasePath, MIGRATIONS, openDatabase } from '../../agent/store/database.js';
import { Mutes } from '../../agent/store/mutes.js';
import { KeyFolder } from '../../model-export/release/key-folder.js';
import { verifyHead } from '../../proto/bundle/bundle.js';
import { seal } from '../../proto/bundle/signing.js';
import { VERSION } from '../../proto/version.js';
import { freePort, ROOT, RunningAgent, until } from '../../scripts/support/running-agent.js';
import { scratchFolder } from '../../scripts/support/script.js';
import { bytes, initiation } from '../../scripts/support/wire.js';
import { beamwatch, jsonLines, trainer } from '../support/environment.js';
import { OWN_HIJACK } from '../support/lab.js';
import { startWebhook } from '../support/receivers.js';

const FIXTURES = join(ROOT, 'test/fixtures');

function copyOf(name) {
  const folder = scratchFolder();
  cpSync(join(FIXTURES, name), folder, { recursive: true });
  return (file) => join(folder, file);
}

/** Every field as a dotted path, with the first item standing for each list. */
const fieldsOf = (value, path = '') =>
  typeof value === 'object' && value !== null
    ? Object.entries(Array.isArray(value) ? value.slice(0, 1) : value).flatMap(([key, inner]) =>
        fieldsOf(inner, `${path}.${key}`),
      )
    : [path];

for (const name of readdirSync(FIXTURES)) {
  t.test(`${name} opens whole`, async (t) => {
    const file = copyOf(name);
    const config = ['--config', file('beamwatch.toml')];
    const alarms = jsonLines(readFileSync(file('alarms.jsonl'), 'utf8'));
    const before = JSON.parse(readFileSync(file('status.json'), 'utf8'));
    t.has(jsonLines((await beamwatch('alarms', '--json', ...config)).stdout), alarms);
    const database = openDatabase(databasePath(file('state')));
    t.match(new Mutes(database).active(before.startedAt), [{ asn: 64511, reason: 'works' }]);
    database.close();

    if (existsSync(file('history.jsonl'))) {
      const { stdout } = await beamwatch(
        'history',
        '--json',
        '--since',
        before.startedAt,
        ...config,
      );
      t.has(jsonLines(stdout), jsonLines(readFileSync(file('history.jsonl'), 'utf8')));
    }

    const port = await freePort();
    const received = await startWebhook(t, port);
    writeFileSync(file('webhook-url'), `http://127.0.0.1:${port}/`);
    const agent = await RunningAgent.start(file('state'), config);
    t.teardown(() => agent.stop('SIGKILL'));
    await until('the queued messages', () => received.length >= alarms.length);
    t.same(
      received.slice(0, alarms.length).map(({ alarm }) => alarm.id),
      alarms.map(({ id }) => id),
    );
    await agent.connect(initiation('edge'), OWN_HIJACK);
    const status = await agent.statusWhen('the route', ({ routes }) => routes === 1);
    const { usualPrefixes, snmpEngineId, model } = before;
    t.has(status, { usualPrefixes, snmpEngineId, model });
    t.equal(status.irr?.answered, before.irr?.answered, "the registry's answers are kept");
    t.equal(agent.alarms().length, alarms.length, 'the open alarm continues');
    const fields = fieldsOf(status);
    t.same(
      fieldsOf(before).filter((field) => !fields.includes(field)),
      [],
      'status has lost no field',
    );

    const keys = ['--keys', file('keys')];
    await trainer('rotate', ...keys);
    await trainer(
      'build',
      '--as-rel',
      file('as-rel.txt'),
      '--device',
      'cpu',
      '--out',
      file('next'),
      ...keys,
    );
    t.match(
      await beamwatch('model', 'install', file('next'), ...config),
      { code: 0, stdout: /running agent uses model \d{10}/ },
      'the keys still sign',
    );
  });
}

t.test('a migration keeps the data, and one that fails changes nothing', async (t) => {
  const path = databasePath(copyOf('format-1')('state'));
  const added = 'ALTER TABLE alarms ADD COLUMN note TEXT';
  t.throws(() => openDatabase(path, [...MIGRATIONS, `${added}; SELECT nonsense`]), /nonsense/);
  const database = openDatabase(path, [...MIGRATIONS, added]);
  t.equal(new AlarmStore(database).list({}).length, 2);
  database.close();
  t.throws(() => openDatabase(path), { code: 'E_NEWER_FORMAT' });
});

t.test('a bundle of a newer format is refused as such', async (t) => {
  const keys = new KeyFolder(join(FIXTURES, 'format-1/keys'));
  const manifest = seal('manifest', { format: 2 }, keys.signingKey());
  const bundle = bytes(Buffer.from('BEAMWATCH\n'), keys.sealedKeyring(), manifest);
  t.throws(() => verifyHead(bundle, { root: keys.root(), revoked: [] }), /has format 2.*upgrade/);
});

t.test('the program and the package have one version', async (t) => {
  t.equal(VERSION, JSON.parse(readFileSync(join(ROOT, 'package.json'), 'utf8')).version);
});
