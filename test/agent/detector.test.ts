import t from 'tap';
import { allowRuleFor } from '../../agent/alarms/allow-rule.js';
import { parseConfig } from '../../agent/config/config.js';
import { DAY, HOUR, isoTime } from '../../proto/text/time.js';
import {
  attribute,
  bytes,
  endOfRib,
  monitoring,
  peerDown,
  peerUp,
  segment,
} from '../../scripts/support/wire.js';
import { internet, toyModel } from '../support/environment.js';
import { Lab, tablesOf, UPSTREAMS } from '../support/lab.js';

const { model } = await toyModel();
const { backbones, regionals, stubs } = internet;
const [peer, secondPeer] = UPSTREAMS;
const [victim, attacker] = [stubs[0], stubs[6]];
const [PREFIX, PART] = ['10.0.0.0/22', '10.0.1.0/24'];
const HIJACK = internet.path(peer.asn, attacker);
const leakOf = (stub) => [backbones[0], regionals[0], ...internet.path(backbones[1], stub)];
const LEAKABLE = stubs.filter((stub) => internet.path(backbones[0], stub).includes(backbones[2]));

const settled = (options = { model }) => new Lab(options).send(tablesOf()).wait(300);
const codes = (alarm) => alarm.evidence.map(({ code }) => code);

const withRpki = (lab, vrps, aspas) => lab.rpki(vrps, aspas);

t.test('a hijack is raised after the hold, and cleared when its route is gone', async (t) => {
  const lab = settled()
    .announce(peer, PART, HIJACK)
    .announce(secondPeer, PART, internet.path(secondPeer.asn, attacker));
  t.same(lab.wait(49).loud, []);
  t.match(lab.wait(2).loud, [
    {
      kind: 'subprefix-hijack',
      prefixes: [PART],
      responsible: [attacker, regionals[6]],
      peers: { length: 2 },
      example: { oldPrefix: PREFIX },
    },
  ]);
  t.equal(lab.withdraw(peer, PART).wait(60).loud[0].state, 'open', 'one peer still has it');
  t.match(lab.send(peerDown(secondPeer)).wait(60).loud, [
    { state: 'cleared', clearReason: 'the route is gone' },
  ]);
  t.same(lab.events, ['raised info', 'raised warning', 'cleared warning']);
});

t.test('it is found without a model too', async (t) => {
  t.match(settled({}).announce(peer, PREFIX, HIJACK).wait(60).loud, [
    { kind: 'origin-hijack', example: { score: null } },
  ]);
});

t.test('a blip is recorded but tells nobody, and teaches nothing', async (t) => {
  const lab = settled()
    .announce(peer, PART, HIJACK)
    .wait(10)
    .withdraw(peer, PART)
    .wait(3 * DAY);
  t.match(lab.alarms, [{ severity: 'info', state: 'cleared' }]);
  t.equal(lab.announce(peer, PART, HIJACK).wait(60).loud.length, 1);
});

t.test('a flapping hijack is one alarm and few messages', async (t) => {
  const lab = settled();
  for (let i = 0; i < 10; i++)
    lab.announce(peer, PART, HIJACK).wait(120).withdraw(peer, PART).wait(120);
  t.equal(lab.alarms.length, 1);
  t.same(lab.events, ['raised info', 'raised warning', 'cleared warning', 'raised warning']);
});

t.test(
  'a route becomes usual only by standing for a day; a new dump does not hasten that',
  async (t) => {
    const lab = settled().announce(peer, PART, HIJACK).wait(60);
    lab
      .connect()
      .wait(20)
      .send(peerUp(peer))
      .announce(peer, PART, HIJACK)
      .send(tablesOf())
      .wait(23 * HOUR);
    t.match(lab.loud, [{ state: 'open' }]);
    t.match(lab.wait(2 * HOUR).loud, [{ state: 'cleared', clearReason: /usual/ }]);
    t.equal(
      lab
        .withdraw(peer, PART)
        .wait(2 * DAY)
        .announce(peer, PART, HIJACK)
        .wait(60).alarms.length,
      1,
    );
  },
);

