import { once } from 'node:events';
import { existsSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { gunzipSync } from 'node:zlib';
import t from 'tap';
import { parseConfig } from '../../agent/config/config.js';
import { IrrClient } from '../../agent/irr/client.js';
import { RegistryKeeper } from '../../agent/irr/keeper.js';
import { isPrivateAsn } from '../../proto/asn.js';
import { seededRandom } from '../../proto/hash.js';
import { parseRouteObjects, QUERIES } from '../../proto/irr.js';
import { Prefix } from '../../proto/prefix.js';
import { DAY, HOUR, MINUTE } from '../../proto/text/time.js';
import { IrrStandIn } from '../../scripts/support/irr-stand-in.js';
import { ROOT, until } from '../../scripts/support/running-agent.js';
import { scratchFolder } from '../../scripts/support/script.js';
import { endOfRib, peerUp } from '../../scripts/support/wire.js';
import { needs, run } from '../support/environment.js';
import { Lab } from '../support/lab.js';

const [upstream, customer] = [174, 7].map((asn) => ({ asn, address: `192.0.2.${asn}` }));
const post = (peer) => ({ ...peer, flags: 0x40 });
const [MINE, THEIRS, VICTIMS, LEASED, UNUSED] = [
  '20.0.0.0/22',
  '21.0.0.0/22',
  '30.0.0.0/23',
  '30.0.1.0/24',
  '40.0.0.0/24',
];
const OWN = `[own]\nas = 500\nupstreams = 174\ncustomers = 7\nas_set = "AS-ME"\n[[own.prefix]]\nprefix = "${MINE}"\n[[own.neighbour]]\nas = 7\nas_set = "RIPE::AS-THEM"\n`;

async function standIn(t) {
  const irr = await IrrStandIn.start();
  t.teardown(() => irr.stop());
  irr.sets
    .set('RIPE::AS-ME', ['AS7'])
    .set('RADB::AS-THEM', [])
    .set('RIPE::AS-THEM', ['AS-BEHIND', 'AS-GONE', 'AS0', '!q']);
  irr.sets.set('RADB::AS-BEHIND', ['AS8', 'AS-BEHIND']);
  return irr.register(MINE, 500).register(THEIRS, 7).register('22.0.0.0/24', 8, 'RADB');
}

/** The pipeline with a keeper, wired as the agent does. */
async function site(irr, { config = OWN, stateDir = scratchFolder(), settings = '', model } = {}) {
  const text = `[irr]\nserver = "${irr.address}"\n${settings}\n${config}`;
  const lab = new Lab({ config: text, model });
  const { routers, clock, knowledge, detector } = lab.pipeline;
  const keeper = new RegistryKeeper(parseConfig(text).irr, {
    stateDir,
    routers,
    clock,
    log: () => undefined,
    onChange: () => detector.review(),
  });
  await keeper.start();
  knowledge.irr = keeper.registry;
  const pass = async (seconds) => {
    for (const step of [0, 2, 2, 2, seconds, 2, 2]) {
      lab.wait(step);
      keeper.tick();
      await until('the registry', () => !keeper.isWorking);
    }
    return lab.loud
      .filter(({ state }) => state === 'open')
      .map(({ severity, kind }) => `${severity} ${kind}`);
  };
  const sends = (prefix, path, views = [customer, post(customer)]) => {
    for (const view of views) lab.announce(view, prefix, path);
    return pass(2 * MINUTE);
  };
  lab
    .send(peerUp(upstream, { localAsn: 500 }), peerUp(customer, { localAsn: 500 }))
    .announce(upstream, VICTIMS, [174, 30])
    .send(endOfRib(upstream));
  for (const view of [customer, post(customer)])
    lab.announce(view, THEIRS, [7]).send(endOfRib(view));
  await pass(HOUR);
  return { lab, keeper, pass, sends, stateDir };
}

t.test('an accepted route that is not registered is a warning, until it is', async (t) => {
  const irr = await standIn(t);
  const { lab, sends, pass } = await site(irr);
  t.same(await sends('21.0.1.0/24', [7]), [], 'an object covers its parts');
  t.same(
    await sends('22.0.0.0/24', [7, 8]),
    [],
    'the pinned set counts, and its member lives elsewhere',
  );
  t.same(await sends('41.0.0.0/24', [7], [customer]), [], 'rejected');
  irr.register('42.0.0.0/24', 7);
  t.same(await sends('42.0.0.0/24', [7]), [], 'registered a moment ago');
  t.same(await sends(UNUSED, [7]), ['warning neighbour-unregistered']);
  t.match(lab.loud[0], {
    prefixes: [UNUSED],
    acceptance: 'accepted',
    summary: `"route: ${UNUSED}, origin: AS7" is missing`,
  });
  irr.register(UNUSED, 7);
  t.same(await pass(20 * MINUTE), []);
  await sends('43.0.0.0/24', [7, 9]);
  t.match(lab.loud.at(-1).summary, 'AS9, the origin of 43.0.0.0/24, is not in RIPE::AS-THEM');
  t.same(
    [
      irr.mostConnections,
      irr.queries.filter(
        (query) => !/^!(!|q|nbeamwatch|s[\w,-]+|[ig6]AS[\w,-]+|r[\d./]+,L)$/.test(query),
      ),
    ],
    [1, []],
  );
  t.same(await (await site(irr, { settings: 'max_length_ipv4 = 0' })).sends('21.0.1.0/24', [7]), [
    'warning neighbour-unregistered',
  ]);
});

t.test('questions out of turn keep to a rate', async (t) => {
  const irr = await standIn(t);
  const { lab, sends } = await site(irr);
  await sends(
    Array.from({ length: 250 }, (_, i) => `50.0.${i}.0/24`),
    [7],
  );
  t.match(lab.loud, { length: 1, 0: { prefixCount: 250 } });
  t.ok(irr.queries.filter((query) => query.startsWith('!r')).length <= 3 * 30);
});

t.test("only an object in the holder's registry excuses taking addresses", async (t) => {
  const takes = async (
    prefix,
    source,
    { isLate = false, prepare = () => undefined, object = prefix } = {},
  ) => {
    const irr = await standIn(t);
    if (!isLate) irr.register(object, 7, source);
    const { lab, sends } = await site(irr);
    if (isLate) irr.register(object, 7, source);
    prepare(lab);
    await sends(prefix, [7]);
    return lab.loud.map(({ severity, kind }) => `${severity} ${kind}`);
  };
  const hijack = ['critical neighbour-hijack'];
  t.same(await takes(LEASED, 'ARIN'), []);
  t.same(await takes(LEASED, 'ARIN', { isLate: true }), []);
  t.same(await takes(LEASED, 'RADB'), hijack);
  t.same(await takes(LEASED, 'RADB', { isLate: true }), hijack);
  t.same(
    await takes(LEASED, 'ARIN', { object: '30.0.0.0/16' }),
    hijack,
    "an object above the owner's prefix",
  );
  t.same(await takes(LEASED, 'ARIN', { prepare: (lab) => lab.rpki([[VICTIMS, 30, 24]]) }), hijack);
  t.same(await takes('20.0.1.0/24', 'RIPE'), ['critical own-prefix-hijack']);
});

t.test('membership settles a guessed leak, and no plain one', async (t) => {
  const { model, backbones, regionals, stubs } = await import('../support/isp.js');
  const { internet } = await import('../support/environment.js');
  const provider = regionals.find((asn) => model.relationship(stubs[10], asn) === 2);
  const leaks = async (path, isMember) => {
    const irr = await standIn(t);
    const peer = { asn: stubs[10], address: '192.0.2.10' };
    irr.sets.set('RIPE::AS-THEM', isMember ? path.map((asn) => `AS${asn}`) : []);
    const config = `[own]\nas = 500\ncustomers = ${peer.asn}\n[[own.neighbour]]\nas = ${peer.asn}\nas_set = "RIPE::AS-THEM"\n`;
    const { lab, keeper, sends } = await site(irr, { config, model });
    // The toy Internet's ASes are private, and a set's private members are dropped.
    if (isMember)
      keeper.registry.of(keeper.registry.neighbour(peer.asn)).ases = Uint32Array.from(path).sort();
    lab.send(peerUp(peer), endOfRib(peer), endOfRib(post(peer))).wait(HOUR);
    return sends(internet.prefix(stubs[11]), path, [peer, post(peer)]);
  };
  t.same(await leaks([stubs[10], provider], false), ['warning neighbour-leak']);
  t.same(await leaks([stubs[10], provider], true), []);
  t.same(await leaks([stubs[10], backbones[0]], true), ['critical neighbour-leak']);
});

t.test("the operator's own objects and as-set", async (t) => {
  const irr = await standIn(t);
  irr.objects.set(500, []);
  irr.register(MINE, 501).sets.set('RIPE::AS-ME', ['AS9']);
  const { pass } = await site(irr);
  t.same(await pass(MINUTE), ['warning own-route-unregistered', 'warning own-as-set-incomplete']);
  irr.register(MINE, 500).sets.set('RIPE::AS-ME', ['AS7']);
  t.same(await pass(HOUR), []);
});

t.test('an outage, a restart and an answer that has shrunk change nothing at once', async (t) => {
  const irr = await standIn(t);
  const first = await site(irr);
  irr.override = '';
  const { keeper, pass, sends } = await site(irr, { stateDir: first.stateDir });
  t.same([await sends('21.0.2.0/24', [7]), keeper.problem], [[], undefined]);
  t.same(await sends(UNUSED, [7]), ['warning neighbour-unregistered']);
  await pass(3 * DAY);
  t.match(keeper.problem, /is 3 days old: closed by the other side/);

  irr.override = undefined;
  irr.objects.clear();
  t.same([await first.pass(13 * HOUR), await first.pass(13 * HOUR)], [[], []]);
  await first.pass(13 * HOUR);
  t.match(await first.pass(2 * MINUTE), [
    'warning own-route-unregistered',
    'warning neighbour-unregistered',
  ]);

  for (const file of readdirSync(join(first.stateDir, 'irr')))
    writeFileSync(join(first.stateDir, 'irr', file), 'x');
  t.equal(
    (await site(irr, { stateDir: first.stateDir })).keeper.registry.registrations.size,
    3,
    'damage is asked for anew',
  );
});

t.test('no name becomes a query of its own, and no reply is without bounds', async (t) => {
  for (const name of ['AS-X\\n!q', 'AS-X,1', 'RIPE,RADB::AS-X', 'AS1', 'A::B::AS-X'])
    t.throws(() => parseConfig(`[own]\nas_set = "${name}"`), /is not a/);
  t.throws(() => QUERIES.members('AS-X\n!gAS1'), /is not an as-set/);
  t.same(
    parseRouteObjects(
      'route: 10.0.0.0/8\ndescr: x\n source: RIPE\norigin: as1\nsource: RADB # x',
    ).map(({ source }) => source),
    ['RADB'],
  );
  t.same(parseRouteObjects('route: 10.0.0.0/8\norigin: AS1\nsource: RIPE\nsource: RADB'), []);
  const irr = await standIn(t);
  const { irr: settings } = parseConfig(`[irr]\nserver = "${irr.address}"`);
  for (const [reply, error] of [
    ['A99999999999\n', /bytes in an answer/],
    ['HTTP/1.1 400\n', /no reply of IRRd/],
    ['F access denied\n', /the registry says: access denied/],
    ['A100\nRIPE', /no answer within/],
  ]) {
    irr.override = reply;
    const client = new IrrClient(settings, { connect: 0.2, answer: 0.2 });
    await t.rejects(client.open(), error);
    client.close();
  }
});

/** Gives each AS two objects, and holds what the agent takes for registered against bgpq4's filter. */
async function compareWithBgpq4(t, sets, names) {
  const irr = await standIn(t);
  const ases = new Set(
    [...sets.values()]
      .flat()
      .filter((name) => /^AS\d{1,9}$/.test(name))
      .map((name) => Number(name.slice(2))),
  );
  const objects = [...ases]
    .filter((asn) => asn !== 0 && !isPrivateAsn(asn))
    .flatMap((asn, i) => [
      [`${30 + (i >> 16)}.${(i >> 8) & 255}.${i & 255}.0/24`, asn],
      [
        Prefix.parse(`2a00:${(i >> 16).toString(16)}:${(i & 0xffff).toString(16)}::/48`).toString(),
        asn,
      ],
    ]);
  irr.objects.clear();
  for (const [name, members] of sets) irr.sets.set(`RIPE::${name}`, members);
  for (const object of objects) irr.register(...object);
  const config = `[own]\nas = 500\n${names.map((name, i) => `[[own.neighbour]]\nas = ${4_000_000 + i}\nas_set = "${name}"\n`).join('')}`;
  const { registry } = (await site(irr, { config })).keeper;
  for (const [i, name] of names.entries()) {
    const filters = await Promise.all(
      ['-4', '-6'].map((family) =>
        run('bgpq4', [family, '-p', '-h', irr.address, '-F', '%n/%l\\n', name]),
      ),
    );
    const theirs = new Set(filters.flatMap(({ stdout }) => stdout.split('\n').filter(Boolean)));
    const ours = objects.filter(
      ([prefix, asn]) =>
        !registry.lackOf(registry.neighbour(4_000_000 + i), Prefix.parse(prefix), asn),
    );
    t.ok(
      ours.length === theirs.size && ours.every(([prefix]) => theirs.has(prefix)),
      `${name}: ${ours.length} and ${theirs.size} prefixes`,
    );
  }
}

t.test('sets that loop and nest give what bgpq4 gives', needs('bgpq4'), async (t) => {
  const random = seededRandom(1);
  const member = (i) =>
    random() < 0.15
      ? `AS-S${Math.floor(i * 1.2 * random())}`
      : `AS${1 + Math.floor(3000 * random())}`;
  const sets = new Map(
    Array.from({ length: 100 }, (_, i) => [
      `AS-S${i}`,
      Array.from({ length: 12 }, () => member(i)),
    ]),
  );
  await compareWithBgpq4(
    t,
    sets,
    [...sets.keys()].filter((_, i) => i % 9 === 0),
  );
});

// The RIPE Database's terms do not let its sets be passed on, so they are tried only where they are at hand.
const REAL_SETS =
  process.env.BEAMWATCH_AS_SETS ?? join(ROOT, '../shared/data/irr/ripe-as-sets.202311.txt.gz');
if (existsSync(REAL_SETS))
  t.test('and so do real ones', needs('bgpq4'), async (t) => {
    const sets = new Map(
      gunzipSync(readFileSync(REAL_SETS))
        .toString()
        .toUpperCase()
        .split('\n\n')
        .filter((object) => object.includes('AS-SET:'))
        .map((object) => [
          /^AS-SET:\s*(\S+)/m.exec(object)[1],
          [...object.matchAll(/^MEMBERS:(.*)/gm)].flatMap(([, line]) =>
            line.split(/[\s,]+/).filter(Boolean),
          ),
        ]),
    );
    const largest = [...sets]
      .sort((a, b) => b[1].length - a[1].length)
      .slice(0, 5)
      .map(([name]) => name);
    await compareWithBgpq4(t, sets, [
      ...largest,
      ...[...sets.keys()].filter((_, i) => i % 1000 === 0),
    ]);
  });

t.test('a server that greets and then hangs up is dialled less and less', async (t) => {
  let calls = 0;
  const server = createServer((socket) => {
    calls++;
    socket.on('error', () => undefined);
    socket.on('data', (text) =>
      /^!(i|g|6|r)/m.test(text)
        ? socket.destroy()
        : socket.write('C\n'.repeat(String(text).split(/^![^!]/m).length - 1)),
    );
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  t.teardown(() => void server.close());
  const customers = Array.from({ length: 30 }, (_, i) => 100 + i);
  const { pass } = await site(
    { address: `127.0.0.1:${server.address().port}` },
    { config: `[own]\nas = 500\ncustomers = [${customers}]` },
  );
  for (let i = 0; i < 30; i++) await pass(10);
  t.ok(calls > 2 && calls < 10, `${calls} connections`);
});
