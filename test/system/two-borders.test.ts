/** Two FRR routers joined by iBGP, each with an upstream. The second has a customer. */
import t from 'tap';
import { freePort, until } from '../../scripts/support/running-agent.js';
import { jsonLines, needs, startAgent } from '../support/environment.js';
import { startWebhook } from '../support/receivers.js';
import { BGPD, startFrr, startNeighbour } from '../support/routers.js';

const UPSTREAMS = [
  { asn: 64496, address: '127.0.0.21' },
  { asn: 64497, address: '127.0.0.22' },
];
const CUSTOMER = { asn: 64501, address: '127.0.0.23' };
const TABLE = ['8.0.0.0/16', '8.1.0.0/16', '8.2.0.0/16'];

function borderConfig(router, other, neighbours, bmpPort) {
  const all = [{ ...other, asn: 64500 }, ...neighbours];
  return `hostname ${router.name}
ip prefix-list CUSTOMERS permit 203.0.113.0/24
route-map IN permit 10
 set local-preference 200
route-map OUT permit 10
 set ip next-hop 192.0.2.2
router bgp 64500
 bgp router-id ${router.address.replace('127.0.0', '192.0.2')}
 no bgp ebgp-requires-policy
 no bgp network import-check
${all.map(({ address, asn }) => ` neighbor ${address} remote-as ${asn}`).join('\n')}
${neighbours.map(({ address }) => ` neighbor ${address} passive`).join('\n')}
 neighbor ${other.address} port ${other.port}
 neighbor ${other.address} update-source ${router.address}
 neighbor ${other.address} timers connect 1
 address-family ipv4 unicast
  network 198.51.100.0/24
${all.map(({ address }) => `  neighbor ${address} soft-reconfiguration inbound\n  neighbor ${address} route-map OUT out`).join('\n')}
${neighbours.includes(CUSTOMER) ? `  neighbor ${CUSTOMER.address} route-map IN in` : ''}
 exit-address-family
 bmp targets S
  bmp monitor ipv4 unicast pre-policy
  bmp monitor ipv4 unicast post-policy
  bmp connect 127.0.0.1 port ${bmpPort} min-retry 500 max-retry 1000\n`;
}

