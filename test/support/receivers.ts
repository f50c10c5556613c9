import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { json } from 'node:stream/consumers';
import { RisStandIn } from '../../scripts/support/ris-stand-in.js';
import { ROOT, until } from '../../scripts/support/running-agent.js';
import { scratchFolder } from '../../scripts/support/script.js';
import { startProgram } from './environment.js';

const isListening = (protocol, port) =>
  readFileSync(`/proc/net/${protocol}`, 'utf8').includes(
    `0100007F:${port.toString(16).toUpperCase().padStart(4, '0')} 00000000:0000`,
  );

export function certificate() {
  const [key, cert] = ['key.pem', 'cert.pem'].map((name) => join(scratchFolder(), name));
  execFileSync(
    'openssl',
    [
      'req',
      '-x509',
      '-newkey',
      'rsa:2048',
      '-nodes',
      '-subj',
      '/CN=test',
      '-addext',
      'subjectAltName=IP:127.0.0.1',
      '-keyout',
      key,
      '-out',
      cert,
    ],
    { stdio: 'ignore' },
  );
  return { key, cert };
}

/** Takes UDP and TCP on `port`, with TLS if given a certificate. Returns a reader of what it parsed. */
export async function startRsyslog(t, port, tls) {
  const folder = scratchFolder();
  const [config, log] = [join(folder, 'conf'), join(folder, 'log')];
  const driver = tls
    ? 'StreamDriver.Name="gtls" StreamDriver.Mode="1" StreamDriver.AuthMode="anon"'
    : '';
  writeFileSync(
    config,
    `${tls ? `global(DefaultNetstreamDriverCAFile="${tls.cert}" DefaultNetstreamDriverCertFile="${tls.cert}" DefaultNetstreamDriverKeyFile="${tls.key}")` : ''}
    module(load="imudp") module(load="imtcp" ${driver})
    template(name="fields" type="string" string="%inputname%|%pri-text%|%app-name%|%msgid%|%structured-data%|%msg%\\n")
    ruleset(name="remote") { action(type="omfile" file="${log}" template="fields") }
    input(type="imudp" address="127.0.0.1" port="${port}" ruleset="remote")
    input(type="imtcp" address="127.0.0.1" port="${port}" ruleset="remote")
    action(type="omfile" file="/dev/null")\n`,
  );
  startProgram(t, 'rsyslogd', ['-n', '-f', config, '-i', join(folder, 'pid')]);
  await until('rsyslog', () => isListening('udp', port) && isListening('tcp', port));
  return () => (existsSync(log) ? readFileSync(log, 'utf8').split('\n').filter(Boolean) : []);
}

export async function startSnmptrapd(t, port, directives = 'authCommunity log public') {
  const folder = scratchFolder();
  writeFileSync(join(folder, 'conf'), `${directives}\n`);
  // Debian ships no base MIBs with snmptrapd, but net-snmp has the ones that ours imports.
  const mibs = ['node_modules/net-snmp/lib/mibs', 'packaging']
    .map((path) => join(ROOT, path))
    .join(':');
  const words = [
    '-f',
    '-C',
    '-c',
    join(folder, 'conf'),
    '-Lo',
    '-n',
    '-M',
    mibs,
    '-m',
    'BEAMWATCH-MIB',
    '-F',
    '%P|%v\n',
    `udp:127.0.0.1:${port}`,
  ];
  const program = startProgram(t, 'snmptrapd', words, {
    env: { ...process.env, SNMP_PERSISTENT_DIR: folder },
  });
  await until('snmptrapd', () => isListening('udp', port));
  return () => program.output.split('\n').filter((line) => line.includes('beamwatchAlarmId'));
}

/** Answers 200, or as `answer` says; undefined leaves the request hanging. */
export async function startWebhook(t, port, answer = () => 200) {
  const received = [];
  const server = createServer(async (request, response) => {
    const body = await json(request).catch(() => undefined);
    const code = body && answer(body);
    if (code === 200) received.push({ ...body, authorization: request.headers.authorization });
    if (code) response.writeHead(code).end();
  });
  await once(server.listen(port, '127.0.0.1'), 'listening');
  t.teardown(() => server.close().closeAllConnections());
  return received;
}

export async function startRisLive(t) {
  const ris = await RisStandIn.start();
  t.teardown(() => ris.stop());
  return ris;
}
