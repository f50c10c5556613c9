/** Networks as they are really built: what is routine in them, and what no stranger can make so. */
import t from 'tap';
import { allowRuleFor } from '../../agent/alarms/allow-rule.js';
import { alarmLine } from '../../agent/alarms/wording.js';
import { firstConfig } from '../../agent/config/first-config.js';
import { parseConfig } from '../../agent/config/config.js';
import { draftOwn } from '../../agent/service/draft/own-draft.js';
import { HOUR } from '../../proto/text/time.js';
import {
  attribute,
  bytes,
  endOfRib,
  monitoring,
  OWN_ASN,
  peerDown,
  peerUp,
  segment,
  u32,
} from '../../scripts/support/wire.js';
import { internet } from '../support/environment.js';
import {
  backbones,
  community,
  customer,
  CUSTOMERS,
  first,
  friend,
  isp,
  leak,
  lodger,
  MINE,
  model,
  onlyToCustomer,
  out,
  OWN,
  post,
  regionals,
  second,
  server,
  stubs,
  told,
} from '../support/isp.js';
import { Lab, tablesOf } from '../support/lab.js';

const reflector = { asn: OWN_ASN, address: '192.0.2.20' };
const detector = { asn: 65_533, address: '192.0.2.21' };
const newcomer = { asn: 7, address: '192.0.2.22' };
const [ADDRESS, OLD_AS, RACK] = ['198.51.100.7/32', 64_499 + 10, 65_532];
const ROGUE = internet.path(first.asn, stubs[6]);
const BLACKHOLE = community(65535, 666);
const withKey = (line) => OWN.replace('[own]\n', `[own]\n${line}\n`);
const withSession = (lines) => `${OWN}[[own.session]]\n${lines}\n`;
const joined = (lab, peer, options) => lab.send(peerUp(peer, options), endOfRib(peer)).wait(HOUR);
const sends = (lab, peer, prefix, path, attributes) =>
  lab.send(monitoring(peer, { announce: [prefix], path, attributes }));
const written = (...segments) => [
  attribute(2, bytes(...segments.map(([type, asns]) => segment(type, asns)))),
];
const rolesOf = (lab, { address }) => {
  const { roles } = [...lab.feed.router.sessions.all].find(({ peer }) => peer.address === address);
  return `${roles[4].name} ${roles[6].name}`;
};

t.test('a role belongs to a session and a family', async (t) => {
  const peering = { asn: first.asn, address: '192.0.2.99' };
  const declared = (lines) =>
    rolesOf(joined(isp({ config: withSession(lines) }), peering), peering);
  t.equal(declared('address = "192.0.2.99"\nrole = "peer"'), 'peer peer');
  t.equal(declared(`as = ${first.asn}\nfamily = "IPv4"\nrole = "peer"`), 'peer upstream');
  t.equal(declared('address = "192.0.2.99"\nrouter = "core"\nrole = "peer"'), 'upstream upstream');
  t.equal(declared('address = "192.0.2.99"\nrouter = "edge"\nrole = "service"'), 'service service');

  const both = joined(
    isp({ config: OWN.replace('peers = [', `peers = [${first.asn}, `) }),
    peering,
  );
  t.same(
    [rolesOf(both, first).split(' ')[0], rolesOf(both, peering)],
    ['upstream', 'peer peer'],
    'by its table',
  );

  const atExchange = { ...customer, address: '192.0.2.98' };
  const lab = joined(isp(), atExchange, { capabilities: [9, 1, 4] });
  t.same([rolesOf(lab, customer), rolesOf(lab, atExchange)], ['customer customer', 'peer peer']);
  t.same(told(sends(lab, atExchange, CUSTOMERS, [customer.asn], onlyToCustomer(customer.asn))), []);
});

