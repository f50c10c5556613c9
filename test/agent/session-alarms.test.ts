import t from 'tap';
import { silences } from '../../agent/store/mutes.js';
import { DAY, HOUR, MINUTE } from '../../proto/text/time.js';
import {
  bgpMessage,
  bytes,
  endOfRib,
  peerDown,
  peerUp,
  u16,
  u32,
} from '../../scripts/support/wire.js';
import {
  customer,
  CUSTOMERS,
  first,
  friend,
  isp,
  leak,
  lodger,
  OWN,
  post,
  second,
  server,
  told,
} from '../support/isp.js';
import { Lab, routesOf } from '../support/lab.js';

const notified = (peer, reason, ...body) => peerDown(peer, reason, bgpMessage(3, bytes(...body)));
const shutdown = (peer) => notified(peer, 3, [6, 2, 9], Buffer.from('ticket\n42'));
const back = (lab, peer = customer) =>
  [peer, post(peer)].reduce(
    (it, view) => it.announce(view, CUSTOMERS, [peer.asn]).send(endOfRib(view)),
    lab.send(peerUp(peer)),
  );
const resets = (count, lab = isp()) => {
  for (let i = 0; i < count; i++) back(lab.send(peerDown(customer)).wait(30)).wait(2 * MINUTE);
  return lab;
};

t.test('a session that stays down is one warning that says who closed it and why', async (t) => {
  const lab = isp()
    .send(shutdown(customer))
    .wait(10 * MINUTE);
  t.same(told(lab), [`warning session-down ${customer.asn}`]);
  const [alarm] = lab.loud;
  t.match(
    alarm.summary,
    /IPv4 session with customer .* on edge .* the peer sent .*administrative shutdown, "ticket 42"/,
  );
  t.same(alarm.prefixes, [CUSTOMERS]);
  t.same(
    [{ asn: customer.asn }, { router: 'edge' }, { router: '127.0.0.1' }, { router: 'core' }].map(
      (mute) => silences(mute, alarm),
    ),
    [true, true, true, false],
  );
  t.match(
    lab.restart({ config: OWN }).wait(HOUR).loud,
    [{ state: 'open' }],
    'a restart clears nothing',
  );
  t.match(back(lab).wait(10).loud, [{ state: 'cleared' }]);
});

t.test('a peer that leaves is info, and an upstream has one alarm', async (t) => {
  const lab = isp()
    .send(peerDown(friend))
    .wait(10 * MINUTE);
  t.match(lab.alarms, [{ kind: 'session-down', severity: 'info' }]);
  t.match(lab.wait(DAY).alarms, [{ state: 'cleared' }]);
  t.same(
    told(
      isp()
        .send(shutdown(first))
        .wait(10 * MINUTE),
    ),
    [`warning upstream-table-lost ${first.asn}`],
  );
});

t.test('a neighbour that is down from the start is known from its Peer Down', async (t) => {
  t.same(told(new Lab({ config: OWN }).send(peerDown(lodger)).wait(10 * MINUTE)), [
    `warning session-down ${lodger.asn}`,
  ]);
});

t.test('flapping', async (t) => {
  t.same(told(resets(1).wait(HOUR)), []);
  const lab = resets(9);
  t.same(told(lab), [`warning session-flapping ${customer.asn}`]);
  t.same(lab.events, ['raised warning']);
  t.match(lab.wait(HOUR).loud, [{ state: 'cleared' }]);
});

t.test('a prefix limit is a warning for any neighbour, also inside a hard reset', async (t) => {
  for (const head of [
    [6, 1],
    [6, 9, 6, 1],
  ]) {
    const lab = isp()
      .send(notified(friend, 1, head, u16(2), [1], u32(1000)))
      .wait(HOUR);
    t.same(told(lab), [`warning session-prefix-limit ${friend.asn}`]);
    t.match(
      lab.loud[0].summary,
      /the router sent .*prefix limit was reached, at 1,000 IPv6 routes/,
    );
  }
});

t.test("a router's sessions that fall together are one alarm", async (t) => {
  const fall = (...peers) =>
    peers.reduce((lab, peer) => lab.send(peerDown(peer)).wait(20), isp()).wait(10 * MINUTE);
  t.same(told(fall(first, customer, lodger, server)), ['warning router-sessions-down']);
  t.same(told(fall(first, second, customer, lodger, friend, server)), [
    `critical upstreams-down ${first.asn}`,
  ]);
  const lab = fall(first, customer, lodger);
  back(lab).send(peerUp(first), routesOf(first), endOfRib(first));
  t.match(lab.wait(10 * MINUTE).loud, [
    { kind: 'router-sessions-down', state: 'cleared' },
    { kind: 'session-down', responsible: [lodger.asn], state: 'open' },
  ]);
});

t.test('routes that multiply or vanish are told, unless another alarm explains them', async (t) => {
  const parts = Array.from({ length: 60 }, (_, i) => `20.0.${i}.0/24`);
  const lab = isp().announce(customer, parts, [customer.asn]);
  t.same(told(lab), [`warning route-count-changed ${customer.asn}`]);
  t.match(lab.loud[0].summary, /sends 61 IPv4 routes, and had 1 route\./);
  t.match(lab.wait(DAY + HOUR).loud, [{ state: 'cleared' }], 'after a day it is the usual number');
  t.match(lab.withdraw(customer, parts).wait(120).loud.at(-1), {
    state: 'open',
    summary: /sends 1 IPv4 route,/,
  });
  t.same(told(isp().announce(customer, parts.slice(0, 10), [customer.asn])), []);
  t.same(told(leak(isp(), [customer, post(customer)]).wait(HOUR)), [
    `critical neighbour-leak ${customer.asn}`,
  ]);
});

t.test('bogons and huge covers', async (t) => {
  const real = { asn: 7, address: '192.0.2.77' };
  const sends = (prefix, path, views = [real, post(real)], more = '') =>
    told(
      views.reduce(
        (lab, view) => lab.announce(view, prefix, path),
        isp({ config: OWN.replace('customers = [', 'customers = [7, ') + more })
          .send(peerUp(real), endOfRib(real), endOfRib(post(real)))
          .wait(HOUR),
      ),
    );
  t.same(sends(['192.168.0.0/16', 'fd00::/48'], [7]), ['warning neighbour-bogon 7']);
  t.same(sends('20.0.0.0/16', [7, 4_200_000_001]), ['warning neighbour-bogon 7']);
  t.same(sends('192.168.0.0/16', [7], [real]), [], 'rejected');
  t.same(
    sends(
      '192.168.0.0/16',
      [7],
      undefined,
      '[[own.prefix]]\nprefix = "192.168.0.0/16"\norigins = [7]',
    ).filter((text) => text.includes('bogon')),
    [],
  );
  const halves = ['0.0.0.0/1', '128.0.0.0/1'];
  t.same(told(isp().announce(first, halves, [first.asn])), []);
  t.same(told(isp().announce(first, halves, [first.asn, 666])), ['warning huge-cover 666']);
  t.same(told(isp().announce(first, halves, [first.asn, 666, second.asn])), [
    `warning huge-cover ${second.asn}`,
  ]);
  t.same(
    told(new Lab().send(peerUp(first)).announce(first, '32.0.0.0/4', [first.asn])),
    [`warning huge-cover ${first.asn}`],
    'in a first table',
  );
});
