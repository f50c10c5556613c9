/** An alarm says what is true now. */
import t from 'tap';
import { alarmLine } from '../../agent/alarms/wording.js';
import { DAY, HOUR, MINUTE } from '../../proto/text/time.js';
import { endOfRib, monitoring, OWN_ASN, peerDown, peerUp } from '../../scripts/support/wire.js';
import { internet } from '../support/environment.js';
import {
  customer,
  first,
  friend,
  isp,
  leak,
  MINE,
  model,
  onlyToCustomer,
  OWN,
  post,
  second,
  stubs,
} from '../support/isp.js';
import { tablesOf } from '../support/lab.js';

const LEAKED = stubs.slice(300, 340).map((stub) => internet.prefix(stub));
const accepted = (lab = isp()) => leak(lab, [customer, post(customer)]).wait(MINUTE);
const filtered = (lab) => lab.withdraw(post(customer), LEAKED).wait(MINUTE);
const now = (lab) => lab.loud.map((alarm) => `${alarm.presentSeverity} ${alarm.acceptance}`).join();
const messages = (lab) => lab.events.filter((event) => !event.endsWith('info'));

t.test('a leak is accepted, filtered, and accepted again', async (t) => {
  const lab = accepted();
  t.equal(now(filtered(lab)), 'warning rejected');
  t.match(alarmLine(lab.loud[0], 'updated'), /^WARNING .*was critical.*rejected by your filter/);
  t.equal(now(accepted(lab)), 'critical accepted');
  t.same(messages(lab), ['raised critical', 'updated warning', 'escalated critical']);
  t.equal(
    now(lab.withdraw(post(customer), LEAKED.slice(1)).wait(HOUR)),
    'critical accepted',
    'one route is enough',
  );
  t.match(filtered(lab).loud, [{ severity: 'critical' }]);
});

t.test(
  "a peer's leak stays a warning, and its cure and relapse are sent all the same",
  async (t) => {
    const lab = leak(isp(), [friend, post(friend)], friend.asn).wait(MINUTE);
    leak(lab.withdraw(post(friend), LEAKED).wait(MINUTE), [post(friend)], friend.asn).wait(MINUTE);
    t.same(messages(lab), ['raised warning', 'updated warning', 'updated warning']);
  },
);

t.test('the session that accepted it may end, or be out of sight', async (t) => {
  const spare = { ...customer, address: '192.0.2.30' };
  const twice = () =>
    leak(accepted().send(peerUp(spare), endOfRib(spare), endOfRib(post(spare))), [spare]).wait(
      MINUTE,
    );
  t.equal(now(twice().send(peerDown(customer)).wait(MINUTE)), 'warning rejected');
  t.equal(
    now(
      twice()
        .send(peerDown(customer, 5))
        .wait(10 * MINUTE),
    ),
    'critical accepted',
  );
});

t.test('a restart keeps the present, and goes on following it', async (t) => {
  const restarted = (lab) => lab.restart({ config: OWN, model }).wait(2 * MINUTE);
  const lab = restarted(accepted());
  t.equal(now(lab), 'critical accepted');
  leak(lab.send(peerUp(customer)), [customer]).send(endOfRib(customer), endOfRib(post(customer)));
  t.equal(now(lab.wait(2 * MINUTE)), 'warning rejected');
  t.equal(now(accepted(restarted(lab).send(peerUp(customer)))), 'critical accepted');
});

t.test('a filter that swings sends few messages, and hides no relapse', async (t) => {
  const lab = isp();
  for (let i = 0; i < 20; i++) filtered(accepted(lab));
  t.equal(messages(lab).length, 7);
  t.equal(now(lab.wait(10 * MINUTE)), 'warning rejected');
});

t.test(
  'an alarm that waits to see whether its route returns does not page meanwhile',
  async (t) => {
    const hijack = (lab) => lab.announce(first, MINE, [first.asn, 666]).wait(MINUTE);
    const end = (lab) => lab.withdraw(first, MINE).wait(MINUTE);
    const lab = end(hijack(end(hijack(isp()))));
    t.match(lab.loud, [{ state: 'open', presentSeverity: 'warning' }]);
    t.equal(hijack(lab).events.at(-1), 'escalated critical');
  },
);

