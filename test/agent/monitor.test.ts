import t from 'tap';
import { parseConfig } from '../../agent/config/config.js';
import { Replay } from '../../agent/sources/replay.js';
import {
  bytes,
  endOfRib,
  monitoring,
  OWN_ASN,
  peerDown,
  peerUp,
} from '../../scripts/support/wire.js';
import { writeScratch } from '../support/environment.js';
import { Lab, routesOf, tablesOf, UPSTREAMS } from '../support/lab.js';

const [peer] = UPSTREAMS;
const PATH = [peer.asn, 100, 200];
const started = (config) =>
  new Lab({ config }).send(peerUp(peer)).announce(peer, '10.0.0.0/16', PATH).send(endOfRib(peer));
const manyOrigins = (lab) => {
  for (let i = 0; i < 200; i++) lab.announce(peer, `10.0.${i}.0/24`, [peer.asn, 1000 + i]);
  return lab;
};

t.test('a change is a new path against the same prefix, or else its closest cover', async (t) => {
  const lab = started();
  t.equal(lab.announce(peer, '10.0.0.0/16', PATH).announce(peer, '10.0.0.0/20', PATH).changes, 0);
  t.equal(lab.announce(peer, '10.0.0.0/20', [peer.asn, 101, 200]).changes, 1);
  t.equal(
    lab.announce(peer, '10.0.1.0/24', [peer.asn, 101, 200]).changes,
    1,
    'the /20 is its cover',
  );
  t.equal(
    lab.withdraw(peer, '10.0.0.0/20').announce(peer, '10.0.2.0/24', [peer.asn, 101, 200]).changes,
    2,
    'and no longer once withdrawn',
  );
  t.equal(
    lab.send(endOfRib(UPSTREAMS[1])).announce(UPSTREAMS[1], '10.0.3.0/24', [5, 200]).changes,
    2,
    "another peer's route is no cover",
  );
});

t.test('a default route covers nothing', async (t) => {
  const lab = started()
    .announce(peer, ['0.0.0.0/0', '::/0', '128.0.0.0/1'], [peer.asn])
    .announce(peer, ['172.16.0.0/12', '11.0.0.0/8', '2001:db8::/32'], PATH)
    .wait(100);
  t.same([lab.changes, lab.alarms], [0, []]);
});

t.test(
  'a route that differs after a short gap is a change; after a long one it is not',
  async (t) => {
    const gaps = {
      withdrawal: (lab) => lab.withdraw(peer, '10.0.0.0/16'),
      flap: (lab) => lab.send(peerDown(peer)),
      reconnection: (lab) => lab.connect(),
    };
    for (const [name, open] of Object.entries(gaps)) {
      for (const [seconds, changes] of [
        [600, 1],
        [2000, 0],
      ]) {
        const lab = open(started());
        t.equal(lab.routes, 0);
        t.equal(
          lab.wait(seconds).send(peerUp(peer)).announce(peer, '10.0.0.0/16', [peer.asn, 101, 200])
            .changes,
          changes,
          `${name}, ${seconds} s`,
        );
      }
    }
  },
);

t.test('dumps, flaps, reconnections and refreshes raise nothing', async (t) => {
  const lab = new Lab().send(tablesOf()).wait(60);
  lab
    .send(peerDown(peer), peerUp(peer), routesOf(peer))
    .wait(60)
    .send(routesOf(peer), peerUp(peer))
    .wait(60);
  lab.connect().send(tablesOf()).wait(600);
  t.same([lab.routes, lab.changes, lab.alarms], [1800, 0, []]);
});

t.test('without End-of-RIB a dump ends when it goes quiet', async (t) => {
  const lab = manyOrigins(new Lab().send(peerUp(peer)).announce(peer, '10.0.0.0/16', PATH)).wait(
    12,
  );
  t.equal(lab.changes, 0);
  t.equal(lab.announce(peer, '10.0.255.0/24', [peer.asn, 666]).wait(60).loud.length, 1);
});

t.test('a dump that resumes after a pause is still a dump', async (t) => {
  const lab = manyOrigins(
    new Lab().send(peerUp(peer)).announce(peer, '10.0.0.0/16', PATH).wait(40),
  ).wait(120);
  t.same(lab.loud, []);
  t.equal(manyOrigins(started()).wait(120).loud.length, 200, 'but not after End-of-RIB');
});

t.test('tables of a router that stays away are freed', async (t) => {
  const lab = new Lab().send(tablesOf());
  lab.feed.router.disconnect('test');
  t.equal(lab.wait(14 * 60).pipeline.rib.entries, 1800);
  t.equal(lab.wait(17 * 60).pipeline.rib.entries, 0);
  t.equal(lab.wait(8 * 86_400).feed.router.sessions.all.size, 0, 'and its sessions after a week');
});

t.test('a second ADD-PATH path is no change of the first', async (t) => {
  const lab = new Lab().send(peerUp(peer, { addPath: true }), endOfRib(peer));
  const path = (pathId, via) =>
    monitoring(peer, { announce: ['10.0.0.0/16'], path: [peer.asn, via, 200], pathId });
  lab.send(path(1, 100), path(2, 101), path(1, 100));
  t.same([lab.routes, lab.changes], [2, 0]);
  lab.send(path(2, 102), monitoring(peer, { withdraw: ['10.0.0.0/16'], pathId: 1 }));
  t.same([lab.routes, lab.changes], [1, 1]);
});