t.test('blackholes and service addresses from inside are routine', async (t) => {
  const blackholed = (config, peer, path) => {
    const lab = sends(joined(isp({ config }), peer), peer, ADDRESS, path, BLACKHOLE);
    sends(lab, out(first), ADDRESS, [OWN_ASN], BLACKHOLE);
    return sends(lab, second, ADDRESS, [second.asn, backbones[3], first.asn, OWN_ASN]);
  };
  t.same(told(blackholed(OWN, reflector, [])), []);
  t.same(told(blackholed(OWN, reflector, [RACK])), []);
  t.same(told(blackholed(withKey(`services = ${detector.asn}`), detector, [detector.asn])), []);
  t.match(blackholed(OWN, detector, [detector.asn]).wait(60).loud, {
    length: 1,
    0: { severity: 'warning', kind: 'neighbour-undeclared', summary: /services = \[65533\]/ },
  });
  t.same(told(sends(isp(), out(first), '198.51.100.8/29', [OWN_ASN], BLACKHOLE)), []);
  t.same(told(sends(isp(), lodger, ADDRESS, [lodger.asn, RACK])), [], 'a fabric');
  const feed = sends(
    joined(isp({ config: withKey(`services = ${newcomer.asn}`) }), newcomer),
    newcomer,
    '10.0.1.0/24',
    [7],
  );
  t.same(told(feed), [], 'a feed of blackholes');
  t.same(
    told(sends(feed.wait(48 * HOUR), first, '10.0.1.0/24', [...ROGUE, 7])).length,
    1,
    'which teaches nothing',
  );
});

t.test('nothing that a stranger writes makes a route inside or routine', async (t) => {
  const lab = () => joined(isp({ config: withKey(`services = ${detector.asn}`) }), reflector);
  for (const [name, peer, path, attributes] of [
    ['a private AS', first, [...ROGUE, RACK], BLACKHOLE],
    ["the detector's AS", first, [...ROGUE, detector.asn], BLACKHOLE],
    ['our AS behind an upstream', first, [...ROGUE, second.asn, OWN_ASN], BLACKHOLE],
    ['the same over iBGP', reflector, [...ROGUE, second.asn, OWN_ASN], BLACKHOLE],
    ['a private AS through a route server', server, [RACK], BLACKHOLE],
    ["a confederation's segment", friend, undefined, written([3, [friend.asn]], [2, [RACK]])],
  ]) {
    const site = sends(
      sends(lab(), peer, ADDRESS, path, attributes),
      post(peer),
      ADDRESS,
      path,
      attributes,
    );
    t.match(told(site), [/^critical own-prefix/], name);
  }
  const forged = sends(sends(lab(), reflector, '198.51.100.0/25', []), first, '198.51.100.0/25', [
    ...ROGUE,
    OWN_ASN,
  ]);
  t.ok(
    told(forged).some((line) => line.startsWith('critical')),
    'a prefix that we have inside',
  );
});

t.test('a leak is found behind inside ASes', async (t) => {
  const member = { asn: 65_531, address: '192.0.2.23' };
  const leaks = (lab, peer, front) => {
    for (const stub of stubs.slice(300, 305))
      sends(
        lab,
        peer,
        internet.prefix(stub),
        undefined,
        written(...front, [2, [customer.asn, ...internet.path(backbones[3], stub)]]),
      );
    return told(lab);
  };
  const expected = [`critical neighbour-leak ${customer.asn}`];
  t.same(
    leaks(joined(isp(), member, { localAsn: 65_530 }), member, [[3, [member.asn]]]),
    expected,
    'a confederation',
  );
  const migrated = OWN.replace(`as = ${OWN_ASN}`, `as = [${OWN_ASN}, ${OLD_AS}]`);
  t.same(
    leaks(joined(isp({ config: migrated }), reflector), reflector, [[2, [OLD_AS]]]),
    expected,
    'local-as',
  );
  t.same(leaks(joined(isp(), reflector), reflector, [[2, [RACK]]]), expected, 'a private fabric');

  const opaque = isp({ config: withSession(`as = ${server.asn}\nrole = "route-server"`) });
  t.same(
    told(
      sends(opaque, server, '10.0.0.0/22', [
        server.asn,
        regionals[2],
        backbones[2],
        regionals[0],
        stubs[0],
      ]),
    ),
    [`warning neighbour-leak ${regionals[2]}`],
  );
});

