import t from 'tap';
import { IrrStandIn } from '../../scripts/support/irr-stand-in.js';
import { until } from '../../scripts/support/running-agent.js';
import {
  attribute,
  bytes,
  endOfRib,
  initiation,
  monitoring,
  peerUp,
  u32,
} from '../../scripts/support/wire.js';
import { needs, run, startAgent } from '../support/environment.js';

t.test(
  "a route server's member gets a letter, whose command builds its filter",
  needs('bgpq4'),
  async (t) => {
    const irr = await IrrStandIn.start();
    t.teardown(() => irr.stop());
    irr.register('21.0.0.0/22', 7).register('22.0.0.0/24', 8).sets.set('RIPE::AS-THEM', ['AS8']);
    const agent = await startAgent(t, {
      config: `[detection]\nhold = "1s"\n[irr]\nserver = "${irr.address}"\n[own]\nas = 64500\nroute_server = true\n[[own.neighbour]]\nas = 7\nas_set = "AS-THEM"`,
    });
    const member = { asn: 7, address: '192.0.2.7' };
    const kept = { ...member, flags: 0x40 };
    const route = (prefix, reason) => [
      monitoring(member, { announce: [prefix], path: [7] }),
      monitoring(kept, {
        announce: [prefix],
        path: [7],
        attributes: reason ? [attribute(32, bytes(u32(64500), u32(1101), u32(reason)))] : [],
      }),
    ];
    await agent.connect(
      initiation('rs1'),
      peerUp(member),
      ...route('21.0.0.0/22'),
      ...route('21.0.1.0/24', 8),
      ...route('40.0.0.0/24'),
      endOfRib(member),
      endOfRib(kept),
    );
    t.match(await until('the alarm', () => agent.alarms().at(0)), {
      kind: 'neighbour-unregistered',
      severity: 'warning',
      prefixes: ['40.0.0.0/24'],
    });
    const { stdout: letter } = await agent.cli('audit', '--as', '7');
    t.match(letter, '40.0.0.0/24: the object "route: 40.0.0.0/24, origin: AS7" is missing');
    t.match(letter, "21.0.1.0/24: the next hop is not the member's address");
    t.notMatch(letter, /beamwatch|on import|rs1/);
    const [, ...words] = /bgpq4 -4.*/.exec(letter)[0].split(' ');
    t.match(
      (await run('bgpq4', words)).stdout,
      /permit 21.0.0.0\/22 le 24\n.*permit 22.0.0.0\/24\n$/,
    );
    t.match((await agent.cli('status')).stdout, /IRR +1 of 1 answer from/);
    const asked = () => irr.queries.filter((query) => query === '!iAS-THEM,1').length;
    const before = asked();
    agent.process.kill('SIGHUP');
    await until('a reload to ask again', () => asked() > before);
  },
);
