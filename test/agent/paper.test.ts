import t from 'tap';
import { HOUR } from '../../proto/text/time.js';
import { endOfRib } from '../../scripts/support/wire.js';
import { internet, toyModel } from '../support/environment.js';
import { Lab } from '../support/lab.js';

const { model } = await toyModel();
const { backbones, stubs } = internet;
const PEERS = Array.from({ length: 14 }, (_, i) => ({ asn: 100 + i, address: `192.0.2.${i + 1}` }));
const announce = (lab, peers, prefix, stub, choice) =>
  peers.reduce(
    (it, peer) =>
      it.announce(peer, prefix, [peer.asn, ...internet.path(backbones[0], stub, choice)]),
    lab,
  );

function collector() {
  const lab = new Lab({ model, config: '[detection]\nmode = "paper"' });
  for (const stub of stubs.slice(0, 100)) announce(lab, PEERS, internet.prefix(stub), stub);
  return lab.send(...PEERS.map(endOfRib));
}

t.test(
  'an event is anomalous when more than th_v vantage points see it in the window',
  async (t) => {
    const lab = announce(collector(), PEERS.slice(0, 10), '10.0.1.0/24', stubs[6]);
    t.same(lab.alarms, []);
    const [alarm] = announce(lab, [PEERS[10]], '10.0.1.0/24', stubs[6]).alarms;
    t.match(alarm, { severity: 'warning', prefixes: ['10.0.1.0/24'], peers: { length: 11 } });
    t.same(
      [alarm.responsible[0], alarm.responsible.includes(stubs[0])],
      [stubs[6], true],
      'the AS that pops up comes before the one that drops out',
    );
  },
);

t.test('the window slides', async (t) => {
  const lab = announce(collector(), PEERS.slice(0, 7), '10.0.1.0/24', stubs[6]).wait(2 * HOUR);
  t.same(announce(lab, PEERS.slice(7), '10.0.1.0/24', stubs[6]).alarms, []);
});

t.test(
  'events with a responsible AS in common are one alarm, which ends after a quiet window',
  async (t) => {
    const lab = announce(
      announce(collector(), PEERS, '10.0.1.0/24', stubs[6]).wait(600),
      PEERS,
      '10.0.2.0/24',
      stubs[6],
    );
    announce(lab, PEERS, '10.0.13.0/24', stubs[9]);
    t.same(
      lab.alarms.map(({ prefixes }) => prefixes),
      [['10.0.1.0/24', '10.0.2.0/24'], ['10.0.13.0/24']],
    );
    t.same(
      lab.wait(2.1 * HOUR).alarms.map(({ state }) => state),
      ['cleared', 'cleared'],
    );
  },
);

t.test('th_d is the knee of the previous window', async (t) => {
  const lab = collector();
  const { threshold } = lab.pipeline.detector;
  for (const choice of [1, 2, 0])
    for (const stub of stubs.slice(0, 100))
      announce(lab, PEERS, internet.prefix(stub), stub, choice);
  t.equal(lab.wait(HOUR).pipeline.detector.threshold.value, 1);
  lab.wait(1.1 * HOUR);
  t.ok(threshold.value > 0 && threshold.value < 1, `it is now ${threshold.value}`);
});

t.test('a shared transit AS joins events only if they overlap in time', async (t) => {
  // Both hijackers are behind the same providers.
  const alarmsAfter = (gap) => {
    const lab = announce(collector(), PEERS, '10.0.1.0/24', stubs[6]).wait(gap);
    return announce(lab, PEERS, '10.0.13.0/24', stubs[26]).alarms.length;
  };
  t.same([0, 600].map(alarmsAfter), [1, 2]);
});
