import { once } from 'node:events';
import { createServer } from 'node:net';
import t from 'tap';
import { RtrClient } from '../../agent/rpki/rtr-client.js';
import { blindFeeds } from '../../agent/service/blind-feeds.js';
import { until } from '../../scripts/support/running-agent.js';
import { bytes, endOfRib, peerUp, u32 } from '../../scripts/support/wire.js';
import { Lab, routesOf, UPSTREAMS } from '../support/lab.js';

const [peer] = UPSTREAMS;
const withIpv6 = { capabilities: [1, 4, 0, 2, 0, 1] };
const problems = (lab, seconds = 130) =>
  [...blindFeeds(lab.wait(seconds).feed.router, lab.pipeline.clock.now)]
    .map(({ text }) => text)
    .join('\n');

t.test('a feed that cannot show a hijack says why, and what to add', async (t) => {
  t.equal(problems(new Lab(), 60), '');
  t.match(problems(new Lab()), /^[^\n]*reports no peers[^\n]*$/);
  t.match(problems(new Lab().send(peerUp(peer))), /reports no Internet routes/);
  t.match(
    problems(new Lab().send(peerUp(peer)).withdraw(peer, '10.0.0.0/8')),
    /add "neighbor 192.0.2.1 soft-reconfiguration inbound"/,
  );
  t.match(problems(new Lab().send(peerUp(peer, withIpv6), routesOf(peer))), /no IPv6 table/);
  t.equal(problems(new Lab().send(peerUp(peer, withIpv6), routesOf(peer), endOfRib(peer))), '');
  t.equal(problems(new Lab().send(peerUp(peer), routesOf(peer))), '');
});

t.test(
  'RTR asks for the newest version on each connection, and goes lower only as far as it must',
  async (t) => {
    const pdu = (version, type, body = []) =>
      bytes([version, type, 0, 7], u32(8 + body.length), body);
    const asked = [];
    let newest = 0;
    const server = createServer((socket) => {
      socket.on('error', () => undefined).write(pdu(0, 0, u32(1)));
      socket.once('data', ([version]) => {
        asked.push(version);
        if (version > newest) socket.end();
        else socket.end(bytes(pdu(version, 3), pdu(version, 7, u32(1))), () => (newest = 2));
      });
    });
    await once(server.listen(0, '127.0.0.1'), 'listening');
    const client = new RtrClient(
      { host: '127.0.0.1', port: server.address().port },
      () => undefined,
      () => undefined,
    );
    t.teardown(() => [client.stop(), server.close()]);
    await until('five connections', () => asked.length >= 5);
    t.same(asked.slice(0, 5), [2, 1, 0, 2, 2]);
  },
);
