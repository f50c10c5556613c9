import { once } from 'node:events';
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { buffer } from 'node:stream/consumers';
import t from 'tap';
import { blankAlarm } from '../../agent/alarms/alarm.js';
import { notificationOf } from '../../agent/alarms/notification.js';
import { parseConfig } from '../../agent/config/config.js';
import { isFinal } from '../../agent/outputs/output.js';
import { createSender } from '../../agent/outputs/senders.js';
import { databasePath, openDatabase } from '../../agent/store/database.js';
import { DAY, isoTime, wallClock } from '../../proto/text/time.js';
import { AGENT, freePort, until } from '../../scripts/support/running-agent.js';
import { scratchFolder } from '../../scripts/support/script.js';
import { initiation, monitoring } from '../../scripts/support/wire.js';
import {
  beamwatch,
  needs,
  run,
  startAgent,
  startProgram,
  writeScratch,
} from '../support/environment.js';
import { OWN_CONFIG, UPSTREAMS } from '../support/lab.js';
import { certificate, startSnmptrapd } from '../support/receivers.js';

const AIOSMTPD = '/usr/lib/python3/dist-packages/aiosmtpd';
const senderFor = (config) => createSender(parseConfig(config).outputs[0], () => undefined);
const HOSTILE = `@everyone [x](https://example.net) \`\`\` ${'\u{1f600}'.repeat(20_000)}`;
const notification = (event = 'raised') =>
  notificationOf(
    {
      ...blankAlarm('bw1', 'route-leak', '2026-01-01T00:00:00Z'),
      severity: 'warning',
      presentSeverity: 'warning',
      prefixes: ['192.0.2.0/24'],
      prefixCount: 3,
      responsible: [7],
      summary: HOSTILE,
    },
    event,
  );