t.test('an alarm names where the leak happens, and who brought it', async (t) => {
  const path = [friend.asn, stubs[5], ...internet.path(backbones[3], stubs[300])];
  t.match(sends(isp(), friend, internet.prefix(stubs[300]), path).wait(60).loud, [
    { responsible: [friend.asn, stubs[5]], summary: `It leaks at AS${stubs[5]}` },
  ]);
});

t.test('our own route that comes back is what we sent', async (t) => {
  const echo = (prefix, tail) => (lab) =>
    lab.announce(second, prefix, [second.asn, first.asn, OWN_ASN, ...tail]);
  const inside = () => joined(isp(), reflector).announce(reflector, '198.51.100.0/25', []);
  const sent = inside().announce(out(first), '198.51.100.0/25', [OWN_ASN]);
  t.same(told(echo('198.51.100.0/25', [])(sent)), [`warning own-internal-route ${OWN_ASN}`]);
  t.same(
    told(echo('198.51.100.0/25', [])(inside())),
    [`critical own-prefix-more-specific ${OWN_ASN}`],
    'unless we did not',
  );
  const early = echo(ADDRESS, [])(inside()).wait(2);
  sends(sends(early, reflector, ADDRESS, [], BLACKHOLE), out(first), ADDRESS, [OWN_ASN], BLACKHOLE);
  t.same(told(early), [], 'its views may come in any order');

  const lab = joined(isp(), newcomer)
    .announce(newcomer, '8.0.0.0/24', [7])
    .announce(out(first), '8.0.0.0/24', [OWN_ASN, 7]);
  t.match(echo('8.0.0.0/24', [7])(lab).wait(60).loud, {
    length: 1,
    0: {
      kind: 'neighbour-undeclared',
      severity: 'warning',
      summary: `customers = [${customer.asn}, ${lodger.asn}, 7]`,
    },
  });
  t.match(
    alarmLine(echo('8.0.0.0/24', [7])(isp()).wait(60).loud[0], 'raised'),
    'dropped as a loop',
  );
  lab.pipeline.configure(parseConfig(OWN.replace('customers = [', 'customers = [7, ')));
  t.match(lab.wait(60).loud, [{ state: 'cleared' }], 'the line that it names is the cure');
  t.same(
    told(
      isp().announce(customer, '10.0.0.0/22', [
        customer.asn,
        OWN_ASN,
        ...internet.path(first.asn, stubs[0]),
      ]),
    ),
    [],
    'FRR hands all back',
  );
});

t.test("a customer's longer prefix warns, and a forged one pages", async (t) => {
  const config = OWN.replace(/max_length = 24\n$/, '');
  const elsewhere = internet.path(first.asn, customer.asn);
  const lab = isp({ config })
    .announce(customer, '203.0.113.0/24', [customer.asn])
    .announce(first, '203.0.113.0/24', elsewhere);
  t.same(told(lab), [`warning own-prefix-more-specific ${customer.asn}`]);
  t.match(alarmLine(lab.loud[0], 'raised'), "your customer's prefix");
  t.match(told(lab.announce(first, '203.0.113.0/24', [...ROGUE, customer.asn])).sort(), [
    /^critical/,
  ]);
});

t.test('a route that a route server has tagged is rejected', async (t) => {
  const large = (...values) => [attribute(32, bytes(values.flatMap(u32)))];
  const fateWith = (setting, before, after) => {
    const lab = new Lab({
      model,
      config: `[own]\nas = ${OWN_ASN}\nroute_server = true\n${setting}`,
    });
    const path = [customer.asn, ...internet.path(backbones[3], stubs[300])];
    joined(lab, customer).send(
      monitoring(customer, { announce: ['8.0.0.0/24'], path, attributes: before }),
      monitoring(post(customer), { announce: ['8.0.0.0/24'], path, attributes: after }),
    );
    const [{ severity, acceptance, rejectedBy }] = lab.wait(60).loud;
    return `${severity} ${rejectedBy ?? acceptance}`;
  };
  const tag = large(OWN_ASN, 1101, 14);
  t.equal(fateWith('', [], tag), 'warning tag');
  t.equal(fateWith('', tag, tag), 'critical accepted', 'not if the member wrote it');
  t.equal(fateWith('filtered_communities = ["65520:*"]', [], community(65520, 3)), 'warning tag');
  t.equal(fateWith('filtered_communities = []', [], tag), 'critical accepted');
});