t.test('a route that FRR would never withdraw pages only while it is fresh', async (t) => {
  const hijacked = (software) => {
    const lab = isp()
      .connect(software)
      .send(tablesOf([first]), endOfRib(post(first)));
    return [
      lab,
      () =>
        lab.announce(first, MINE, [OWN_ASN, first.asn, 666].slice(Number(software === 'Junos'))),
    ];
  };
  const [lab, announce] = hijacked('FRRouting 8.4.4');
  const hijacks = () => lab.loud.filter(({ kind }) => kind === 'own-prefix-hijack');
  announce().wait(MINUTE);
  t.match(hijacks(), [{ presentSeverity: 'critical', mayBeGone: false }]);
  lab
    .wait(15 * MINUTE)
    .rpki([])
    .wait(MINUTE);
  t.match(hijacks(), [{ presentSeverity: 'warning', mayBeGone: true }]);
  announce().wait(5);
  t.match(hijacks(), [{ presentSeverity: 'critical' }], 'the same route again');
  lab
    .wait(3 * DAY)
    .rpki([])
    .wait(MINUTE);
  t.match(hijacks(), { length: 1, 0: { state: 'cleared' } });
  announce().wait(5);
  t.match(hijacks()[1], { presentSeverity: 'critical' }, 'and again, days later');

  const [other, announceThere] = hijacked('Junos');
  announceThere().wait(3 * DAY);
  t.match(other.loud[0], { kind: 'own-prefix-hijack', presentSeverity: 'critical' });
});

const both = (lab, peer, prefix, path, attributes) =>
  lab.send(
    ...[peer, post(peer)].map((view) => monitoring(view, { announce: [prefix], path, attributes })),
  );
const gone = (lab, peer, prefix) => lab.withdraw(peer, prefix).withdraw(post(peer), prefix);
const [victim, other] = [stubs[300], stubs[301]];
const leaked = (peer, stub) => [peer.asn, ...internet.path(second.asn, stub)];
const WATCHING = `${OWN}[watch]\nprefixes = "${LEAKED[0]}"`;

t.test('a leak ends when the same route comes again without its fault', async (t) => {
  const path = [customer.asn, 70_000];
  const lab = both(isp(), customer, '30.0.0.0/24', path, onlyToCustomer(9)).wait(MINUTE);
  t.equal(now(lab), 'critical accepted');
  t.match(both(lab, customer, '30.0.0.0/24', path).wait(MINUTE).loud, [{ state: 'cleared' }]);
});

t.test("a ROA ends a neighbour's hijack, and not its leak", async (t) => {
  const lab = both(isp().rpki([[LEAKED[1], other]]), customer, LEAKED[0], [customer.asn]);
  both(lab, customer, LEAKED[1], leaked(customer, other)).wait(MINUTE);
  t.match(gone(lab, customer, LEAKED[0]).wait(HOUR).loud, [
    { state: 'open', presentSeverity: 'critical', kind: 'neighbour-leak' },
  ]);
});

t.test('an alarm on RPKI ends when the ROA or the ASPA is mended', async (t) => {
  const wrongRoa = isp({ config: WATCHING })
    .rpki([[LEAKED[0], 1]])
    .wait(MINUTE);
  t.match(wrongRoa.loud, [{ state: 'open', kind: 'rpki-invalid' }]);
  t.match(wrongRoa.rpki([[LEAKED[1], other]]).wait(MINUTE).loud, [
    { clearReason: 'no ROA covers the route any more' },
  ]);
  const lab = isp({ config: WATCHING }).rpki(
    [],
    [
      [victim, 1],
      [first.asn, 0],
    ],
  );
  lab.pipeline.knowledge.model = undefined;
  lab.announce(first, LEAKED[0], [first.asn, 9000, 9001, victim]).wait(MINUTE);
  t.match(lab.loud.at(-1), { state: 'open', summary: /ASPA/ });
  t.match(
    lab
      .rpki(
        [],
        [
          [victim, 9001],
          [first.asn, 0],
        ],
      )
      .wait(MINUTE)
      .loud.at(-1),
    {
      clearReason: 'the ASPAs now allow the route',
    },
  );
});

t.test('an alarm speaks of a route that stands, and is as grave as that one', async (t) => {
  const lab = isp({ config: WATCHING });
  for (const stub of [other, victim])
    both(lab, friend, internet.prefix(stub), leaked(friend, stub)).wait(MINUTE);
  t.match(lab.loud, [{ presentSeverity: 'critical', example: { prefix: LEAKED[0] } }]);
  t.match(gone(lab, friend, LEAKED[0]).wait(MINUTE).loud, [
    { presentSeverity: 'warning', summary: LEAKED[1], example: { prefix: LEAKED[1] } },
  ]);
});

t.test('an alarm that reopens names the new route', async (t) => {
  const lab = both(isp(), first, '198.51.100.0/24', [first.asn, 666]).wait(MINUTE);
  gone(lab, first, '198.51.100.0/24').wait(HOUR);
  t.match(both(lab, second, '198.51.102.0/24', [second.asn, 666]).wait(MINUTE).loud, [
    { prefixes: ['198.51.102.0/24', '198.51.100.0/24'], example: { newPath: `${second.asn} 666` } },
  ]);
});

t.test('an alarm whose router stays away does not say that the route is gone', async (t) => {
  const lab = both(isp(), first, MINE, [first.asn, 666]).wait(MINUTE);
  lab.feed.router.disconnect('test');
  t.match(lab.wait(HOUR).loud, [{ clearReason: /^its router has been away/ }]);
});
