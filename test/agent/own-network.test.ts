import t from 'tap';
import { alarmLine } from '../../agent/alarms/wording.js';
import { parseConfig } from '../../agent/config/config.js';
import { PROVIDER } from '../../proto/bundle/topology.js';
import { HOUR } from '../../proto/text/time.js';
import { endOfRib, monitoring, OWN_ASN, peerDown, peerUp } from '../../scripts/support/wire.js';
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

t.test('roles come from the configuration, else the capability, else the model', async (t) => {
  const roleOf = (config, peer, options) => {
    const [{ role }] = new Lab({ model, config }).send(peerUp(peer, options)).feed.router.sessions
      .all;
    return `${role.name} ${role.source}`;
  };
  const asCustomer = { capabilities: [9, 1, 3], localAsn: regionals[0] };
  t.equal(roleOf(OWN, first, asCustomer), 'upstream configuration');
  t.equal(roleOf('', first, asCustomer), 'customer capability');
  t.equal(roleOf('', first, { localAsn: regionals[0] }), 'upstream model');
  t.equal(roleOf('', first), 'unknown null');
  const lab = new Lab({ model }).send(peerUp(friend, { localAsn: regionals[1] }));
  t.same(told(leak(lab, [friend], friend.asn)), [], 'a table of transit corrects the model');
});

t.test("a customer's leak is one alarm, whose severity is what the filter did", async (t) => {
  for (const [views, acceptance, severity] of [
    [[customer, post(customer)], 'accepted', 'critical'],
    [[post(customer), customer], 'accepted', 'critical'],
    [[customer], 'rejected', 'warning'],
  ]) {
    const lab = leak(isp(), views);
    t.same(told(lab), [`${severity} neighbour-leak ${customer.asn}`]);
    t.match(lab.loud[0], { acceptance, scope: 'neighbour', prefixCount: 40 });
  }
  const blind = leak(isp({ views: [(peer) => peer] }), [customer]).wait(60);
  t.match(blind.loud, [{ severity: 'warning', acceptance: 'unknown' }]);
  t.match(alarmLine(blind.loud[0], 'raised'), /cannot tell whether it was accepted/);
  t.match(
    leak(leak(isp(), [customer]).wait(HOUR), [post(customer)]).wait(2).loud,
    [{ severity: 'critical' }],
    'accepted later',
  );
});

t.test('each sign of a leak is enough', async (t) => {
  const prefix = internet.prefix(stubs[25]);
  const sign = (lab, peer, path, attributes) =>
    lab
      .send(monitoring(peer, { announce: [prefix], path, attributes }))
      .wait(60)
      .loud.map(({ evidence, responsible }) => `${evidence[0].code} ${responsible[0]}`)
      .join();
  const own = [friend.asn, stubs[25]];
  t.equal(sign(isp(), friend, own, onlyToCustomer(friend.asn)), '');
  t.equal(sign(isp(), friend, own, onlyToCustomer(7)), `only-to-customer ${friend.asn}`);
  t.equal(
    sign(isp(), server, own, onlyToCustomer(server.asn)),
    '',
    "a route server's mark means nothing",
  );
  t.equal(sign(isp().rpki([], [[stubs[25], 7]]), friend, own), `aspa-invalid ${friend.asn}`);
  t.equal(
    sign(isp(), customer, [customer.asn, regionals[10], stubs[25]]),
    `outside-cone ${customer.asn}`,
  );
  t.equal(
    sign(isp(), server, [regionals[2], backbones[2], ...own]),
    `large-network ${regionals[2]}`,
  );
});

t.test('hijacks by a customer', async (t) => {
  const take = (prefix, views) =>
    told(views.reduce((lab, view) => lab.announce(view, prefix, [customer.asn]), isp()));
  t.same(take('10.0.0.0/22', [customer, post(customer)]), [
    `critical neighbour-hijack ${customer.asn}`,
  ]);
  t.same(take(MINE, [customer, post(customer)]), [`critical own-prefix-hijack ${customer.asn}`]);
  t.same(take(MINE, [customer]), [`warning own-prefix-hijack ${customer.asn}`]);
  t.same(
    take('198.18.0.0/24', [customer, post(customer)]),
    [],
    'new addresses are its own business',
  );
});