t.test('default routes go only to customers', async (t) => {
  const from = (views, prefix = '0.0.0.0/0') =>
    told(views.reduce((lab, view) => lab.announce(view, prefix, [views[0].asn]), isp()));
  t.same(from([customer, post(customer)]), [`critical neighbour-default-route ${customer.asn}`]);
  t.same(from([friend, post(friend)], '2000::/3'), [
    `warning neighbour-default-route ${friend.asn}`,
  ]);
  t.same([from([customer]), from([first])], [[], []], 'rejected, or from an upstream');
  t.same(told(isp().announce(out(friend), '::/0', [])), [`critical own-default-route ${OWN_ASN}`]);
});

t.test('what an entry excludes, and private ASes, are not exported', async (t) => {
  const config = `${OWN}[[own.prefix]]\nprefix = "8.0.0.0/24"\nupstreams = ${first.asn}\n`;
  const lab = isp({ config }).announce(out(first), '8.0.0.0/24', []);
  t.same(told(lab), []);
  t.same(told(lab.announce(out(second), '8.0.0.0/24', [])), [
    `critical own-wrong-upstream ${OWN_ASN}`,
  ]);
  t.match(lab.withdraw(out(second), '8.0.0.0/24').wait(60).loud, [{ state: 'cleared' }]);

  const summed = sends(
    isp(),
    out(server),
    MINE,
    undefined,
    written([2, [OWN_ASN]], [1, [7, RACK]]),
  );
  t.match(summed.wait(5).loud, [{ kind: 'own-private-as', summary: /65532 in its AS_SET/ }]);
  t.match(summed.announce(out(server), MINE, [OWN_ASN]).wait(60).loud, [{ state: 'cleared' }]);
  const running = isp({ config: OWN.replace(`as = ${OWN_ASN}`, `as = [${OWN_ASN}, ${RACK}]`) });
  t.same(told(running.announce(out(server), MINE, [OWN_ASN, RACK])), [
    `warning own-private-as ${OWN_ASN}`,
  ]);
  t.same(told(isp().announce(customer, CUSTOMERS, [customer.asn, RACK])), [
    `warning own-private-as ${customer.asn}`,
  ]);
});

t.test('advice on a ROA fits its fault', async (t) => {
  const advice = (lab) =>
    lab
      .wait(5)
      .loud.map(({ summary }) => summary)
      .join();
  const summed = sends(
    isp().rpki([[MINE, OWN_ASN]]),
    out(first),
    MINE,
    undefined,
    written([2, [OWN_ASN]], [1, [7, 8]]),
  );
  t.match(advice(summed), /Aggregate without as-set/);
  t.match(
    advice(isp().rpki([[MINE, 0]])),
    /an AS 0 ROA .* Add one for 198.51.100.0\/22 and AS64500/,
  );
  t.match(advice(isp().rpki([['198.51.0.0/16', 7]])), /lies under .* ask the holder/);
});

t.test('a guess warns, and a fact or a sudden mass pages', async (t) => {
  const sent = (count, path) => {
    const lab = isp();
    for (const view of [customer, post(customer)])
      lab.announce(
        view,
        Array.from({ length: count }, (_, i) => `8.0.${i}.0/24`),
        path,
      );
    return lab.wait(60).loud;
  };
  const inferred = [customer.asn, regionals[10], stubs[30]];
  t.match(sent(3, inferred), [
    { severity: 'warning', evidence: [{ code: 'outside-cone' }, { code: 'unsettled' }] },
  ]);
  t.match(sent(25, inferred), [{ severity: 'critical' }]);
  t.match(sent(1, [customer.asn, backbones[3], regionals[3]]), [{ severity: 'critical' }]);

  const takes = (lab) =>
    told(
      lab
        .announce(customer, '10.0.0.0/22', [customer.asn])
        .announce(post(customer), '10.0.0.0/22', [customer.asn]),
    );
  t.same(
    takes(isp().withdraw(first, '10.0.0.0/22').withdraw(second, '10.0.0.0/22')),
    [`warning neighbour-hijack ${customer.asn}`],
    'it contests nothing',
  );

  const undeclared = { asn: stubs[11], address: '192.0.2.24' };
  const lab = joined(new Lab({ model }), undeclared, { localAsn: regionals[11] });
  t.match(
    leak(lab, [undeclared, post(undeclared)], undeclared.asn).wait(60).loud,
    [{ severity: 'warning', evidence: [{}, { text: `customers = [${undeclared.asn}]` }] }],
    'a role that only the model knows',
  );
});

