/** Real routers, each configured with the lines that `init --router` prints. */
import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import t from 'tap';
import { freePort, until } from '../../scripts/support/running-agent.js';
import { scratchFolder } from '../../scripts/support/script.js';
import {
  beamwatch,
  needs,
  needsRoot,
  run,
  startAgent,
  startProgram,
} from '../support/environment.js';
import { BGPD, startFrr, startNeighbour } from '../support/routers.js';

const [MINE, MINE6, FOREIGN] = ['198.51.100.0/24', '2001:db8::/32', '8.0.0.0/16'];
const OWN = `[detection]\nhold = "2s"\n[own]\nas = 64500\nupstreams = [64496, 64497]\n[[own.prefix]]\nprefix = "${MINE}"\n[[own.prefix]]\nprefix = "${MINE6}"\n`;
const UPSTREAM = { asn: 64496, address: '127.0.0.31' };
const OPENBGPD = '/usr/sbin/bgpd';

/** Each returns a function that sets its export filter to `own`, `all` or `none`. */
const ROUTERS = {
  bird(t, { address, port }, lines) {
    const [file, control] = ['conf', 'ctl'].map((name) => join(scratchFolder(), name));
    const write = (filter) =>
      writeFileSync(
        file,
        `router id 192.0.2.1;\nprotocol device {}
filter UPSTREAM_OUT { if ${{ own: 'source = RTS_STATIC', all: 'true', none: 'false' }[filter]} then accept; reject; }
protocol static { ipv4; route ${MINE} blackhole; }\nprotocol static { ipv6; route ${MINE6} blackhole; }
protocol bgp upstream { local ${address} port ${port} as 64500; strict bind; neighbor ${UPSTREAM.address} as 64496; multihop; passive; ipv4 { import all; export none; }; }
${lines
  .replace(
    /local (\S+) as 64500;/g,
    `local $1 port ${port} as 64500; strict bind; connect delay time 1; hold time 9;`,
  )
  .replaceAll(`next hop address ${address}`, 'next hop address 192.0.2.1')}`,
      );
    write('own');
    startProgram(t, 'bird', ['-f', '-c', file, '-s', control]);
    return (filter) => (write(filter), run('birdc', ['-s', control, 'configure']));
  },

  openbgpd(t, { address, port }, lines) {
    const [file, control] = ['conf', 'ctl'].map((name) => join(scratchFolder(), name));
    const write = (filter) =>
      writeFileSync(
        file,
        `AS 64500\nrouter-id 192.0.2.1\nfib-update no\nsocket "${control}"\nlisten on ${address} port ${port}\nnexthop qualify via default
network ${MINE}\nnetwork ${MINE6}\nneighbor ${UPSTREAM.address} {\n remote-as 64496\n passive\n}\nallow from ${UPSTREAM.address} set nexthop blackhole
${lines}\nmatch to any inet6 set nexthop 2001:db8::1
${{ own: `allow to 127.0.0.4 prefix { ${MINE}, ${MINE6} }`, all: 'allow to 127.0.0.4', none: '' }[filter]}\n`,
        { mode: 0o600 },
      );
    write('own');
    mkdirSync('/run/openbgpd', { recursive: true });
    startProgram(t, OPENBGPD, ['-d', '-f', file], {}, 'SIGTERM');
    return (filter) => (write(filter), run('bgpctl', ['-s', control, 'reload']));
  },

  frr(t, router, lines, bgpPort) {
    const frr = startFrr(
      t,
      router,
      `hostname edge\nip prefix-list OWN permit ${MINE} le 32\nipv6 prefix-list OWN permit ${MINE6}
route-map IN deny 5\n match ip address prefix-list OWN\nroute-map IN permit 10
route-map UPSTREAM-OUT permit 10\n match ip address prefix-list OWN\n set ip next-hop 192.0.2.1
route-map UPSTREAM-OUT permit 20\n match ipv6 address prefix-list OWN\n set ipv6 next-hop global 2001:db8::1
router bgp 64500\n bgp router-id 192.0.2.1\n no bgp ebgp-requires-policy\n no bgp network import-check
 neighbor ${UPSTREAM.address} remote-as 64496\n neighbor ${UPSTREAM.address} passive
 address-family ipv4 unicast\n  network ${MINE}\n  neighbor ${UPSTREAM.address} route-map IN in\n  neighbor ${UPSTREAM.address} route-map UPSTREAM-OUT out\n exit-address-family
 address-family ipv6 unicast\n  network ${MINE6}\n exit-address-family
${lines.replace(/UPSTREAM(?!-)/g, UPSTREAM.address).replace(' address-family ipv4', ` neighbor 127.0.0.4 port ${bgpPort}\n neighbor 127.0.0.4 timers connect 1\n$&`)}\n`,
    );
    return (filter) =>
      frr.command(
        'configure terminal',
        ...(filter === 'all'
          ? ['route-map UPSTREAM-OUT permit 30', 'set ip next-hop 192.0.2.1']
          : ['route-map UPSTREAM-OUT deny 1']),
      );
  },
};
const NEEDS = {
  bird: needs('bird', 'gobgpd'),
  frr: needs(BGPD, 'vtysh', 'gobgpd'),
  openbgpd: needsRoot(OPENBGPD, 'gobgpd'),
};

