/** Nothing that an attacker writes, and nothing harmless nearby, may make an attack quieter. */
import fc from 'fast-check';
import t from 'tap';
import { SEVERITIES } from '../../agent/alarms/alarm.js';
import { Prefix } from '../../proto/prefix.js';
import { DAY, HOUR, isoTime } from '../../proto/text/time.js';
import { endOfRib, peerDown, peerUp } from '../../scripts/support/wire.js';
import { internet, toyModel } from '../support/environment.js';
import { Lab, routesOf, tablesOf, UPSTREAMS } from '../support/lab.js';

const { model } = await toyModel();
const { stubs } = internet;
const [peer, secondPeer] = UPSTREAMS;
const [victim, attacker] = [stubs[0], stubs[6]];
const [PREFIX, PART] = ['10.0.0.0/22', '10.0.1.0/24'];
const HIJACK = internet.path(peer.asn, attacker);
const CONFIGS = {
  stranger: '',
  watched: `[watch]\nprefixes = "${PREFIX}"`,
  declared: `[[own.prefix]]\nprefix = "${PREFIX}"\norigins = [${victim}]\nmax_length = 24`,
};
const blip = (lab, prefix, path, seconds = 2) =>
  lab.announce(peer, prefix, path).wait(seconds).withdraw(peer, prefix);

/** Each move changes what comes before the attack, its path, or how it is carried out. */
const MOVES = {
  'a huge cover first': { before: (lab) => blip(lab, '10.0.0.0/7', HIJACK).wait(2 * DAY) },
  'a cover that stays': { before: (lab) => lab.announce(peer, '10.0.0.0/8', HIJACK).wait(2 * DAY) },
  'blips on the hour': {
    before: (lab) => {
      for (let i = 0; i < 26; i++)
        blip(lab, '10.0.2.0/24', [...HIJACK, victim], 20).wait(HOUR - 20);
    },
  },
  'a harmless update': {
    before: (lab) =>
      UPSTREAMS.forEach((upstream) =>
        lab.announce(upstream, PREFIX, internet.path(upstream.asn, victim, 1)).wait(5),
      ),
  },
  'a leak by the same AS': {
    before: (lab) =>
      lab
        .announce(peer, internet.prefix(stubs[9]), [
          ...HIJACK,
          ...internet.path(internet.backbones[3], stubs[9]),
        ])
        .wait(100),
  },
  prepending: {
    write: (path) => [
      ...path.slice(0, HIJACK.length),
      attacker,
      attacker,
      ...path.slice(HIJACK.length),
    ],
  },
  'the owner inside a loop': {
    write: (path) => [...HIJACK, victim, ...path.slice(HIJACK.length - 1)],
  },
  pulses: {
    during: (lab, prefix, path) => {
      for (let i = 0; i < 4; i++) blip(lab, prefix, path, 20).wait(200);
    },
  },
  'a change of origin': {
    after: (lab, prefix) => lab.announce(peer, prefix, [...HIJACK, 4_100_000_000]).wait(60),
  },
};
const ATTACKS = {
  origin: [PREFIX, HIJACK],
  part: [PART, HIJACK],
  forged: [PART, [...HIJACK, victim]],
};

function severityOf(config, [prefix, plain], moves = []) {
  const lab = new Lab({ model, config }).send(tablesOf()).wait(HOUR);
  const path = moves.reduce((written, { write }) => write?.(written) ?? written, plain);
  for (const { before } of moves) before?.(lab);
  const pulses = moves.find(({ during }) => during);
  if (pulses) pulses.during(lab, prefix, path);
  else lab.announce(peer, prefix, path).wait(60);
  if (!pulses) for (const { after } of moves) after?.(lab, prefix);
  const alarms = lab.alarms.filter(
    ({ prefixes, state }) => prefixes.includes(prefix) && (pulses || state === 'open'),
  );
  return Math.max(0, ...alarms.map(({ severity }) => SEVERITIES.indexOf(severity)));
}

const plain = new Map();
for (const [name, attack] of Object.entries(ATTACKS))
  plain.set(
    name,
    Object.fromEntries(
      Object.entries(CONFIGS).map(([scope, config]) => [scope, severityOf(config, attack)]),
    ),
  );

t.test('each attack warns, and is critical on a watched or declared prefix', async (t) => {
  for (const severities of plain.values())
    t.same([severities.stranger > 0, severities.watched, severities.declared], [true, 2, 2]);
});

t.test('adding moves to an attack never lowers its severity', async (t) => {
  const [scopes, attacks] = [CONFIGS, ATTACKS].map((table) =>
    fc.constantFrom(...Object.keys(table)),
  );
  const property = fc.property(
    scopes,
    attacks,
    fc.shuffledSubarray(Object.keys(MOVES), { minLength: 1, maxLength: 4 }),
    (scope, attack, moves) =>
      severityOf(
        CONFIGS[scope],
        ATTACKS[attack],
        moves.map((move) => MOVES[move]),
      ) >= plain.get(attack)[scope],
  );
  t.doesNotThrow(() => fc.assert(property, { seed: 1, numRuns: 60 }));
});

t.test('a forged part that comes again is not excused by its own earlier route', async (t) => {
  const lab = new Lab({ model }).send(tablesOf()).wait(HOUR);
  blip(lab, ...ATTACKS.forged).wait(200);
  lab.announce(peer, ...ATTACKS.forged).wait(60);
  const codes = lab.loud.flatMap(({ evidence }) => evidence.map(({ code }) => code));
  t.same([codes.includes('more-specific'), codes.includes('same-path')], [true, false]);
  t.equal(lab.loud[0].example.oldPrefix, PREFIX);
});

