import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { join } from 'node:path';
import t from 'tap';
import { freePort, ROOT, send, until } from '../../scripts/support/running-agent.js';
import { bytes, endOfRib, initiation, monitoring } from '../../scripts/support/wire.js';
import {
  beamwatch,
  needs,
  RSYSLOG_TLS,
  run,
  startAgent,
  writeScratch,
} from '../support/environment.js';
import { OWN_CONFIG, OWN_HIJACK, UPSTREAMS } from '../support/lab.js';
import { certificate, startRsyslog, startSnmptrapd, startWebhook } from '../support/receivers.js';

const [peer] = UPSTREAMS;
const OPENING = bytes(
  initiation('edge'),
  monitoring(peer, { announce: ['198.51.100.0/24'], path: [peer.asn, 64500] }),
  endOfRib(peer),
);
const hijacks = (count) =>
  bytes(
    ...Array.from({ length: count }, (_, i) =>
      monitoring(peer, { announce: [`198.51.100.${i}/32`], path: [peer.asn, 1000 + i] }),
    ),
  );
const linesWith = (read, text, count) =>
  until(`${count} of ${text}`, () =>
    ((lines) => lines.length >= count && lines)(read().filter((line) => line.includes(text))),
  );

t.test(
  'a hijack reaches rsyslog and snmptrapd with the right fields',
  needs('rsyslogd', RSYSLOG_TLS, 'snmptrapd', 'openssl'),
  async (t) => {
    const [plain, secure, snmp, tls] = [
      await freePort(),
      await freePort(),
      await freePort(),
      certificate(),
    ];
    const [syslog, tlsSyslog, traps] = await Promise.all([
      startRsyslog(t, plain),
      startRsyslog(t, secure, tls),
      startSnmptrapd(t, snmp),
    ]);
    const config = `${OWN_CONFIG}
    [[syslog]]\nurl = "udp://127.0.0.1:${plain}"
    [[syslog]]\nurl = "tcp://127.0.0.1:${plain}"\nformat = "rfc3164"\nfacility = "local3"
    [[syslog]]\nurl = "tls://127.0.0.1:${secure}"\nca_file = "${tls.cert}"`;
    const agent = await startAgent(t, { config, flags: ['--snmp-trap', `127.0.0.1:${snmp}`] });
    const router = await agent.connect(OPENING, OWN_HIJACK);
    const [tcp, udp] = (await linesWith(syslog, 'hijacked', 2)).sort();
    const [{ id }] = agent.alarms();
    const line = `CRITICAL Your prefix is hijacked [${id}]: 198.51.100.0/24; suspect AS64666; old path 64601 64500; new path 64601 64666`;
    const fields = `id="${id}" delivery="D" event="raised" severity="critical" kind="own-prefix-hijack" prefixes="198.51.100.0/24" prefixCount="1" responsible="64666 64601" scope="own" presentSeverity="critical"`;
    t.equal(
      udp.replace(/delivery="[^"]+"/, 'delivery="D"'),
      `imudp|daemon.crit|beamwatch|RAISED|[alarm@32473 ${fields}]|${line}`,
    );
    t.equal(tcp, `imtcp|local3.crit|beamwatch|-|-| ${line}`);
    t.same(await linesWith(tlsSyslog, 'hijacked', 1), [udp.replace('imudp', 'imtcp')]);

    const [trap] = await linesWith(traps, 'beamwatchAlarmRaised', 1);
    for (const object of [
      `AlarmId.0 = STRING: ${id}`,
      'Severity.0 = INTEGER: critical(3)',
      'Prefixes.0 = STRING: 198.51.100.0/24',
      'Suspect.0 = Gauge32: 64666',
      'Scope.0 = STRING: own',
      'PresentSeverity.0 = INTEGER: critical(3)',
      'NewPath.0 = STRING: 64601 64666',
    ]) {
      t.match(trap, `BEAMWATCH-MIB::beamwatch${object}`);
    }
    t.equal(
      trap.match(/BEAMWATCH-MIB::beamwatch[A-Za-z]+\.0 = /g).length,
      14,
      'every object has its name',
    );
    t.match(await linesWith(traps, 'beamwatchHealth', 1), [/model-missing/]);
    await send(
      router,
      monitoring(peer, {
        announce: Array.from({ length: 99 }, (_, i) => `198.51.100.${i}/32`),
        path: [peer.asn, 64666],
      }),
    );
    t.match(await linesWith(traps, 'beamwatchAlarmUpdated', 1), [/PrefixCount.0 = Gauge32: 100/]);
    await send(
      router,
      monitoring(peer, {
        withdraw: [
          '198.51.100.0/24',
          ...Array.from({ length: 99 }, (_, i) => `198.51.100.${i}/32`),
        ],
      }),
    );
    t.match(await linesWith(traps, 'beamwatchAlarmCleared', 1), [id]);

    const untrusted = await beamwatch(
      'test-alarm',
      '--syslog',
      `tls://127.0.0.1:${secure}`,
      '--snmp-trap',
      `127.0.0.1:${snmp}`,
    );
    t.match(untrusted, { code: 1, stdout: /FAILED .*self-signed certificate.*\nok +snmp/ });
    t.match(await linesWith(traps, 'TEST', 1), [/Kind.0 = STRING: test/]);
  },
);

