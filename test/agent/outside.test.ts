import t from 'tap';
import { BEACONS, OutsideFeed } from '../../agent/sources/outside-feed.js';
import { RIS_TIMING, RisLiveClient } from '../../agent/sources/ris-live.js';
import { LIMITS } from '../../proto/limits.js';
import { RisFrameReader } from '../../proto/ris/frames.js';
import { DAY } from '../../proto/text/time.js';
import { risUpdate } from '../../scripts/support/ris-stand-in.js';
import { until } from '../../scripts/support/running-agent.js';
import { beamwatch, jsonLines, writeScratch } from '../support/environment.js';
import { Lab, tablesOf, UPSTREAMS } from '../support/lab.js';
import { startRisLive } from '../support/receivers.js';

const MINE = '198.51.100.0/22';
const OWN = `[own]\nas = 64500\nupstreams = [64601]\n[[own.prefix]]\nprefix = "${MINE}"\n`;
const PEERS = Array.from({ length: 40 }, (_, i) => 1000 + i);
const [GOOD, HIJACK] = [
  [64601, 64500],
  [3000, 666],
];

function watching(config = OWN) {
  const lab = new Lab({ config });
  const feed = new OutsideFeed(lab.pipeline, () => undefined);
  const frames = new RisFrameReader(feed);
  lab.age = (days) => (lab.wait(days * DAY), feed.expire(lab.pipeline.clock.now), lab.wait(60));
  lab.ignore = (peers) => ((feed.ignoredPeers = peers), lab.age(0.01));
  lab.frame = (text) => (frames.read(text), lab);
  lab.see = (peers, path, prefix = MINE) => (
    peers.forEach((asn) => frames.read(risUpdate(asn, [prefix], path))),
    lab.wait(60)
  );
  return lab.see(PEERS, GOOD);
}

t.test('a hijack is critical once it spreads, and clears when the peers return', async (t) => {
  const lab = watching().see(PEERS.slice(0, 2), HIJACK);
  t.same(lab.loud, []);
  t.match(lab.see(PEERS.slice(2, 5), HIJACK).loud, [
    {
      severity: 'critical',
      responsible: [666],
      acceptance: null,
      outside: { peers: 5, of: 40, collectors: ['rrc00', 'rrc01'] },
    },
  ]);
  t.match(lab.see(PEERS.slice(0, 5), GOOD).loud, [{ state: 'cleared' }]);
  t.match(
    lab.see(PEERS.slice(0, 1), HIJACK).loud,
    [{ state: 'cleared' }],
    'one peer does not reopen it',
  );
  t.equal(lab.pipeline.knowledge.baseline.ownedPrefixes, 0, 'and it teaches nothing');
});

t.test('inside and outside are one alarm', async (t) => {
  const lab = watching()
    .send(tablesOf())
    .see(PEERS.slice(0, 1), HIJACK)
    .announce(UPSTREAMS[0], MINE, [64601, ...HIJACK]);
  t.match(lab.alarms, [{ severity: 'critical', peers: { length: 2 }, outside: { peers: 1 } }]);
  t.equal(lab.alarms.length, 1);
});

t.test('an undeclared neighbour counts only when the route spreads beyond it', async (t) => {
  t.same(
    watching().see(PEERS, [64500]).see([64500], [7], '8.0.0.0/8').see(PEERS, [12654], BEACONS[0])
      .alarms,
    [],
  );
  t.match(watching().see(PEERS.slice(0, 4), [...HIJACK, 64500]).loud, [
    { kind: 'own-wrong-upstream', responsible: [666] },
  ]);
});

t.test('a watched prefix that no router has is held against the other peers', async (t) => {
  t.match(
    watching(`[watch]\nprefixes = "${MINE}"`).see(PEERS.slice(0, 4), HIJACK, '198.51.101.0/24')
      .loud,
    [{ severity: 'critical', kind: 'subprefix-hijack', scope: 'watched' }],
  );
});

t.test('visibility', async (t) => {
  t.same(watching().see(PEERS.slice(0, 15)).loud, []);
  const lab = watching().see(PEERS.slice(0, 30));
  t.match(lab.loud, [
    {
      kind: 'own-prefix-invisible',
      severity: 'critical',
      prefixes: [MINE],
      outside: { peers: 30, of: 40 },
    },
  ]);
  t.match(lab.see(PEERS, GOOD).loud, [{ state: 'cleared' }]);
  const down = (asn) => risUpdate(asn, []).replace('"UPDATE"', '"STATE","state":"down"');
  t.same(
    PEERS.map(down)
      .reduce((it, frame) => it.frame(frame), watching())
      .wait(120).loud,
    [],
    'sessions that go down',
  );
});

t.test('addresses that a cover or parts still carry are not invisible', async (t) => {
  const [halves, part] = [['198.51.100.0/23', '198.51.102.0/23'], '198.51.101.0/24'];
  const split = (path, parts = halves) =>
    parts
      .reduce((lab, half) => lab.see(PEERS, path, half), watching(`${OWN}max_length = 24\n`))
      .see(PEERS);
  const invisible = ({ loud }) =>
    loud.filter(({ kind }) => kind === 'own-prefix-invisible').map(({ severity }) => severity);
  t.same(invisible(split(GOOD)), []);
  t.same(invisible(split(GOOD, halves.slice(1))), ['critical']);
  t.same(invisible(split(HIJACK)), ['critical']);
  t.same(invisible(split(GOOD).wait(DAY).see(PEERS, undefined, halves[0])), ['critical']);
  const withPart = () => watching(`${OWN}[[own.prefix]]\nprefix = "${part}"`);
  t.same(invisible(withPart().see(PEERS, undefined, part)), []);
  t.same(invisible(withPart().age(8).see(PEERS, undefined, part)), ['warning'], 'a silent cover');
  t.same(invisible(withPart().see(PEERS, undefined, part).see(PEERS)), ['critical']);
});