t.test('a carrier of the cover does not excuse a stranger behind it', async (t) => {
  const codesFor = (...tail) => {
    const lab = new Lab({ model }).send(tablesOf()).wait(HOUR);
    lab.announce(peer, PART, [peer.asn, ...tail]).wait(60);
    return lab.alarms.flatMap(({ evidence }) => evidence.map(({ code }) => code));
  };
  const [, ...usual] = internet.path(peer.asn, victim);
  t.has(codesFor(attacker, ...usual), { 0: 'new-link' });
  t.notOk(codesFor(attacker, ...usual).includes('on-old-path'));
  t.ok(codesFor(victim).includes('on-old-path'), 'unlike a shortcut to the origin');
});

t.test(
  'a link becomes usual by the hours that it has stood, in one spell or several',
  async (t) => {
    const isUsualAfter = (spells, hours) => {
      const lab = new Lab({ model }).send(tablesOf()).wait(HOUR);
      for (let i = 0; i < spells; i++)
        blip(lab, PREFIX, [...HIJACK, victim], hours * HOUR).wait(2 * DAY);
      return lab.pipeline.knowledge.baseline.hasLink(attacker, victim);
    };
    t.same([isUsualAfter(1, 20), isUsualAfter(2, 15), isUsualAfter(10, 0.9)], [false, true, false]);
  },
);

t.test('a table is held against the baseline', async (t) => {
  const withHijack = (lab, from) =>
    lab
      .send(peerUp(from), routesOf(from))
      .announce(from, PART, internet.path(from.asn, attacker))
      .send(endOfRib(from))
      .wait(60)
      .loud.map(({ severity }) => severity);
  const running = (config) => new Lab({ model, config }).send(tablesOf([peer])).wait(HOUR);
  t.same(
    withHijack(running().send(peerDown(peer)).wait(HOUR), peer),
    ['warning'],
    'a returning peer',
  );
  t.same(withHijack(running(), secondPeer), [], "a new peer is believed on strangers' routes");
  t.same(withHijack(running(CONFIGS.watched), secondPeer), ['critical'], 'but not on watched ones');
  t.same(
    withHijack(new Lab({ model, config: CONFIGS.watched }).rpki([[PREFIX, victim]]), peer),
    ['critical'],
    'invalid in the very first table',
  );
});

t.test(
  'a partial table that becomes a full one raises no storm, unlike a mass hijack',
  async (t) => {
    const partial = () =>
      new Lab({ model })
        .send(peerUp(peer), routesOf(peer, stubs.slice(0, 100)), endOfRib(peer))
        .wait(2 * HOUR);
    const lent = (lab) => {
      for (let i = 0; i < 60; i++)
        lab.announce(
          peer,
          internet.prefix(stubs[i]).replace('/22', '/24'),
          internet.path(peer.asn, stubs[307 + i]),
        );
      return lab;
    };
    t.same(
      lent(partial())
        .send(routesOf(peer, stubs.slice(100)))
        .wait(120).loud,
      [],
    );
    t.ok(lent(partial()).wait(120).loud.length > 40);
  },
);

t.test('an allow rule that ends brings its routes back, however long it ran', async (t) => {
  const config = `[[allow]]\nreason = "planned"\norigins = [${attacker}]\nuntil = ${isoTime(1_700_000_000 + 10 * DAY)}`;
  const lab = new Lab({ model, config }).send(tablesOf()).wait(HOUR).announce(peer, PART, HIJACK);
  t.same(lab.wait(9.9 * DAY).loud, []);
  t.match(lab.wait(0.2 * DAY).loud, [{ severity: 'warning', state: 'open' }]);
});

t.test('a returning table is judged however many routes an UPDATE holds', async (t) => {
  const texts = stubs.slice(100, 200).map((stub) => internet.prefix(stub));
  const lab = new Lab({ model })
    .send(
      tablesOf([peer]),
      peerUp(secondPeer),
      routesOf(secondPeer, stubs.slice(0, 10)),
      endOfRib(secondPeer),
    )
    .rpki(stubs.map((stub) => [internet.prefix(stub), stub]))
    .wait(HOUR)
    .send(peerDown(secondPeer))
    .wait(2 * HOUR)
    .send(peerUp(secondPeer))
    .announce(secondPeer, texts, internet.path(secondPeer.asn, attacker));
  t.match(lab.wait(120).loud, [{ kind: 'origin-hijack', responsible: [attacker] }]);
});

t.test("a flood of host routes does not enlarge a hijacker's share of a block", async (t) => {
  const { rib, knowledge } = new Lab().pipeline;
  const acquire = (text) => rib.prefixes.acquire(Prefix.parse(text));
  for (let i = 0; i <= 200; i++) knowledge.baseline.setOwner(acquire(`50.0.${i}.0/24`), 666 + i, 0);
  for (let i = 0; i < 512; i++) acquire(`50.0.${1 + (i >> 8)}.${i & 255}/32`);
  t.equal(
    knowledge.baseline.shareInside(666, Prefix.parse('50.0.0.0/16'), Prefix.parse('50.0.200.0/24')),
    1 / 200,
  );
});