for (const [name, start] of Object.entries(ROUTERS)) {
  t.test(
    `${name}: a hijack, a leak of ours, and a prefix that is no longer sent`,
    NEEDS[name],
    async (t) => {
      const router = { address: '127.0.0.30', port: await freePort() };
      const [first, second] = [await freePort(), await freePort()];
      const { stdout } = await beamwatch(
        ...`init --router ${name} --as 64500 --upstream 64496 --upstream 64497 --router-address ${router.address}`.split(
          ' ',
        ),
        ...['--agent-address', `127.0.0.1:${first}`, '--agent-address', `127.0.0.4:${second}`],
      );
      const [lines, settings] = stdout.split(/^# In beamwatch.toml.*/m);
      const agent = await startAgent(t, {
        // On loopback, FRR's BMP comes from 127.0.0.1.
        config: OWN + settings.replaceAll('NAME', 'edge').replace(/^allow.*/m, ''),
        flags: name === 'frr' ? ['--listen', `127.0.0.1:${first}`] : [],
      });
      const setFilter = start(t, router, lines, second);
      const upstream = await startNeighbour(t, UPSTREAM, [router]);
      await upstream.announce(FOREIGN, '64510');
      const shows = (prefix, pattern) =>
        until(`${prefix} as ${pattern}`, async () =>
          pattern.test((await agent.cli('routes', prefix)).stdout),
        );
      await shows(FOREIGN, /accepted .* 64496 64510/);
      for (const prefix of [MINE, MINE6]) await shows(prefix, /AS64497 +out-post-policy/);
      t.match(await agent.status(), { routers: { length: 1 } });
      t.same(agent.alarms(), []);
      const alarm = (kind, state = 'open') =>
        until(`${kind} to be ${state}`, () =>
          agent
            .alarms()
            .find(
              (found) =>
                found.kind === kind && found.state === state && found.severity === 'critical',
            ),
        );

      // FRR filters it, and shows it only in its mirror.
      await upstream.announce('198.51.100.0/25', '666');
      t.match(await alarm('own-prefix-hijack'), {
        responsible: [666, 64496],
        acceptance: name === 'frr' ? 'rejected' : 'accepted',
      });
      await upstream.withdraw('198.51.100.0/25');
      await alarm('own-prefix-hijack', 'cleared');

      await setFilter('all');
      t.match(await alarm('own-as-leak'), { prefixes: [FOREIGN] });
      await setFilter('none');
      t.same((await alarm('own-prefix-unannounced')).prefixes.sort(), [MINE, MINE6]);
      t.notMatch(agent.log, 'has ended');
    },
  );
}