t.test(
  'a leak is accepted, filtered and accepted again; then both upstreams go',
  needs(BGPD, 'vtysh', 'gobgpd', 'gobgp'),
  async (t) => {
    const hookPort = await freePort();
    const received = await startWebhook(t, hookPort);
    const agent = await startAgent(t, {
      config: `[detection]\nhold = "3s"\n[[webhook]]\nurl = "http://127.0.0.1:${hookPort}/"\nseverity = "critical"
[own]\nas = 64500\nupstreams = [64496, 64497]\ncustomers = 64501\n[[own.prefix]]\nprefix = "198.51.100.0/24"`,
    });
    const r1 = { name: 'r1', address: '127.0.0.11', port: await freePort() };
    const r2 = { name: 'r2', address: '127.0.0.12', port: await freePort() };
    startFrr(t, r1, borderConfig(r1, r2, [UPSTREAMS[0]], agent.port));
    const second = startFrr(t, r2, borderConfig(r2, r1, [UPSTREAMS[1], CUSTOMER], agent.port));
    const upstreams = [
      await startNeighbour(t, UPSTREAMS[0], [r1]),
      await startNeighbour(t, UPSTREAMS[1], [r2]),
    ];
    const customer = await startNeighbour(t, CUSTOMER, [r2]);
    await customer.announce('203.0.113.0/24');
    for (const upstream of upstreams) {
      await upstream.announce('0.0.0.0/0');
      for (const prefix of TABLE) await upstream.announce(prefix, '64510');
    }
    const sessionsOf = ({ routers }) => routers.flatMap(({ peers }) => peers);
    const status = await agent.statusWhen(
      'all five sessions',
      (now) =>
        sessionsOf(now).filter(({ views }) =>
          views.some(({ routes, state }) => routes > 0 && state === 'watched'),
        ).length === 5,
      180,
    );
    t.same(
      sessionsOf(status)
        .map(({ role }) => role)
        .sort(),
      ['customer', 'internal', 'internal', 'upstream', 'upstream'],
      "FRR's AS 0 is no session",
    );
    t.same(agent.alarms(), []);

    const told = () => received.filter(({ alarm }) => alarm.category === 'routing');
    const next = async (count) => {
      const { event, alarm } = await until(
        `message ${count}`,
        () =>
          told().filter(
            ({ event, alarm }) => event !== 'updated' || alarm.presentSeverity !== 'critical',
          )[count - 1],
      );
      return [
        event,
        alarm.kind,
        alarm.presentSeverity,
        alarm.acceptance,
        (await agent.cli('status', '--check')).code,
      ];
    };
    const filter = (no) =>
      second.command(
        'configure terminal',
        'router bgp 64500',
        'address-family ipv4 unicast',
        `${no} neighbor ${CUSTOMER.address} prefix-list CUSTOMERS in`,
      );
    for (const prefix of TABLE) await customer.announce(prefix, '64496,64510');
    t.same(await next(1), ['raised', 'neighbour-leak', 'critical', 'accepted', 2]);
    await filter('');
    t.same(await next(2), ['updated', 'neighbour-leak', 'warning', 'rejected', 1]);
    // FRR reports none of these withdrawals, so the next leak repeats routes that seem to stand.
    for (const prefix of TABLE) await customer.withdraw(prefix);
    await filter('no');
    for (const prefix of TABLE) await customer.announce(prefix, '64496,64510');
    t.same(await next(3), ['escalated', 'neighbour-leak', 'critical', 'accepted', 2]);
    for (const prefix of TABLE) await customer.withdraw(prefix);
    t.match(await next(4), ['cleared', 'neighbour-leak', 'info']);

    await Promise.all(upstreams.map((upstream) => upstream.stop()));
    t.same(await next(5), ['raised', 'upstreams-down', 'critical', null, 2]);
    t.same(told().at(-1).alarm.responsible.sort(), [64496, 64497]);
    t.same(
      agent
        .alarms()
        .filter(({ severity }) => severity !== 'info')
        .map(({ kind }) => kind),
      ['neighbour-leak', 'upstreams-down'],
    );
  },
);

t.test('why real sessions ended', needs(BGPD, 'vtysh', 'gobgpd', 'gobgp'), async (t) => {
  const agent = await startAgent(t, {
    config: '[own]\nas = 64500\nupstreams = 64497\ncustomers = 64501',
  });
  const router = { name: 'r2', address: '127.0.0.12', port: await freePort() };
  const absent = { address: '127.0.0.11', port: await freePort() };
  const frr = startFrr(
    t,
    router,
    borderConfig(router, absent, [UPSTREAMS[1], CUSTOMER], agent.port),
  );
  const upstream = await startNeighbour(t, UPSTREAMS[1], [router]);
  const customer = await startNeighbour(t, CUSTOMER, [router]);
  await upstream.announce('0.0.0.0/0');
  await customer.announce(TABLE[0]);
  const session = (asn, holds) =>
    until(`the session with AS${asn}`, async () =>
      jsonLines((await agent.cli('sessions', '--as', `${asn}`, '--json')).stdout).find(holds),
    );
  for (const asn of [64497, 64501]) await session(asn, ({ accepted }) => accepted === 1);
  await frr.command(
    'configure terminal',
    'router bgp 64500',
    'address-family ipv4 unicast',
    `neighbor ${CUSTOMER.address} maximum-prefix 1`,
  );
  for (const prefix of TABLE) await customer.announce(prefix);
  // FRR does not pass on the NOTIFICATION that it sends at its limit.
  t.match(await session(64501, ({ state }) => state === 'down'), { closedBy: 'router', flaps: 1 });
  await upstream.command('neighbor', router.address, 'disable');
  t.match(await session(64497, ({ state }) => state === 'down'), {
    closedBy: 'peer',
    reason: 'administrative shutdown',
  });
});