/** What each service documents that it takes. */
const SERVICES = {
  discord: (body, url) =>
    url.endsWith('?wait=true') &&
    body.content.length <= 2000 &&
    body.allowed_mentions.parse.length === 0 &&
    body.content.match(/```/g).length === 2,
  telegram: (body) =>
    body.chat_id === '-100' &&
    body.text.length <= 4096 &&
    !body.parse_mode &&
    body.text.isWellFormed(),
  teams: ({ type, attachments: [{ contentType, content }] }, _, size) =>
    type === 'message' &&
    size <= 28_000 &&
    contentType === 'application/vnd.microsoft.card.adaptive' &&
    content.version === '1.2' &&
    content.body.every((block) => block.type === 'TextBlock' && !block.text.includes('](')),
};

t.test("each chat format keeps to its service's limits, and failures are told apart", async (t) => {
  const server = createServer(async (request, response) => {
    const [content, name] = [await buffer(request), request.url.match(/\w+/)[0]];
    if (name in SERVICES)
      response
        .writeHead(SERVICES[name](JSON.parse(content), request.url, content.length) ? 202 : 400)
        .end();
    else
      response
        .writeHead(Number(name), name === '503' ? { 'retry-after': '7' } : {})
        .end('{"parameters":{"retry_after":2.5}}');
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  t.teardown(() => server.close());
  const send = async (path, more = '') =>
    (
      await senderFor(
        `[[webhook]]\nurl = "http://127.0.0.1:${server.address().port}/${path}"\n${more}`,
      )
    )(notification());
  for (const format of Object.keys(SERVICES))
    t.equal(
      await send(format, `format = "${format}"\n${format === 'telegram' ? 'chat_id = -100' : ''}`),
      'confirmed',
    );
  const failures = await Promise.all(
    [400, 404, 302, 401, 403, 408, 429, 503].map((code) =>
      send(code).catch((error) => (isFinal(error) ? 'final' : error.seconds)),
    ),
  );
  t.same(failures, ['final', 'final', 2.5, 2.5, 2.5, 2.5, 2.5, 7]);
});

t.test("a receiver's explanation is passed on, short and without secrets", async (t) => {
  const asked = [];
  const server = createServer(({ url, headers }, response) => {
    asked.push([url, headers['user-agent']]);
    const message = `no hook at ${url} for ${headers.authorization}, nor ${url.split(/[/?]/)[5]}\n${'x'.repeat(900)}`;
    response.writeHead(400).end(JSON.stringify({ message }));
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  t.teardown(() => server.close());
  const send = await senderFor(
    `[[webhook]]\nurl = "http://127.0.0.1:${server.address().port}/api/webhooks/1/sesame77"\ntoken = "hunter"\nformat = "discord"`,
  );
  const { message } = await send(notification()).catch((error) => error);
  t.match(
    message,
    /^HTTP status 400: no hook at \[secret\] for Bearer \[secret\], nor \[secret\] x{100,250}\.\.\.$/,
  );
  t.match(asked, [['/api/v10/webhooks/1/sesame77?wait=true', /^beamwatch\/\d/]]);
});

async function startMailServer(t, mode) {
  const [port, folder, { cert, key }] = [await freePort(), scratchFolder(), certificate()];
  const script = `
import ssl, sys, time, uuid
from aiosmtpd.controller import Controller
from aiosmtpd.smtp import AuthResult
tls = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
tls.load_cert_chain("${cert}", "${key}")
class Handler:
    async def handle_RCPT(self, server, session, envelope, address, options):
        if "stranger" in address: return "550 5.7.1 no relaying"
        envelope.rcpt_tos.append(address)
        return "250 OK"
    async def handle_DATA(self, server, session, envelope):
        if "nobody" in envelope.rcpt_tos[0]: return "550 no such user"
        if "busy" in envelope.rcpt_tos[0]: return "451 try later"
        open("${folder}/%d" % time.time_ns(), "wb", 0).write(envelope.content)
        return "250 OK"
security = dict(ssl_context=tls, auth_require_tls=False) if "${mode}" == "tls" else dict(tls_context=tls, require_starttls=True)
Controller(Handler(), hostname="127.0.0.1", port=${port}, server_hostname="test", auth_required=True, ready_timeout=60, **security,
           authenticator=lambda *words: AuthResult(success=words[-1].password == b"sesame", handled=False)).start()
print("ready", flush=True)
time.sleep(600)`;
  const program = startProgram(t, '/usr/bin/python3', ['-c', script]);
  await until('aiosmtpd', () => program.output.includes('ready'));
  return {
    config: (to, password = '"sesame"') =>
      `[[mail]]\nserver = "127.0.0.1:${port}"\nsecurity = "${mode}"\nca_file = "${cert}"\nfrom = "bw@example.net"\nto = "${to}@example.net"\nuser = "bw"\npassword = ${password}\n`,
    mails: () =>
      readdirSync(folder)
        .sort()
        .map((name) => readFileSync(join(folder, name), 'utf8')),
  };
}

for (const mode of ['starttls', 'tls']) {
  t.test(
    `mail with ${mode} and a login reaches aiosmtpd, in one thread`,
    needs(AIOSMTPD, 'openssl'),
    async (t) => {
      const { config, mails } = await startMailServer(t, mode);
      const send = await senderFor(config('noc'));
      for (const event of ['raised', 'cleared']) await send(notification(event));
      t.match(mails(), [
        /^Subject: WARNING Route leak: 192.0.2.0\/24 and 2 more, suspect AS7 \[bw1\]/m,
        /^Subject: CLEARED Route leak: 192.0.2.0\/24/m,
      ]);
      for (const mail of mails()) t.match(mail, /^References: <bw1@beamwatch.invalid>/m);
      const isGivenUp = async (text) => (await senderFor(text))(notification()).catch(isFinal);
      t.same(
        [
          await isGivenUp(config('nobody')),
          await isGivenUp(config('busy')),
          await isGivenUp(config('noc', '"wrong"')),
        ],
        [true, false, false],
      );
    },
  );
}

t.test(
  'a credential is used by the agent alone, and test-alarm goes through it',
  needs(AIOSMTPD, 'openssl'),
  async (t) => {
    const { config, mails } = await startMailServer(t, 'starttls');
    const credentials = scratchFolder();
    writeFileSync(join(credentials, 'smtp'), 'sesame\n');
    const agent = await startAgent(t, {
      config: `${config('noc', '{ credential = "smtp" }')}attach_report = true\n`,
      env: { CREDENTIALS_DIRECTORY: credentials },
    });
    t.match(await agent.cli('test-alarm', '--config', agent.configFile), {
      code: 0,
      stdout: /^ok +mail noc@example.net +delivered/,
    });
    t.match(
      mails().find((mail) => mail.includes('TEST')),
      /filename=bw\w+\.html/,
    );
    for (const folder of [scratchFolder(), join(credentials, 'unmounted')])
      t.match(
        await run(AGENT, ['check-config', agent.configFile], {
          env: { ...process.env, CREDENTIALS_DIRECTORY: folder },
        }),
        { code: 0 },
        'as under ExecReload=',
      );
  },
);

t.test(
  'test-alarm names the one recipient that is refused',
  needs(AIOSMTPD, 'openssl'),
  async (t) => {
    const { config, mails } = await startMailServer(t, 'starttls');
    const both = config('noc').replace(/^to = (.*)/m, 'to = [$1, "stranger@example.org"]');
    t.match(await beamwatch('test-alarm', '--config', writeScratch('mail.toml', both)), {
      code: 1,
      stdout: /^FAILED.* stranger@example.org: 550 5.7.1 no relaying/,
    });
    t.equal(mails().length, 1);
  },
);

t.test(
  'a digest that fell due while the agent was stopped is mailed',
  needs(AIOSMTPD, 'openssl'),
  async (t) => {
    const { config, mails } = await startMailServer(t, 'starttls');
    const later = new Date(Date.now() + 3_600_000).toTimeString().slice(0, 5);
    const settings = `${config('noc')}[digest]\nat = "${later}"\nseverity = "critical"\n[detection]\nhold = "0s"\n${OWN_CONFIG}`;
    const agent = await startAgent(t, { config: settings });
    await agent.connect(
      initiation('edge'),
      monitoring(UPSTREAMS[0], { announce: ['198.51.100.0/24'], path: [64601, 666] }),
    );
    await until('the alarm', () => agent.alarms().some(({ severity }) => severity === 'critical'));
    await agent.stop();
    t.notMatch(mails().join(), /hijacked/);
    const database = openDatabase(databasePath(agent.stateDir));
    database.exec(
      `UPDATE deliveries SET notification = json_set(notification, '$.time', '${isoTime(wallClock() - DAY)}')`,
    );
    database.close();
    await startAgent(t, { config: settings, stateDir: agent.stateDir });
    t.match(
      await until('the digest', () =>
        mails().find((mail) => mail.includes('Subject: Digest: 1 alarm')),
      ),
      /Your network\s+Your prefix is hijacked, suspect AS666: 1 alarm, 1 open\s+198.51.100.0\/24; bw/,
    );
  },
);

t.test('traps go out after 497 days', needs('snmptrapd'), async (t) => {
  const port = await freePort();
  const traps = await startSnmptrapd(t, port);
  const { uptime } = process;
  process.uptime = () => 498 * DAY;
  t.teardown(() => (process.uptime = uptime));
  for (const inform of [false, true])
    await (
      await senderFor(`[[snmp]]\ntarget = "127.0.0.1:${port}"\ninform = ${inform}`)
    )(notification());
  t.match(await until('both', () => traps().length === 2 && traps()), [
    /\(7752704\)/,
    /\(7752704\)/,
  ]);
});