t.test('what we send', async (t) => {
  const send = (peer, prefix, path, attributes) =>
    told(isp().send(monitoring(out(peer), { announce: [prefix], path, attributes }))).join();
  const transit = [OWN_ASN, ...internet.path(first.asn, stubs[0])];
  t.equal(send(second, '10.0.0.0/22', transit), `critical own-as-leak ${OWN_ASN}`);
  t.equal(
    send(second, '10.0.0.0/22', transit.slice(1)),
    `critical own-as-leak ${OWN_ASN}`,
    'reported without our AS',
  );
  t.equal(send(friend, '8.0.0.0/24', []), `critical own-as-origin ${OWN_ASN}`);
  t.equal(send(first, '198.51.100.64/26', [OWN_ASN]), `warning own-internal-route ${OWN_ASN}`);
  t.equal(send(first, '198.51.100.7/32', [OWN_ASN]), `warning own-internal-route ${OWN_ASN}`);
  t.equal(send(first, '198.51.100.7/32', [OWN_ASN], community(65535, 666)), '');
  t.equal(
    send(first, '198.51.100.7/32', [OWN_ASN], community(first.asn, 9999)),
    '',
    "the upstream's own community",
  );
  t.equal(
    send(first, '8.0.0.7/32', [OWN_ASN], community(65535, 666)),
    `critical own-as-origin ${OWN_ASN}`,
  );
  const lab = isp();
  t.equal(
    lab.routes,
    lab.announce(out(customer), '10.0.0.0/22', transit).routes,
    'what a customer is sent is not kept',
  );
  const exchange = { ...server, flags: 0x50 };
  t.same(told(lab.announce(exchange, '198.51.101.0/24', [OWN_ASN, lodger.asn])), [
    `warning own-private-as ${OWN_ASN}`,
  ]);
});

t.test('routine is quiet, and hides no hijack', async (t) => {
  const blackhole = (prefix, path) => ({
    announce: [prefix],
    path,
    attributes: community(65535, 666),
  });
  const lab = isp()
    .send(monitoring(customer, blackhole('203.0.112.7/32', [customer.asn])))
    .announce(lodger, '198.51.103.8/29', [lodger.asn])
    .announce(customer, CUSTOMERS, [customer.asn, customer.asn])
    .announce(first, MINE, [first.asn, second.asn, OWN_ASN])
    .announce(first, internet.prefix(stubs[6]), [
      ...internet.path(first.asn, stubs[6]),
      OWN_ASN,
      stubs[6],
    ])
    .send(peerDown(second))
    .wait(100)
    .send(tablesOf([second]));
  t.same(told(lab), []);
  t.match(lab.alarms[0], { kind: 'path-poisoning', responsible: [stubs[6]] });
  lab.send(
    monitoring(
      first,
      blackhole('203.0.112.9/32', [...internet.path(first.asn, stubs[6]), customer.asn]),
    ),
  );
  t.match(lab.loud, [{ severity: 'critical', prefixes: ['203.0.112.9/32'] }]);
});

t.test('our own RPKI', async (t) => {
  const good = [
    [MINE, OWN_ASN],
    [CUSTOMERS, customer.asn],
  ];
  const lab = isp().announce(out(first), '198.51.101.0/24', [OWN_ASN]).rpki(good);
  t.match(lab.wait(5).loud, [
    {
      kind: 'own-roa-invalid',
      rpki: 'invalid-length',
      summary: /maxLength of the ROA for 198.51.100.0\/22 .* to 24/,
    },
  ]);
  t.match(lab.rpki([[MINE, OWN_ASN, 24], good[1]]).wait(30).loud, [{ state: 'cleared' }]);
  t.same(told(isp().rpki([[MINE, 7]])), [`critical own-roa-invalid ${OWN_ASN}`]);
  t.same(told(isp().rpki(good).wait(5).rpki(good.slice(1))), ['warning own-roa-missing']);
  t.same(told(isp().rpki(good, [[OWN_ASN, first.asn]])), [
    `warning own-aspa-incomplete ${OWN_ASN}`,
  ]);
  const warns = (hours) => {
    const site = isp();
    const times = Object.entries({ expires: 1e6, notBefore: -1e6, notAfter: 1e6, ...hours }).map(
      ([name, offset]) => [name, site.pipeline.clock.now + offset * HOUR],
    );
    const roa = { prefix: MINE, asn: OWN_ASN, maxLength: 22, ...Object.fromEntries(times) };
    return told(site.rpki(good, [], [roa])).join() === 'warning own-roa-expiring';
  };
  t.ok(warns({ notAfter: 100 }), 'a certificate that ends');
  t.notOk(warns({ notBefore: -8, notAfter: 16 }), 'one that is short-lived');
  t.notOk(warns({ expires: 1, unchangedSince: -2 }), 'a short-lived manifest');
  t.ok(warns({ expires: 1, unchangedSince: -20 }), 'one that is no longer renewed');
  t.notOk(warns({ expires: 18, unchangedSince: -200 }));
  t.match(isp().rpki(good).announce(first, MINE, [first.asn, 7, OWN_ASN]).loud, [
    { kind: 'own-wrong-upstream', rpki: 'valid' },
  ]);
});