t.test("the rule that silences a customer's leak does not silence its hijack", async (t) => {
  const lab = isp();
  const path = [customer.asn, ...internet.path(backbones[3], stubs[300])];
  lab
    .announce(
      customer,
      Array.from({ length: 200 }, (_, i) => `8.0.${i}.0/24`),
      path,
    )
    .wait(60);
  const rule = allowRuleFor(lab.loud[0], lab.pipeline.clock.now).join('\n');
  lab.pipeline.configure(parseConfig(OWN + rule));
  t.match(lab.wait(60).loud, [{ state: 'cleared' }]);
  t.match(lab.announce(customer, MINE, [customer.asn]).wait(60).loud[1], {
    kind: 'own-prefix-hijack',
  });
  t.match(
    lab
      .announce(customer, '198.51.101.0/24', [...path, OWN_ASN])
      .wait(60)
      .loud.at(-1),
    { prefixes: ['198.51.101.0/24'] },
  );
  t.match(
    lab.wait(8 * 24 * HOUR).loud.at(-1),
    { kind: 'neighbour-leak', state: 'open' },
    'and it ends',
  );
});

t.test('a draft keeps what is declared, adds the customers, and survives a reset', async (t) => {
  const tables = (lab) => {
    lab.send(tablesOf([first, second]), peerUp(newcomer), peerUp(reflector));
    lab
      .announce(newcomer, ['8.0.0.0/22', '198.51.103.0/24'], [7])
      .announce(newcomer, '9.0.0.0/24', [7, 9]);
    lab
      .announce(first, '8.0.1.0/24', [first.asn, 7])
      .announce(reflector, [MINE, '203.0.113.0/24', '10.255.0.1/32'], []);
    return lab
      .announce(second, '9.0.0.0/24', [second.asn, first.asn, OWN_ASN, 7, 9])
      .send(endOfRib(newcomer))
      .wait(HOUR);
  };
  const declared = `[own]\nas = ${OWN_ASN}\npeers = 5\nservices = 6\n[[own.session]]\naddress = "192.0.2.99"\nrole = "peer"
[[own.prefix]]\nprefix = "203.0.112.0/23"\nmax_length = 24\nupstreams = ${first.asn}\n`;
  const task = draftOwn(tables(new Lab({ model, config: declared })).pipeline, undefined);
  let step = task.next();
  while (!step.done) step = task.next();
  const config = firstConfig(step.value);
  const [before, after] = [declared, config].map((text) => parseConfig(text).network);
  t.has(after, {
    peers: [5],
    services: [6],
    customers: [7],
    upstreams: [first.asn, second.asn],
    sessions: before.sessions,
  });
  t.same(after.prefixes[0], before.prefixes[0]);
  t.same(
    after.prefixes.slice(1).map(({ prefix, origins }) => `${prefix} ${origins}`),
    [
      '8.0.0.0/22 7',
      '8.0.1.0/24 7',
      '9.0.0.0/24 9',
      `${MINE} ${OWN_ASN}`,
      `198.51.103.0/24 ${OWN_ASN},7`,
    ],
  );
  const lab = tables(new Lab({ model, config }));
  t.same(
    tables(lab.send(...[first, second, newcomer, reflector].map((peer) => peerDown(peer))).wait(20))
      .loud,
    [],
  );
});