t.test('one neighbour is one vantage point in every view', async (t) => {
  const views = [peer, { ...peer, flags: 0x40 }, { asn: OWN_ASN, address: '0.0.0.0', type: 3 }];
  const lab = new Lab();
  for (const view of views) lab.announce(view, '10.0.0.0/16', PATH).send(endOfRib(view));
  for (const view of views) lab.announce(view, '10.0.1.0/24', [peer.asn, 666]);
  t.equal(lab.routes, 6);
  t.match(
    lab
      .wait(60)
      .loud.map(({ evidence }) => evidence.find(({ code }) => code === 'peer-agreement').text),
    [/^One neighbour/],
  );
  t.equal(lab.send(peerDown(peer)).routes, 2, "Peer Down clears all of that peer's views");
});

t.test('sent and VRF routes count only when configured', async (t) => {
  const fill = (config) =>
    new Lab({ config })
      .announce({ ...peer, flags: 0x10 }, '10.0.0.0/8', PATH)
      .announce({ ...peer, type: 1, distinguisher: 7 }, ['10.0.0.0/8', '11.0.0.0/8'], PATH).routes;
  t.same(['', '[bmp]\nadj_rib_out = true', '[bmp]\nvrfs = ["0:7"]'].map(fill), [0, 1, 2]);
});

t.test('iBGP, empty paths, route servers and stray messages are ordinary', async (t) => {
  const [internal, routeServer] = [
    { asn: OWN_ASN, address: '10.255.0.1' },
    { asn: 64999, address: '2001:db8::1' },
  ];
  const lab = started('[own]\nas = 64500')
    .send(peerDown(routeServer), endOfRib(internal), endOfRib(routeServer))
    .withdraw(peer, '172.16.0.0/12');
  lab
    .announce(internal, '10.0.0.1/32', [])
    .announce(internal, '10.0.0.0/16', PATH)
    .announce(routeServer, '10.0.0.0/16', [100, 200])
    .wait(100);
  t.same([lab.routes, lab.alarms], [4, []]);
});

t.test("FRR's own AS is dropped from paths, before 10.7 only", async (t) => {
  const stored = (version) => {
    const { routers, rib } = new Lab()
      .connect(`FRRouting ${version}`)
      .send(peerUp(peer))
      .announce(peer, '10.0.0.0/16', [OWN_ASN, ...PATH]).pipeline;
    return rib.paths.hops(routers.routesFor(1)[0].path)[0];
  };
  t.same(['8.4.4', '10.6.1', '10.7.0'].map(stored), [peer.asn, peer.asn, OWN_ASN]);
});

t.test('a flood of prefixes that come and go is not kept, and the table is', async (t) => {
  const lab = new Lab().send(tablesOf()).send(peerDown(UPSTREAMS[1]));
  const batch = (round) =>
    Array.from({ length: 5000 }, (_, i) => `2001:${round + 1}:${i.toString(16)}::/48`);
  for (let round = 0; round < 60; round++)
    lab.announce(peer, batch(round), PATH).withdraw(peer, batch(round)).wait(1);
  const { rib, routers, knowledge } = lab.pipeline;
  t.ok(rib.prefixes.count < 200_000, `${rib.prefixes.count} of 300,600 prefixes are kept`);
  t.equal([...routers.views()][1].table.staleRoutes, 600, 'a lost session keeps its stale routes');
  t.equal(knowledge.baseline.ownedPrefixes - knowledge.baseline.newcomers, 600);
});

t.test('a table that follows a lone default route is a dump', async (t) => {
  const lab = new Lab()
    .send(peerUp(peer))
    .announce(peer, '0.0.0.0/0', [peer.asn])
    .send(endOfRib(peer));
  t.same(manyOrigins(lab.wait(7200).announce(peer, '10.0.0.0/16', PATH)).wait(120).loud, []);
  t.equal(lab.announce(peer, '10.0.255.0/24', [peer.asn, 666]).wait(60).loud.length, 1);
});

t.test('post-policy is judged where pre-policy lacks the prefix', async (t) => {
  const lab = started('[[own.prefix]]\nprefix = "2001:db8::/32"\norigins = [1]');
  lab.announce({ ...peer, flags: 0x40 }, '2001:db8::/48', [peer.asn, 666]);
  t.match(lab.loud, [{ kind: 'own-prefix-hijack' }]);
});

t.test('an End-of-RIB before any route ends no dump', async (t) => {
  const lab = new Lab().send(peerUp(peer), endOfRib(peer)).wait(2);
  lab.announce(peer, '10.0.0.0/16', PATH).announce(peer, '10.0.1.0/24', [peer.asn, 7]);
  t.same(lab.wait(60).alarms, []);
  t.equal(lab.announce(peer, '10.0.2.0/24', [peer.asn, 666]).wait(60).loud.length, 1);
});

t.test('a captured dump whose routes bear their own dates is still a dump', async (t) => {
  const route = (days, prefix, origin) =>
    monitoring(
      { ...peer, time: 1e9 + days * 86_400 },
      { announce: [prefix], path: [peer.asn, origin] },
    );
  const dump = Array.from({ length: 40 }, (_, i) => route(i % 9, `10.0.${i}.0/24`, 1000 + i));
  const capture = bytes(
    route(0, '10.0.0.0/16', 200),
    route(9, '11.0.0.0/16', 200),
    ...dump,
    endOfRib(peer),
    route(8, '11.0.1.0/24', 666),
  );
  const replay = new Replay(parseConfig(''), () => undefined);
  await replay.read([writeScratch('capture', capture)]);
  t.same(
    replay.finish().alarms.map(({ prefixes }) => prefixes),
    [['11.0.1.0/24']],
  );
});
