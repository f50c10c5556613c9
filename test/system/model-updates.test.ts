import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { cpSync, existsSync, readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { createServer as createProxy } from 'node:http';
import { createServer } from 'node:https';
import { connect } from 'node:net';
import { join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import t from 'tap';
import { AGENT, send, until } from '../../scripts/support/running-agent.js';
import { scratchFolder } from '../../scripts/support/script.js';
import { bytes, initiation, monitoring } from '../../scripts/support/wire.js';
import {
  beamwatch,
  internet,
  needs,
  run,
  startAgent,
  trainer,
  writeScratch,
} from '../support/environment.js';
import { tablesOf, UPSTREAMS } from '../support/lab.js';
import { certificate } from '../support/receivers.js';

const asRel = writeScratch('as-rel', internet.asRelationships());

async function publisher() {
  const [keys, site] = [join(scratchFolder(), 'keys'), scratchFolder()];
  await trainer('keygen', '--out', keys);
  const build = async (sequence, ...more) => {
    const out = join(scratchFolder(), 'model.beam');
    await trainer(
      'build',
      '--as-rel',
      asRel,
      '--keys',
      keys,
      '--device',
      'cpu',
      '--seed',
      `${sequence % 100}`,
      '--sequence',
      `${sequence}`,
      '--out',
      out,
      ...more,
    );
    return out;
  };
  const publish = (model) =>
    trainer('publish', '--keys', keys, '--out', site, ...(model ? ['--model', model] : []));
  return { keys, site, trust: join(keys, 'root.pub'), build, publish };
}

async function listen(t, server) {
  await once(server.listen(0, '127.0.0.1'), 'listening');
  t.teardown(() => void server.close().closeAllConnections());
  return server.address().port;
}

async function serve(t, site) {
  const { key, cert } = certificate();
  const server = createServer(
    { key: readFileSync(key), cert: readFileSync(cert) },
    ({ url }, response) => {
      const path = join(site, url);
      response
        .writeHead(existsSync(path) ? 200 : 404)
        .end(existsSync(path) ? readFileSync(path) : '');
    },
  );
  return {
    url: `https://127.0.0.1:${await listen(t, server)}`,
    env: { NODE_EXTRA_CA_CERTS: cert },
  };
}

t.test(
  'a running agent swaps between two months under load, and refuses each bad bundle',
  needs('openssl'),
  async (t) => {
    const [home, stranger] = [await publisher(), await publisher()];
    const { url, env } = await serve(t, home.site);
    const [january, february, march] = [
      await home.build(1),
      await home.build(2, '--valid-days', '0'),
      await home.build(3),
    ];
    await home.publish(january);
    const agent = await startAgent(t, {
      config: `[detection]\nhold = "0s"\n[model]\ntrust = "${home.trust}"\nsource = "${url}"\ncheck_every = "1s"`,
      env,
    });
    const router = await agent.connect(initiation('edge'), tablesOf());
    const before = await agent.statusWhen('January', ({ model }) => model?.sequence === 1);
    let loaded = true;
    const load = (async () => {
      for (let round = 0; loaded; round++, await setTimeout(20)) {
        await send(
          router,
          bytes(
            ...internet.stubs.map((stub) =>
              monitoring(UPSTREAMS[0], {
                announce: [internet.prefix(stub)],
                path: internet.path(UPSTREAMS[0].asn, stub, round % 2),
              }),
            ),
          ),
        );
      }
    })();

    const januarySite = scratchFolder();
    cpSync(home.site, januarySite, { recursive: true });
    await home.publish(february);
    const after = await agent.statusWhen('February', ({ model }) => model.sequence === 2);
    loaded = false;
    await load;
    t.match(after, {
      routes: 1800,
      routers: [{ since: before.routers[0].since, state: 'connected' }],
    });
    t.ok(after.routeChanges > before.routeChanges);
    t.ok(
      after.health.some(({ kind }) => kind === 'model-overdue'),
      'an overdue model works, and says so',
    );
    t.same(
      agent.alarms().filter(({ severity }) => severity !== 'info'),
      [],
    );

    const bundle = readFileSync(march);
    const offer = (content) => {
      writeFileSync(join(home.site, 'model-3.beam'), content);
      writeFileSync(join(home.site, 'latest.head'), bundle.subarray(0, 4096));
    };
    await stranger.publish(await stranger.build(9));
    const faults = [
      [
        /model.onnx was altered/,
        () => offer(bundle.map((byte, i) => (i === 9000 ? byte ^ 1 : byte))),
      ],
      [/cut short: it has/, () => offer(bundle.subarray(0, -100))],
      [/oversized/, () => offer(bytes(bundle, bundle))],
      [/sequence 1 is not newer than 2/, () => cpSync(januarySite, home.site, { recursive: true })],
      [
        /not signed under the trusted root key/,
        () => cpSync(stranger.site, home.site, { recursive: true }),
      ],
    ];
    for (const [reason, cause] of faults) {
      cause();
      await agent.logged(reason);
      t.equal((await agent.status()).model.sequence, 2, reason.source);
    }
    t.ok((await agent.status()).health.some(({ kind }) => kind === 'model-refused'));
    await home.publish(march);
    t.same((await agent.statusWhen('March', ({ model }) => model.sequence === 3)).health, []);
  },
);

t.test('by hand: pull, install, show, rollback, rotation and revocation', async (t) => {
  const home = await publisher();
  const agent = await startAgent(t, { flags: ['--trust', home.trust] });
  const model = (...words) => agent.cli('model', ...words, '--trust', home.trust);
  const first = await home.build(1);
  t.match((await model('install', first)).stdout, /running agent uses model 1/);
  await home.publish(await home.build(2));
  t.match((await model('pull', '--source', home.site)).stdout, /installed model 2/);
  t.match(await model('install', first), { code: 1, stderr: /not newer/ });
  t.match(await home.publish(first), { code: 1, stderr: /not newer than the published 2/ });
  t.match((await model('rollback')).stdout, /running agent uses model 1/);
  t.match((await model('pull', '--source', home.site)).stdout, /nothing newer[^]*uses model 1/);

  t.match((await model('install', join(home.site, 'model-2.beam'))).stdout, /uses model 2/);
  await model('rollback');
  await trainer('rotate', '--keys', home.keys);
  const stolen = await home.build(999_999);
  t.match(
    (await model('install', stolen)).stdout,
    /uses model 999999/,
    'a rotated key needs no change on the agent',
  );
  const { signer } = JSON.parse((await model('show', '--json')).stdout);
  await trainer('revoke', signer, '--keys', home.keys);
  await home.publish();
  t.match(
    (await model('pull', '--source', home.site)).stdout,
    /uses model 1/,
    "the revoked key's model is dropped",
  );
  t.match(await model('verify', stolen), { code: 1, stderr: /revoked/ });
  await home.publish(await home.build(3));
  t.match(
    (await model('pull', '--source', home.site)).stdout,
    /uses model 3/,
    'and its sequence sets no bar',
  );

  t.match(await trainer('keygen', '--out', home.keys), { code: 1, stderr: /never overwritten/ });
  t.same(
    readdirSync(home.keys)
      .filter((name) => name.endsWith('.key'))
      .map((name) => statSync(join(home.keys, name)).mode & 0o777),
    [0o600, 0o600, 0o600],
  );
});

t.test(
  'a pull goes through the configured proxy, and checks the certificate',
  needs('openssl'),
  async (t) => {
    const home = await publisher();
    await home.publish(await home.build(1));
    const { url, env } = await serve(t, home.site);
    const pull = (source, more) =>
      run(
        AGENT,
        [
          'model',
          'pull',
          '--source',
          source,
          '--trust',
          home.trust,
          '--state-dir',
          scratchFolder(),
        ],
        { env: { ...process.env, ...more } },
      );
    t.match(await pull(url, {}), { code: 1, stderr: /self-signed/ });
    t.equal((await pull(url, env)).code, 0);
    const asked = [];
    const proxy = createProxy().on('connect', (request, client) => {
      asked.push(request.url);
      const upstream = connect(Number(new URL(url).port), '127.0.0.1', () =>
        client.write('HTTP/1.1 200 OK\r\n\r\n'),
      );
      client
        .on('error', () => undefined)
        .pipe(upstream)
        .on('error', () => undefined)
        .pipe(client);
    });
    const proxyUrl = `http://127.0.0.1:${await listen(t, proxy)}`;
    t.match(
      await pull('https://models.invalid', {
        ...env,
        https_proxy: proxyUrl,
        HTTPS_PROXY: proxyUrl,
        no_proxy: '',
        NO_PROXY: '',
      }),
      { code: 1, stderr: /altnames|does not match/ },
    );
    t.same(asked, ['models.invalid:443']);
  },
);

t.test('kill -9 at any point of an install leaves a whole model in use', async (t) => {
  const home = await publisher();
  const [first, second, base] = [await home.build(1), await home.build(2), scratchFolder()];
  await beamwatch('model', 'install', first, '--trust', home.trust, '--state-dir', base);
  // Killed as each file of the swap appears.
  for (const marker of ['model-2.beam.part', 'model-2.beam', 'index.json.part']) {
    const stateDir = scratchFolder();
    const flags = ['--trust', home.trust, '--state-dir', stateDir];
    cpSync(base, stateDir, { recursive: true });
    const child = spawn(AGENT, ['model', 'install', second, ...flags], { stdio: 'ignore' });
    const exited = once(child, 'exit');
    while (child.exitCode === null && !existsSync(join(stateDir, 'models', marker)))
      await new Promise(setImmediate);
    child.kill('SIGKILL');
    await exited;
    t.match((await beamwatch('model', 'verify', ...flags)).stdout, /sequence +[12]\n/, marker);
    await beamwatch('model', 'install', second, ...flags);
    await until('the second model', async () =>
      /sequence +2\n/.test((await beamwatch('model', 'verify', ...flags)).stdout),
    );
  }
});

t.test("a login in the source's URL is sent, and never shown", async (t) => {
  const home = await publisher();
  const logins = [];
  const server = createProxy(({ headers }, response) => {
    logins.push(Buffer.from(headers.authorization.slice(6), 'base64').toString());
    response.writeHead(401).end();
  });
  const source = `http://noc:50%off@127.0.0.1:${await listen(t, server)}/`;
  const flags = ['--source', source, '--trust', home.trust, '--state-dir', scratchFolder()];
  const { stderr } = await run(AGENT, ['model', 'pull', ...flags]);
  t.same([logins, /401/.test(stderr), stderr.includes('off')], [['noc:50%off'], true, false]);
});