t.test('what is no longer seen ages out, and what stands does not', async (t) => {
  const lab = settled();
  for (const upstream of UPSTREAMS) lab.withdraw(upstream, PREFIX);
  const { baseline } = lab.wait(59 * DAY).pipeline.knowledge;
  t.equal(baseline.ownedPrefixes, 600);
  t.equal(lab.wait(3 * DAY).pipeline.rib.prefixes.count, 599);
  t.same(
    [baseline.hasLink(regionals[0], victim), baseline.hasLink(regionals[6], attacker)],
    [false, true],
  );
});

t.test('innocent changes', async (t) => {
  const quiet = (lab) => lab.wait(120).loud.length === 0;
  t.ok(quiet(settled().announce(peer, PREFIX, [peer.asn, regionals[0]])), "the origin's provider");
  t.ok(
    quiet(settled().announce(peer, PART, [...internet.path(peer.asn, victim), 4_100_000_000])),
    'a customer behind the owner',
  );
  t.ok(
    quiet(settled().announce(peer, PREFIX, [peer.asn, regionals[8], victim])),
    'a new provider that resembles the old one',
  );
  t.ok(
    quiet(settled().announce(peer, PREFIX, [...internet.path(peer.asn, victim), victim])),
    'prepending',
  );
  t.ok(
    quiet(withRpki(settled(), [[PREFIX, attacker]]).announce(peer, PREFIX, HIJACK)),
    'a valid ROA',
  );
  t.ok(
    quiet(
      new Lab({ model })
        .announce({ asn: 9, address: '192.0.2.9' }, PREFIX, HIJACK)
        .send(tablesOf())
        .wait(DAY)
        .announce(peer, PREFIX, HIJACK),
    ),
    'an origin that the prefix has had',
  );
  const siblings = Object.assign(Object.create(model), { sameOrganisation: () => true });
  t.ok(quiet(settled({ model: siblings }).announce(peer, PART, HIJACK)), 'one organisation');
  const carrier = Object.assign(Object.create(model), {
    customerCount: (asn) => (asn === victim ? 1000 : model.customerCount(asn)),
  });
  t.ok(
    quiet(settled({ model: carrier }).announce(peer, PART, HIJACK)),
    'space that a large provider lends',
  );
  t.ok(
    quiet(settled().announce(peer, PART, [peer.asn, regionals[0], 4_100_000_000])),
    "a new AS at the owner's provider",
  );
});

t.test('a forged origin', async (t) => {
  t.match(
    settled().announce(peer, PREFIX, [peer.asn, regionals[3], victim]).wait(60).loud,
    [{ kind: 'forged-path', severity: 'warning', responsible: [regionals[3], victim] }],
    "behind a network that is nothing like the origin's provider",
  );
  t.match(
    settled()
      .announce(peer, PART, [...HIJACK, victim])
      .wait(60).loud,
    [{ kind: 'forged-path', responsible: [attacker, victim], patterns: { P3: 1 } }],
  );
});

t.test('a leak is one alarm, and a hijack at the same time is another', async (t) => {
  const lab = settled().announce(peer, PART, HIJACK);
  for (const stub of LEAKABLE) lab.announce(peer, internet.prefix(stub), leakOf(stub));
  t.match(lab.wait(60).loud, [
    { kind: 'subprefix-hijack', prefixCount: 1 },
    {
      kind: 'route-leak',
      prefixCount: LEAKABLE.length,
      responsible: [regionals[0], backbones[0]],
      patterns: { P2: 1 },
    },
  ]);
  t.equal(lab.loud.length, 2);
});

t.test('a valley that a failure uncovers is a backup', async (t) => {
  const [stub] = LEAKABLE;
  const lab = settled()
    .withdraw(secondPeer, internet.prefix(stub))
    .wait(5)
    .announce(peer, internet.prefix(stub), leakOf(stub));
  t.same(lab.wait(60).loud, []);
  t.equal(settled().announce(peer, internet.prefix(stub), leakOf(stub)).wait(60).loud.length, 1);
});

t.test('30,000 prefixes are one alarm, and it escalates as it spreads', async (t) => {
  const lab = settled()
    .announce(peer, PART, HIJACK)
    .announce(secondPeer, PART, internet.path(secondPeer.asn, attacker))
    .wait(60);
  for (const stub of stubs.slice(100)) {
    const base = internet.prefix(stub).split('.').map(Number);
    lab.announce(
      peer,
      Array.from(
        { length: 60 },
        (_, i) => `10.${base[1]}.${base[2] + (i >> 4)}.${16 * (i & 15)}/28`,
      ),
      HIJACK,
    );
  }
  t.equal(lab.wait(60).alarms.length, 1);
  t.match(lab.loud, [{ severity: 'critical', prefixes: { length: 100 } }]);
  t.ok(lab.loud[0].prefixCount > 20_000 && lab.events.includes('escalated critical'));
});

