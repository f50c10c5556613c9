/** Reachability, by family and by session. */
import t from 'tap';
import { DAY, HOUR, MINUTE } from '../../proto/text/time.js';
import { endOfRib, OWN_ASN, peerDown, peerUp } from '../../scripts/support/wire.js';
import { internet } from '../support/environment.js';
import {
  customer,
  CUSTOMERS,
  first,
  isp,
  MINE,
  model,
  out,
  OWN,
  post,
  second,
  stubs,
  told,
} from '../support/isp.js';
import { Lab, routesOf, tablesOf } from '../support/lab.js';

const OUTAGE = [`critical upstreams-down ${first.asn}`];
const DEFAULTS = ['0.0.0.0/0', '::/0'];
const reflector = { asn: OWN_ASN, address: '192.0.2.20' };
const locRib = { asn: OWN_ASN, address: '0.0.0.0', type: 3 };
const table = (lab, peer, prefixes, path = [peer.asn]) =>
  lab.send(peerUp(peer)).announce(peer, prefixes, path).send(endOfRib(peer));
const defaultOnly = () =>
  [first, second]
    .reduce((lab, peer) => table(lab, peer, DEFAULTS), new Lab({ model, config: OWN }))
    .wait(HOUR);

/** Each upstream on a router of its own. The lab talks through the second. */
function twoRouters() {
  const lab = new Lab({ model, config: OWN }).send(tablesOf([second]));
  const other = lab.feed.router;
  lab.feed = undefined;
  return [
    lab
      .connect('test router', '127.0.0.2')
      .send(tablesOf([first]))
      .wait(HOUR),
    other,
  ];
}

t.test('a default-only upstream counts like any other', async (t) => {
  const lab = defaultOnly().withdraw(first, DEFAULTS);
  t.same(told(lab), [`warning upstream-table-lost ${first.asn}`]);
  t.match(lab.withdraw(second, '::/0').wait(MINUTE).loud[1], {
    presentSeverity: 'critical',
    prefixes: ['::/0'],
    summary: /no way out in IPv6:/,
  });
  t.equal(
    lab.withdraw(second, '0.0.0.0/0').wait(MINUTE).events.at(-1),
    'updated critical',
    'the other family is news',
  );
  lab.announce(first, ['0.0.0.0/1', '128.0.0.0/1', '2000::/3'], [first.asn]);
  t.match(lab.wait(10).loud, [{ state: 'cleared' }, { state: 'cleared' }]);
  t.same(
    told(
      defaultOnly()
        .send(peerDown(second))
        .wait(5 * MINUTE),
    ),
    [`warning upstream-table-lost ${second.asn}`],
  );
});

t.test('a filter that rejects everything is an outage', async (t) => {
  const lab = table(table(new Lab({ config: OWN }), first, DEFAULTS), post(first), DEFAULTS).wait(
    HOUR,
  );
  t.same(told(lab.withdraw(post(first), DEFAULTS)), OUTAGE);
});

t.test('a table of customers is no way out without its default, and a full one is', async (t) => {
  const withoutDefault = (path) => {
    const lab = table(new Lab({ model, config: OWN }), first, '0.0.0.0/0');
    lab.announce(
      first,
      stubs.map((stub) => internet.prefix(stub)),
      path,
    );
    return told(lab.wait(HOUR).withdraw(first, '0.0.0.0/0'));
  };
  t.same(
    [withoutDefault([first.asn, stubs[20]]), withoutDefault([first.asn, second.asn, stubs[21]])],
    [OUTAGE, []],
  );
});

t.test('a peering with an upstream is no way out', async (t) => {
  const peering = { asn: second.asn, address: '192.0.2.99' };
  const left = (peer, config = OWN) =>
    told(
      isp({ config })
        .send(peerUp(peer), routesOf(peer, stubs.slice(0, 20)), endOfRib(peer))
        .wait(HOUR)
        .send(peerDown(first), peerDown(second)),
    );
  t.same(left(peering), OUTAGE);
  const partial = { asn: internet.backbones[2], address: '192.0.2.98' };
  t.same(
    left(partial, OWN.replace('upstreams = [', `upstreams = [${partial.asn}, `)),
    [`warning upstreams-down ${first.asn}`],
    'another may have a static default',
  );
});

