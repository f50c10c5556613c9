/** Paths that do not start with their sender's AS. */
import t from 'tap';
import { HOUR } from '../../proto/text/time.js';
import {
  attribute,
  bytes,
  endOfRib,
  monitoring,
  OWN_ASN,
  peerDown,
  peerUp,
  segment,
} from '../../scripts/support/wire.js';
import { internet } from '../support/environment.js';
import { first, friend, isp, MINE, onlyToCustomer, post, stubs, told } from '../support/isp.js';

t.test('a neighbour answers for an empty path, or one of only an AS_SET', async (t) => {
  for (const segments of [[], [segment(1, [666])]]) {
    const attributes = [attribute(1, bytes([0])), attribute(2, bytes(...segments))];
    const lab = isp().send(
      ...[friend, post(friend)].map((view) => monitoring(view, { announce: [MINE], attributes })),
    );
    t.same(told(lab), [`critical own-prefix-hijack ${friend.asn}`]);
  }
});

t.test("the AS that an import policy puts in front is not the neighbour's doing", async (t) => {
  const lab = isp({ views: [post] })
    .withdraw(first, internet.prefix(stubs[0]))
    .announce(post(first), internet.prefix(stubs[0]), [
      OWN_ASN,
      OWN_ASN,
      ...internet.path(first.asn, stubs[0]),
    ])
    .send(
      monitoring(post(friend), {
        announce: ['31.0.0.0/24'],
        path: [OWN_ASN, friend.asn],
        attributes: onlyToCustomer(friend.asn),
      }),
    );
  t.same(
    lab.wait(120).alarms.filter(({ kind }) => kind.endsWith('leak')),
    [],
  );
});

t.test('one odd path makes a peer a route server only until its session ends', async (t) => {
  const lab = isp().announce(friend, '32.0.0.0/24', [70_000]).wait(10);
  const role = () =>
    lab.pipeline.routers.sessions().find(({ peer }) => peer.asn === friend.asn).role.name;
  t.equal(role(), 'route-server');
  lab.send(peerDown(friend), peerUp(friend), endOfRib(friend)).wait(HOUR);
  t.equal(role(), 'peer');
});