t.test('RPKI', async (t) => {
  const lab = withRpki(settled(), [[PREFIX, victim]])
    .announce(peer, PART, HIJACK)
    .wait(10 * DAY);
  t.match(
    lab.loud,
    [{ severity: 'critical', state: 'open', patterns: { P1: 1 } }],
    'an invalid hijack is critical, and never becomes usual',
  );
  t.match(
    withRpki(settled(), [[PREFIX, victim]])
      .announce(peer, PART, internet.path(peer.asn, victim))
      .wait(60).alarms,
    [{ kind: 'rpki-invalid', severity: 'info', patterns: { P4: 1 } }],
  );
  const [stub] = LEAKABLE;
  const [leak] = withRpki(
    settled({}),
    [],
    [
      [backbones[0], 0],
      [backbones[1], 0],
    ],
  )
    .announce(peer, internet.prefix(stub), leakOf(stub))
    .wait(60).loud;
  t.same(
    [leak.responsible[0], codes(leak)[0]],
    [regionals[0], 'aspa-invalid'],
    'ASPA finds a leak without a model',
  );
});

const OWN = `[own]\nas = 64500\nupstreams = [${peer.asn}, ${secondPeer.asn}]\ncustomers = [64501]\n[[own.prefix]]\nprefix = "198.51.100.0/22"\nmax_length = 23\n[[own.prefix]]\nprefix = "2001:db8::/32"\norigins = [64501]\nupstreams = [64502]\n`;

t.test(
  'a breach of the own network is critical at once, in the first dump, with no model',
  async (t) => {
    const kinds = (prefix, ...path) =>
      new Lab({ config: OWN })
        .send(peerUp(peer))
        .announce(peer, prefix, [peer.asn, ...path])
        .alarms.map(({ kind, severity }) => `${severity} ${kind}`)
        .join();
    t.equal(kinds('198.51.100.0/24', 666), 'critical own-prefix-hijack');
    t.equal(kinds('198.51.100.0/24', 64500), 'critical own-prefix-more-specific');
    t.equal(kinds('198.51.100.0/22', 666, 64500), 'critical own-wrong-upstream');
    t.equal(kinds('2001:db8::/32', 666, 64501), 'critical own-wrong-upstream');
    t.equal(kinds('10.0.0.0/8', 64500, secondPeer.asn, 7), 'critical own-as-leak');
    t.equal(kinds('10.0.0.0/8', 64500), 'critical own-as-origin');
    for (const [prefix, ...path] of [
      ['198.51.102.0/23', secondPeer.asn, 64500, 64500],
      ['2001:db8::/32', 64500, 64501],
      ['2001:db8::/32', 64502, 64501],
      ['10.0.0.0/8', 64500, 64501, 7],
      ['198.0.0.0/8', 7],
    ]) {
      t.equal(kinds(prefix, ...path), '');
    }
  },
);

t.test('a watched network is critical at once', async (t) => {
  for (const config of [`[watch]\nprefixes = "${PREFIX}"`, `[watch]\nases = [${victim}]`]) {
    t.match(settled({ model, config }).announce(peer, PART, HIJACK).loud, [
      { severity: 'critical' },
    ]);
  }
});

t.test('an allow rule keeps a route at info until it ends', async (t) => {
  const config = `${OWN}[[allow]]\nreason = "scrubbing"\norigins = [666]\nuntil = ${isoTime(1_700_000_000 + 2 * DAY)}`;
  const lab = new Lab({ config })
    .announce(peer, '198.51.100.0/24', [peer.asn, 666])
    .wait(1.5 * DAY);
  t.match(lab.alarms, [{ severity: 'info', allowedBy: 'scrubbing', state: 'open' }]);
  t.match(lab.wait(DAY).alarms, [{ state: 'cleared' }, { severity: 'critical', state: 'open' }]);
});