t.test('SNMPv3 traps and informs, with an engine that persists', needs('snmptrapd'), async (t) => {
  const port = await freePort();
  const user = (name, inform, auth) =>
    `[[snmp]]\nname = "${name}"\ntarget = "127.0.0.1:${port}"\nuser = "${name}"\ninform = ${inform}\nauth_protocol = "${auth}"\nauth_password = { file = "${writeScratch('secret', 'open sesame\n')}" }\npriv_password = "hush hush hush"\n`;
  const config = `${OWN_CONFIG}${user('trapper', false, 'sha-256')}${user('informer', true, 'sha-512')}[[snmp]]\ntarget = "127.0.0.1:${port}"\ninform = true\ncommunity = "private"`;
  const first = await startAgent(t);
  const { snmpEngineId } = await first.status();
  await first.stop();
  const traps = await startSnmptrapd(
    t,
    port,
    `createUser -e 0x${snmpEngineId} trapper SHA-256 "open sesame" AES "hush hush hush"
    createUser informer SHA-512 "open sesame" AES "hush hush hush"\nauthUser log trapper priv\nauthUser log informer priv\nauthCommunity log private`,
  );
  const agent = await startAgent(t, { config, stateDir: first.stateDir });
  await agent.connect(OPENING, OWN_HIJACK);
  const kinds = (await linesWith(traps, 'hijacked', 3)).map((line) => line.split('|')[0]).sort();
  t.match(kinds, [
    /^INFORM, SNMP v2c/,
    /^INFORM, SNMP v3, user informer/,
    /^TRAP2, SNMP v3, user trapper/,
  ]);
  t.equal((await agent.cli('test-alarm', '--config', agent.configFile)).code, 0);
  t.equal((await linesWith(traps, 'TEST', 3)).length, 3);
  t.notMatch(agent.log + (await agent.cli('status', '--json')).stdout, /sesame|hush|private/);

  await agent.stop();
  const capture = createSocket('udp4').bind(0, '127.0.0.1');
  await once(capture, 'listening');
  await startAgent(t, {
    config: OWN_CONFIG + user('trapper', false, 'sha-256').replace(port, capture.address().port),
    stateDir: first.stateDir,
  }).then((third) => third.connect(hijacks(1)));
  const [packet] = await once(capture, 'message');
  capture.close();
  t.match(packet.toString('hex'), `${snmpEngineId}020103`, 'the third start sends boots 3');
});

t.test('the MIB is clean under smilint', needs('smilint'), async (t) => {
  const env = { ...process.env, SMIPATH: join(ROOT, 'node_modules/net-snmp/lib/mibs') };
  const { stderr } = await run('smilint', ['-l', '6', join(ROOT, 'packaging/BEAMWATCH-MIB.txt')], {
    env,
  });
  t.same(
    stderr.split('\n').filter((line) => line.includes('BEAMWATCH')),
    [],
  );
});

