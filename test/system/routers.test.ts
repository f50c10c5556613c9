import { setTimeout } from 'node:timers/promises';
import t from 'tap';
import { freePort, until } from '../../scripts/support/running-agent.js';
import { needs, startAgent } from '../support/environment.js';
import { BGPD, startFrr, startGobgp, startNeighbour } from '../support/routers.js';

/** A neighbour (GoBGP, AS64501) feeds two of the operator's routers, FRR and GoBGP, which send BMP. */
async function createNetwork(t, bmpPort) {
  const frr = { address: '127.0.0.2', port: await freePort() };
  const edge = { address: '127.0.0.4', port: await freePort() };
  const { announce } = await startNeighbour(t, { asn: 64501, address: '127.0.0.3' }, [frr, edge]);
  const frrConfig = `router bgp 64500
 bgp router-id 192.0.2.1
 no bgp ebgp-requires-policy
 neighbor 127.0.0.3 remote-as 64501
 neighbor 127.0.0.3 passive
 address-family ipv4 unicast
  neighbor 127.0.0.3 soft-reconfiguration inbound
 exit-address-family
 bmp targets S
  bmp monitor ipv4 unicast pre-policy
  bmp monitor ipv4 unicast post-policy
  bmp connect 127.0.0.1 port ${bmpPort} min-retry 500 max-retry 1000\n`;
  const edgeConfig = `global.config={as=64500,router-id="192.0.2.4",port=${edge.port},local-address-list=["127.0.0.4"]}
[[neighbors]]\nconfig={neighbor-address="127.0.0.3",peer-as=64501}\ntransport.config={passive-mode=true}
[[bmp-servers]]\nconfig={address="127.0.0.1",port=${bmpPort},route-monitoring-policy="all"}\n`;
  return {
    startRouters: async () => [startFrr(t, frr, frrConfig), await startGobgp(t, edgeConfig)],
    announce,
  };
}

t.test(
  'FRR and GoBGP: restarting them raises nothing, and a hijack through them is an alarm',
  needs(BGPD, 'gobgpd', 'gobgp'),
  async (t) => {
    const agent = await startAgent(t, { config: '[detection]\nhold = "0s"' });
    const network = await createNetwork(t, agent.port);
    const prePolicy = (router) =>
      router.peers.flatMap(({ views }) => views).find(({ view }) => view === 'pre-policy');
    const bothHave = (count) =>
      agent.statusWhen(
        `${count} routes`,
        ({ routers }) =>
          routers.length === 2 &&
          routers.every(
            (router) =>
              prePolicy(router)?.routes === count && prePolicy(router).state === 'watched',
          ),
        180,
      );
    await network.announce('10.0.0.0/16', '64510,64511');
    await network.announce('10.0.1.0/24', '64502,64503');
    const routers = await network.startRouters();
    await bothHave(2);

    await Promise.all(routers.map((router) => router.stop()));
    await agent.statusWhen('the routers to go', ({ routers: list }) =>
      list.every(({ state }) => state === 'gone'),
    );
    await network.startRouters();
    const status = await bothHave(2);
    await setTimeout(1500);
    t.same(
      [agent.alarms(), status.routeChanges, status.routers.map(({ errors }) => errors)],
      [[], 0, [0, 0]],
    );

    await network.announce('10.0.2.0/24', '64508,64509');
    const alarm = await until('both routers to report it', () =>
      agent
        .alarms()
        .find(
          ({ peers, severity }) =>
            severity === 'warning' && new Set(peers.map(({ router }) => router)).size === 2,
        ),
    );
    t.match(alarm, {
      kind: 'subprefix-hijack',
      prefixes: ['10.0.2.0/24'],
      responsible: [64509],
      example: { oldPath: /^64501 64510 64511$/, newPath: /^64501 64508 64509$/ },
    });
    t.equal(agent.alarms().length, 1);
  },
);

t.test(
  "FRR and GoBGP: a customer's leak that they accept is one critical alarm",
  needs(BGPD, 'gobgpd', 'gobgp'),
  async (t) => {
    const agent = await startAgent(t, {
      config: '[own]\nas = 64500\nupstreams = [64496]\ncustomers = [64501]',
    });
    const network = await createNetwork(t, agent.port);
    await network.announce('9.9.0.0/16', '64502');
    await network.startRouters();
    const { routers } = await agent.statusWhen(
      'both tables',
      ({ routers: list }) =>
        list.length === 2 &&
        list.every(({ peers }) => peers.some(({ views }) => views.some(({ routes }) => routes))),
      180,
    );
    t.same(
      routers.map(({ peers }) => peers.find(({ asn }) => asn === 64501).role),
      ['customer', 'customer'],
    );
    t.same(agent.alarms(), []);

    for (const prefix of ['9.0.0.0/16', '9.1.0.0/16'])
      await network.announce(prefix, '64496,64511');
    await until('both routers to report both', () =>
      agent
        .alarms()
        .find(
          ({ peers, prefixCount, severity }) =>
            severity === 'critical' &&
            prefixCount === 2 &&
            new Set(peers.map(({ router }) => router)).size === 2,
        ),
    );
    t.match(agent.alarms(), {
      length: 1,
      0: {
        kind: 'neighbour-leak',
        scope: 'neighbour',
        acceptance: 'accepted',
        responsible: [64501],
      },
    });
  },
);