t.test(
  'new rules apply to standing routes, and the suggested rule does silence its alarm',
  async (t) => {
    const lab = settled().announce(peer, PART, HIJACK).wait(60);
    lab.pipeline.configure(parseConfig(allowRuleFor(lab.loud[0]).join('\n')));
    t.match(lab.wait(30).loud, [{ state: 'cleared', clearReason: 'a rule now allows it' }]);
    lab.pipeline.configure(
      parseConfig(`[[own.prefix]]\nprefix = "${internet.prefix(stubs[9])}"\norigins = [1]`),
    );
    t.match(lab.loud.at(-1), { kind: 'own-prefix-hijack', responsible: [stubs[9]] });
  },
);

t.test('an attacker cannot move the threshold far or fast', async (t) => {
  const { threshold } = settled().pipeline.detector;
  const history = Array.from({ length: 30 }, (_, window) => {
    for (let i = 0; i < 2000; i++) threshold.observe(i % 100 === 0 ? 60 : 10 + (i % 7));
    threshold.tick(1_700_000_000 + 3 * HOUR * (window + 1));
    return threshold.value;
  });
  t.same([history[0], history.at(-1)], [1.05, 1.5]);
});

const ownHijack = (lab) => lab.announce(peer, '198.51.100.0/24', [peer.asn, 666]);

t.test('a table that is slow to come back clears nothing', async (t) => {
  const lab = ownHijack(settled({ config: OWN }))
    .connect()
    .wait(60)
    .send(peerUp(peer))
    .wait(120);
  t.same(ownHijack(lab).wait(60).events, ['raised critical']);
  lab.connect().send(peerUp(peer), endOfRib(peer));
  t.same(lab.wait(60).events, ['raised critical', 'cleared critical'], 'an empty one does');
});

t.test("a hijack that returns in its peer's new table reopens, and teaches nothing", async (t) => {
  const lab = settled().announce(peer, PART, HIJACK).wait(60).send(peerDown(peer)).wait(HOUR);
  t.match(lab.loud, [{ state: 'cleared' }]);
  lab.send(peerUp(peer)).announce(peer, PART, HIJACK).send(endOfRib(peer));
  t.match(lab.wait(60).loud, [{ state: 'open' }]);
  t.equal(lab.pipeline.knowledge.baseline.ownedPrefixes, 600);
});

t.test('rules that changed during a restart apply to the alarms from before', async (t) => {
  const stateWith = (config) =>
    ownHijack(
      ownHijack(new Lab({ config: OWN }))
        .restart({ config })
        .send(peerUp(peer)),
    )
      .send(endOfRib(peer))
      .wait(60).loud[0].state;
  const allowed = `${OWN}[[allow]]\nreason = "ours"\norigins = [666]`;
  t.same([OWN, '', allowed].map(stateWith), ['open', 'cleared', 'cleared']);
});

t.test('an alarm ends with the rule or the ROA that it rested on', async (t) => {
  const config = `[watch]\nprefixes = "${PREFIX}"`;
  const watched = settled({ model, config }).announce(peer, PART, HIJACK);
  watched.pipeline.configure(parseConfig(config));
  t.match(watched.wait(60).loud, [{ severity: 'critical', state: 'open' }]);
  watched.pipeline.configure(parseConfig(''));
  t.match(watched.wait(60).loud[0], {
    state: 'cleared',
    clearReason: 'no rule speaks against it any more',
  });

  const invalid = () =>
    withRpki(settled(), [[PREFIX, victim]])
      .announce(peer, PART, HIJACK)
      .wait(60);
  t.match(withRpki(invalid(), [[PART, attacker, 24]]).wait(60).loud, [
    { state: 'cleared', clearReason: 'a ROA now authorises the route' },
  ]);
  t.match(withRpki(invalid(), []).wait(8 * DAY).loud, [{ clearReason: /usual/ }]);
});

t.test(
  "a new origin inside an aggregate is recorded, and not taken for the aggregator's loss",
  async (t) => {
    const path = attribute(2, bytes(segment(2, [peer.asn, regionals[0]]), segment(1, [7, 8])));
    const aggregate = monitoring(peer, { announce: ['11.0.0.0/16'], attributes: [path] });
    const lab = new Lab({ model }).send(peerUp(peer), aggregate, endOfRib(peer)).wait(300);
    t.match(lab.announce(peer, '11.0.1.0/24', HIJACK).wait(60).alarms, [{ severity: 'info' }]);
    t.ok(codes(lab.alarms[0]).includes('in-aggregate'));
  },
);