t.test(
  'killed with its receivers down, it delivers every alarm after a restart, in order',
  needs('rsyslogd', 'snmptrapd'),
  async (t) => {
    const [syslogPort, snmpPort, hookPort] = [await freePort(), await freePort(), await freePort()];
    const config = `${OWN_CONFIG}[[webhook]]\nurl = "http://127.0.0.1:${hookPort}/"`;
    const flags = [
      '--syslog',
      `tcp://127.0.0.1:${syslogPort}`,
      '--syslog',
      `udp://127.0.0.1:${syslogPort}`,
      '--snmp-trap',
      `127.0.0.1:${snmpPort}`,
    ];
    const first = await startAgent(t, { config, flags });
    await first.connect(OPENING, hijacks(15));
    await first.statusWhen('the failures', ({ outputs }) =>
      outputs.every(({ pending, failures }) => pending === 16 && failures > 0),
    );
    await first.stop('SIGKILL');
    const [syslog, traps, hooks] = await Promise.all([
      startRsyslog(t, syslogPort),
      startSnmptrapd(t, snmpPort),
      startWebhook(t, hookPort),
    ]);
    const second = await startAgent(t, { config, flags, stateDir: first.stateDir });
    await second.statusWhen('the deliveries', ({ outputs }) =>
      outputs.every(({ pending }) => pending === 0),
    );
    const ids = second.alarms().map(({ id }) => id);
    const idsIn = (lines) => lines.map((line) => /bw[0-9a-f]{10}/.exec(line)[0]);
    t.equal(ids.length, 15);
    for (const input of ['imtcp', 'imudp'])
      t.same(
        idsIn(
          await linesWith(() => syslog().filter((line) => line.startsWith(input)), 'hijacked', 15),
        ),
        ids,
      );
    t.same(idsIn(await linesWith(traps, 'hijacked', 15)), ids);
    t.same(
      hooks.slice(1).map(({ alarm }) => alarm.id),
      ids,
    );
  },
);

t.test('a receiver that hangs delays no other, and a retry keeps its id', async (t) => {
  const [hung, flaky, attempts] = [await freePort(), await freePort(), []];
  const hanging = await startWebhook(t, hung, () => undefined);
  const received = await startWebhook(t, flaky, ({ deliveryId }) =>
    attempts.push(deliveryId) === 1 ? 500 : 200,
  );
  const agent = await startAgent(t, {
    config: `${OWN_CONFIG}[[webhook]]\nurl = "http://127.0.0.1:${hung}/"\n[[webhook]]\nurl = "http://127.0.0.1:${flaky}/hunter2"\ntoken = "hunter2"`,
  });
  await agent.connect(OPENING, OWN_HIJACK);
  await until('both messages', () => received.length === 2);
  t.match(received[1], {
    text: /Your prefix is hijacked/,
    schema: 1,
    event: 'raised',
    authorization: 'Bearer hunter2',
    alarm: { prefixes: ['198.51.100.0/24'] },
  });
  t.same([hanging.length, attempts[0]], [0, attempts[1]]);
  t.notMatch(agent.log + JSON.stringify(await agent.status()), 'hunter2');
});

t.test('a muted alarm is recorded, and is sent when the mute ends', async (t) => {
  const port = await freePort();
  const received = await startWebhook(t, port);
  const agent = await startAgent(t, {
    config: `${OWN_CONFIG}[[webhook]]\nurl = "http://127.0.0.1:${port}/"`,
  });
  t.match(
    (await agent.cli('mute', '--as', '1000', '--for', '1h', '--reason', 'works')).stdout,
    /1 +AS1000 .* works/,
  );
  await agent.connect(OPENING, hijacks(2));
  const suspects = () => received.flatMap(({ alarm }) => alarm.responsible.slice(0, 1));
  await until('the other alarm', () => suspects().length > 0);
  t.same([suspects(), agent.alarms().map(({ muted }) => muted)], [[1001], [true, false]]);
  await agent.cli('unmute', '1');
  t.match(
    await until('the muted alarm', () =>
      received.find(({ alarm }) => alarm.responsible[0] === 1000),
    ),
    { event: 'raised' },
  );
});
