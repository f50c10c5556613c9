import t from 'tap';
import { endOfRib, peerDown, peerUp } from '../../scripts/support/wire.js';
import { Lab } from '../support/lab.js';

const statesOf = (lab) =>
  [...lab.feed.router.sessions.all].map(({ peer, state }) => `${peer.asn} ${state}`);
const withRoute = (lab, peer) =>
  lab.send(peerUp(peer)).announce(peer, '8.0.0.0/16', [peer.asn]).send(endOfRib(peer));

t.test('neighbours that share a link-local address are sessions of their own', async (t) => {
  const peers = [
    { asn: 7, address: 'fe80::1', identifier: 1 },
    { asn: 8, address: 'fe80::1', identifier: 2 },
    { asn: 8, address: 'fe80::1', identifier: 3 },
  ];
  const lab = peers.reduce(withRoute, new Lab());
  t.equal(lab.routes, 3);
  lab.send(peerDown(peers[2]), peerDown({ ...peers[2], identifier: 0 }));
  t.same(statesOf(lab), ['7 up', '8 up', '8 down'], "FRR's repeat ends no other session");
  t.equal(lab.routes, 2);
  t.same(statesOf(peers.reduce(withRoute, lab.connect())), ['7 up', '8 up', '8 up']);
});

t.test('a Peer Down without AS or identifier ends the session at its address', async (t) => {
  const peer = { asn: 7, address: '192.0.2.7' };
  const lab = withRoute(new Lab(), peer).send(peerDown({ ...peer, asn: 0, identifier: 0 }));
  t.same(statesOf(lab), ['7 down']);
});

t.test('a neighbour that comes back with another identifier is the same session', async (t) => {
  const peer = { asn: 7, address: '192.0.2.7' };
  const lab = withRoute(new Lab(), peer);
  for (let identifier = 1; identifier < 9000; identifier++)
    lab.send(peerDown({ ...peer, identifier }), peerUp({ ...peer, identifier: identifier + 1 }));
  t.same([statesOf(lab), lab.limits], [['7 up'], []]);
});