t.test('what peers last said ages out', async (t) => {
  const hijacked = () => watching().see(PEERS.slice(0, 5), HIJACK);
  const states = ({ loud }) => loud.map(({ state }) => state);
  t.same(states(hijacked().see(PEERS.slice(1, 5), GOOD).age(1)), ['cleared']);
  t.same(states(hijacked().age(2)), ['open'], 'not so soon while several agree');
  t.same(states(hijacked().age(7)), ['cleared']);
  t.same(states(watching().see(PEERS).age(7)), ['cleared'], 'withdrawals too');
});

t.test(
  'a refused subscription is asked for again, alone, and the view is blind meanwhile',
  async (t) => {
    const ris = await startRisLive(t);
    const { pipeline } = new Lab({ config: OWN });
    const feed = new OutsideFeed(pipeline, () => undefined);
    const timing = { ...RIS_TIMING, subscriptionGap: 0.01, askAgainAfter: 0.05 };
    const client = new RisLiveClient(ris.url, feed, pipeline.clock, () => undefined, timing);
    t.teardown(() => client.stop());
    ris.refused = [MINE];
    client.subscribe([MINE, '8.0.0.0/8'].map((prefix) => ({ prefix, moreSpecific: true })));
    t.match(
      await until(
        'the other',
        () => client.blindness.reason.includes(`to ${MINE} is`) && client.blindness,
      ),
      { reason: /not confirmed; RIS Live says: not that one/ },
    );
    ris.refused = [];
    await until('sight', () => !client.blindness);
    t.same([...ris.prefixes], ['8.0.0.0/8', MINE]);
  },
);

t.test('files of frames of 2019 and 2026, with a broken one', async (t) => {
  const old =
    '{"type":"ris_message","data":{"timestamp":1558620047.06,"peer":"2001:db8::1","peer_asn":"1","host":"rrc19","type":"UPDATE","path":[1,2,[3,4]],"announcements":[{"next_hop":"2001:db8::1","prefixes":["2001:db8::/32"]},{"next_hop":"fe80::1","prefixes":["2001:db8::/32"]}]}}';
  const file = writeScratch(
    'frames',
    [
      old,
      '{"type":"ris_message","data":{',
      ...PEERS.slice(0, 3).map((asn) => risUpdate(asn, [MINE], HIJACK)),
      risUpdate(1, ['2001:db8:0:0:0:0:0:0/32']),
      '',
    ].join('\n'),
  );
  const lines = jsonLines((await beamwatch('decode', '--json', file)).stdout);
  t.match(lines[0], { prefix: '2001:db8::/32', path: '1 2 {3,4}', collector: 'rrc19' });
  t.match(lines.slice(4), [
    { type: 'withdraw', prefix: '2001:db8::/32' },
    { malformed: 1, ipv6: { announced: 1 } },
  ]);
  t.match(
    jsonLines(
      (await beamwatch('replay', '--json', '--config', writeScratch('own.toml', OWN), file)).stdout,
    ),
    [{ severity: 'critical', outside: { peers: 3 } }, { malformed: 1 }],
  );
});

t.test(
  'the client leaves a socket that is dead, lacks beacons, or sends too large a frame',
  async (t) => {
    const ris = await startRisLive(t);
    const { pipeline } = new Lab({ config: OWN });
    const log = [];
    const timing = {
      subscriptionGap: 0.01,
      askAgainAfter: 1,
      pingEvery: 0.05,
      deadAfter: 1e6,
      beaconsMissedAfter: 1e6,
      longestBackoff: 0.05,
    };
    const client = new RisLiveClient(
      ris.url,
      new OutsideFeed(pipeline, () => undefined),
      pipeline.clock,
      (_, line) => log.push(line),
      timing,
    );
    t.teardown(() => client.stop());
    client.subscribe([{ prefix: MINE }]);
    const reconnects = async (cause) => {
      await until('a subscription', () => !client.blindness);
      const before = ris.sockets.length;
      cause();
      await until('a new connection', () => ris.sockets.length > before);
    };
    await reconnects(() => ris.send('x'.repeat(LIMITS.risFrameBytes + 1)));
    await reconnects(() => ([ris.isDead, timing.deadAfter] = [true, 0.2]));
    t.match(log.join(), /nothing has come/);
    [ris.isDead, timing.deadAfter] = [false, 1e6];
    ris.sockets.at(-1).destroy();
    await reconnects(() => (timing.beaconsMissedAfter = 0.2));
    t.match(client.blindness, { reason: /beacons/ });
  },
);

t.test("an upstream's default route owns nothing that is seen from outside", async (t) => {
  const lab = watching(`${OWN}[watch]\nprefixes = "40.0.0.0/22"`);
  lab.announce(UPSTREAMS[0], '0.0.0.0/0', [64601]).wait(3600);
  t.same(lab.see(PEERS, [6000, 6001], '40.0.0.0/22').loud, []);
});

t.test('the routes of a peer that comes to be ignored are dropped', async (t) => {
  const lab = watching().see(PEERS.slice(0, 5), HIJACK);
  t.match(lab.ignore(PEERS.slice(0, 5)).loud, [{ state: 'cleared' }]);
});
