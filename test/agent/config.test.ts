import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { inspect } from 'node:util';
import t from 'tap';
import { parseConfig, readConfigFile } from '../../agent/config/config.js';
import { ROOT } from '../../scripts/support/running-agent.js';
import { scratchFolder } from '../../scripts/support/script.js';
import { beamwatch, writeScratch } from '../support/environment.js';

t.test('a fault names its line and cause', async (t) => {
  const faults = [
    [
      '[own]\nas = 1\nupstrems = [2]',
      'x.toml:3: own.upstrems: unknown key; did you mean "upstreams"?',
    ],
    ['\n[sylog]\nurl = "x"', 'x.toml:2: sylog: unknown key; did you mean "syslog"?'],
    [
      '[own]\nas = 1\n[[own.prefix]]\nprefix = "10.0.0.0/8"\n[[own.prefix]]\nprefix = "10.0.0.1/8"',
      'x.toml:6: own.prefix.prefix: "10.0.0.1/8" has host bits set',
    ],
    ['[own]\nas = 1.10', 'x.toml:2: own.as: put an asdot AS number in quotes'],
    ['[bmp]\nlisten = "0.0.0.0:11019"', 'x.toml:2: bmp.listen: BMP has no authentication'],
    ['\n\n[[allow]]\nreason = "all"', 'x.toml:3: allow.prefixes: a rule needs'],
    [
      '[model]\ntrust = "k"\nsource = "http://models.example.net"',
      'x.toml:3: model.source: a model source must be',
    ],
    ['[own]\nas = \u201c1\u201d', 'use straight quotes'],
    [
      'format = 2\nnovelty = 1',
      'x.toml:1: format: this file has format 2, but this release reads up to 1',
    ],
  ];
  for (const [text, message] of faults)
    t.throws(() => parseConfig(text, 'x.toml'), { code: 'E_CONFIG', message });
});

t.test('spellings and encodings give the same configuration', async (t) => {
  const text = '[own]\r\nas = "AS1.10"\r\nupstreams = [7, "as8"]\r\n';
  for (const content of [`\ufeff${text}`, Buffer.from(`\ufeff${text}`, 'utf16le')]) {
    t.match(readConfigFile(writeScratch('c.toml', content)).network, {
      ases: [65546],
      upstreams: [7, 8],
    });
  }
});

t.test('a time without an offset is UTC, wherever the machine is', async (t) => {
  process.env.TZ = 'Asia/Tokyo';
  const until = (value) =>
    parseConfig(`[[allow]]\nreason = "x"\nvia = 1\nuntil = ${value}`).network.allow[0].until;
  t.same(
    ['2030-01-01', '2030-01-01T00:00:00', '2030-01-01T02:00:00+02:00', '"2030-01-01 00:00"'].map(
      until,
    ),
    new Array(4).fill(1_893_456_000),
  );
});

t.test('secrets show in no error and no dump', async (t) => {
  const config = parseConfig(
    '[[webhook]]\nurl = "https://chat.example.net/hunter2"\n[[snmp]]\ntarget = "::1"\ncommunity = "hunter2"',
  );
  t.notMatch(JSON.stringify(config) + inspect(config, { depth: 9 }), 'hunter2');
  t.throws(() => parseConfig('[[snmp]]\ncommunity = "hunter2'), { message: /^(?![^]*hunter2)/ });
  process.env.CREDENTIALS_DIRECTORY = join(writeScratch('hook', 'https://a.example/\n'), '..');
  t.equal(
    parseConfig('[[webhook]]\nurl = { credential = "hook" }').outputs[0].url.reveal(),
    'https://a.example/',
  );
});

t.test('every example in the template is valid', async (t) => {
  const uncommented = readFileSync(join(ROOT, 'packaging/beamwatch.toml'), 'utf8').replace(
    /^#(?=\S)/gm,
    '',
  );
  t.match(parseConfig(uncommented), {
    outputs: { length: 5 },
    network: { prefixes: [{ maxLength: 24 }] },
  });
});

t.test('init writes a file that check-config accepts, and overwrites none', async (t) => {
  const file = join(scratchFolder(), 'beamwatch.toml');
  await beamwatch(
    'init',
    file,
    '--as',
    'AS64500',
    '--upstream',
    '1',
    '--upstream',
    '2',
    '--prefix',
    '192.0.2.0/24',
  );
  t.match(readConfigFile(file).network, {
    ases: [64500],
    upstreams: [1, 2],
    prefixes: [{ origins: [64500] }],
  });
  t.match(await beamwatch('check-config', file), { code: 0, stdout: /1 own prefix/ });
  t.match(await beamwatch('init', file), { code: 1, stderr: /exists/ });
  t.match(await beamwatch('check-config', writeScratch('bad.toml', 'x = 1')), {
    code: 1,
    stderr: /bad.toml:1: x: unknown key/,
  });
});