t.test('reachability', async (t) => {
  const withdrawn = () => isp().withdraw(out(first), MINE).withdraw(out(second), MINE);
  t.same(told(isp().withdraw(out(first), MINE)), []);
  const lab = withdrawn();
  t.same(told(lab), ['critical own-prefix-unannounced']);
  t.match(
    lab.restart({ config: OWN }).wait(600).loud,
    [{ state: 'open' }],
    'a restart clears nothing',
  );
  t.match(lab.announce(out(first), MINE, [OWN_ASN]).wait(5).loud, [
    { state: 'cleared', prefixes: [MINE] },
  ]);
  t.same(
    told(withdrawn().announce(out(first), ['198.51.100.0/23', '198.51.102.0/23'], [OWN_ASN])),
    [],
    'its halves will do',
  );
  t.same(
    told(
      isp().withdraw(
        first,
        stubs.slice(200).map((stub) => internet.prefix(stub)),
      ),
    ),
    [`warning upstream-table-lost ${first.asn}`],
  );
  t.same(told(isp().send(peerDown(first), peerDown(second))), [
    `critical upstreams-down ${first.asn}`,
  ]);
  const gone = isp();
  gone.feed.router.disconnect('test');
  t.same(told(gone.wait(HOUR)), [], 'a router that is away proves nothing');
});

t.test("a route server's members need no configuration", async (t) => {
  const exchange = () => {
    const lab = new Lab({ model, config: `[own]\nas = ${OWN_ASN}\nroute_server = true` });
    for (const member of [customer, friend])
      lab
        .send(peerUp(member))
        .announce(member, `8.${member.asn % 256}.0.0/16`, [member.asn])
        .send(endOfRib(member));
    return lab.wait(HOUR);
  };
  t.same(told(leak(exchange(), [customer])), [`warning neighbour-leak ${customer.asn}`]);
  t.same(told(exchange().announce(customer, `8.${friend.asn % 256}.1.0/24`, [customer.asn])), [
    `warning neighbour-hijack ${customer.asn}`,
  ]);
});

t.test('a further own prefix is news, and a repeat is not', async (t) => {
  const lab = isp().announce(first, '198.51.100.0/24', [first.asn, 666]).wait(10);
  const before = lab.news;
  t.equal(lab.announce(second, '198.51.100.0/24', [second.asn, 666]).wait(10).news, before);
  t.equal(lab.announce(first, '198.51.101.0/24', [first.asn, 666]).wait(10).news, before + 1);
});

t.test('what the agent cannot see is no cause for a critical alarm', async (t) => {
  const lab = isp();
  const border = lab.feed;
  lab.feed = undefined;
  lab.connect('core', '127.0.0.2').send(peerUp(customer), endOfRib(customer));
  border.router.disconnect('test');
  t.same(told(lab.wait(2 * HOUR)), [], 'the router with the upstreams is away');

  const parallel = { asn: first.asn, address: '192.0.2.99' };
  t.same(
    told(
      isp()
        .send(tablesOf([parallel]))
        .withdraw(out(first), MINE)
        .withdraw(out(second), MINE)
        .wait(600),
    ),
    ['warning own-prefix-unannounced'],
    'a session without Adj-RIB-Out may still carry the prefix',
  );
});

t.test(
  "a customer that only the model knows cannot pass a leak off as an upstream's table",
  async (t) => {
    const [localAsn] = model.neighbours(customer.asn, PROVIDER);
    const lab = new Lab({ model }).send(peerUp(customer, { localAsn }));
    t.same(told(leak(lab, [customer])), [`warning neighbour-leak ${customer.asn}`]);
  },
);

t.test('an Adj-RIB-Out that was not kept from its start proves no absence', async (t) => {
  const lab = isp({ config: '' });
  lab.pipeline.configure(parseConfig(OWN));
  lab.announce(out(first), MINE, [OWN_ASN]).wait(60).withdraw(out(first), MINE);
  t.same(told(lab), [], 'the second upstream may still have it');
  lab.send(peerDown(first), peerDown(second), tablesOf([first, second]));
  for (const upstream of [first, second])
    lab.announce(out(upstream), MINE, [OWN_ASN]).send(endOfRib(out(upstream)));
  lab.wait(600).withdraw(out(first), MINE).withdraw(out(second), MINE);
  t.same(told(lab), ['critical own-prefix-unannounced'], 'new sessions are kept whole');
});