t.test("a router that is away leaves the others' checks running", async (t) => {
  const [lab, other] = twoRouters();
  other.disconnect('test');
  t.same(told(lab.wait(HOUR)), []);
  t.same(told(lab.send(peerDown(first))), OUTAGE);
  t.match(lab.loud[0].summary, 'that router is away');

  const [relayed, away] = twoRouters();
  away.disconnect('test');
  relayed.send(peerDown(first), peerUp(reflector));
  for (const stub of stubs)
    relayed.announce(reflector, internet.prefix(stub), internet.path(second.asn, stub));
  t.same(told(relayed), [], 'iBGP shows that its upstream lives');
  t.match(told(relayed.send(peerDown(reflector))), OUTAGE);
});

t.test('an outage outlasts a restart and a reconnection, and a reset is none', async (t) => {
  const lab = isp()
    .send(peerDown(first), peerDown(second))
    .wait(2 * MINUTE)
    .restart({ config: OWN });
  t.match(lab.send(peerUp(customer)).wait(HOUR).loud, [{ state: 'open' }]);
  t.match(lab.send(tablesOf([first])).wait(10).loud, [{ state: 'cleared' }]);
  t.same(
    told(
      lab
        .send(peerDown(first))
        .wait(20)
        .send(tablesOf([first])),
    ).length,
    1,
    'a reset',
  );
  t.match(
    lab
      .connect()
      .send(peerUp(first))
      .wait(10 * MINUTE)
      .send(routesOf(first)).loud,
    [{ state: 'cleared' }],
    'a late dump',
  );
  t.match(
    lab
      .connect()
      .send(peerUp(customer))
      .wait(20 * MINUTE)
      .loud.at(-1),
    { state: 'open' },
    'a session that is not there',
  );
});

t.test('monitoring that stops is blindness', async (t) => {
  t.same(told(isp().send(peerDown(first, 5), peerDown(second, 5)).wait(HOUR)), []);
  t.same(told(isp().send(peerDown(first), peerDown(second, 5))), [
    `warning upstreams-down ${first.asn}`,
  ]);
});

t.test('a declared prefix that leaves Loc-RIB', async (t) => {
  const site = () => {
    const lab = new Lab({ model, config: OWN }).send(tablesOf([first]));
    return table(lab, locRib, MINE, []).announce(locRib, CUSTOMERS, [customer.asn]).wait(HOUR);
  };
  t.same(told(site().withdraw(locRib, MINE)), ['critical own-prefix-unannounced']);
  t.same(
    told(site().withdraw(locRib, MINE).announce(locRib, '198.51.0.0/16', [first.asn, 7])),
    ['critical own-prefix-unannounced'],
    "a stranger's cover is not ours",
  );
  t.match(site().withdraw(locRib, CUSTOMERS).wait(MINUTE).loud, [
    { severity: 'warning', customer: customer.asn },
  ]);
  t.same(told(site().send(peerDown(locRib, 6))), [], 'a Loc-RIB that ends shows nothing');
  t.same(
    told(isp().withdraw(out(first), CUSTOMERS).withdraw(out(second), CUSTOMERS)),
    ['critical own-prefix-unannounced'],
    'we hold it back',
  );
});

t.test('an outage outlasts a new BMP connection, however long it has lasted', async (t) => {
  const lab = defaultOnly();
  for (const peer of [first, second]) lab.announce(post(peer), DEFAULTS, [peer.asn]);
  lab.wait(HOUR);
  for (const peer of [first, second]) lab.withdraw(post(peer), DEFAULTS);
  t.same(told(lab.wait(8 * DAY)), OUTAGE);
  lab.connect().wait(10);
  for (const peer of [first, second]) table(lab, peer, DEFAULTS).send(endOfRib(post(peer)));
  t.same(lab.wait(HOUR).events, ['raised critical']);
});
