/** Bytes that must not change what a route means. */
import { Readable } from 'node:stream';
import t from 'tap';
import { readFeed } from '../../proto/feed/read-feed.js';
import { Prefix } from '../../proto/prefix.js';
import { Reader } from '../../proto/reader.js';
import { readRtrPdu } from '../../proto/rtr.js';
import { forEachLine } from '../../proto/text/lines.js';
import {
  attribute,
  bytes,
  monitoring,
  mrtRecord,
  mrtUpdate,
  peerUp,
  segment,
} from '../../scripts/support/wire.js';
import { Lab, UPSTREAMS } from '../support/lab.js';

const [peer] = UPSTREAMS;

async function decoded(content) {
  const lines = [];
  const prefix = new Prefix();
  const list = (nlri) =>
    Array.from({ length: nlri.count }, (_, i) => `${nlri.get(i, prefix) || ''}@${prefix}`);
  await readFeed(Readable.from([Buffer.from(content)]), () => ({
    update: ({ address }, _, { announced, withdrawn, path }) =>
      lines.push(
        ...list(announced).map((route) => `${address} ${route} ${path}`),
        ...list(withdrawn).map((route) => `${address} -${route}`),
      ),
    malformed: ({ message }) => lines.push(message),
  }));
  return lines;
}

t.test('AS4_PATH on a four-byte session is discarded', async (t) => {
  const attributes = [attribute(17, segment(2, [64500]))];
  t.same(
    await decoded(monitoring(peer, { announce: ['10.0.0.0/8'], path: [1, 666], attributes })),
    ['192.0.2.1 @10.0.0.0/8 1 666'],
  );
});

t.test('a malformed UPDATE withdraws the prefixes that can be read', async (t) => {
  for (const broken of [attribute(2, bytes([2, 0])), bytes([0x40, 9, 200, 1])]) {
    const lab = new Lab().announce(peer, ['10.0.0.0/8', '11.0.0.0/8'], [1, 2]);
    lab.send(monitoring(peer, { announce: ['10.0.0.0/8'], attributes: [broken] }));
    t.same([lab.routes, lab.feed.router.errors], [1, 1]);
  }
});

t.test('path identifiers that were not negotiated are known at any size', async (t) => {
  for (const pathId of [1, 255, 256, 65_568, 0x0a0001, 0x180000, 2 ** 31 - 1])
    t.same(await decoded(monitoring(peer, { announce: ['26.10.1.0/24'], path: [1], pathId })), [
      `192.0.2.1 ${pathId}@26.10.1.0/24 1`,
    ]);
});

t.test('an UPDATE that an old collector cut short gives its whole prefixes', async (t) => {
  const announce = Array.from({ length: 1015 }, (_, i) => `10.${i >> 8}.${i & 255}.0/24`);
  const whole = mrtUpdate(1e9, peer, { announce, path: [1] });
  const lines = await decoded(mrtRecord(1e9, 16, 4, whole.subarray(12, -6)));
  t.same([lines.length, lines.at(-1)], [1013, '192.0.2.1 @10.3.244.0/24 1']);
});

t.test("old FRR's own AS and its local-as are both dropped", async (t) => {
  for (const added of [[64500], [65000, 64500], [65000]]) {
    const { routers, rib } = new Lab()
      .connect('FRRouting 8.4.4')
      .send(peerUp(peer))
      .announce(peer, '10.0.0.0/8', [...added, peer.asn, 7]).pipeline;
    t.same(rib.paths.hops(routers.routesFor(1)[0].path), [peer.asn, 7]);
  }
});

t.test('the plain and the forgiving reader of bgpdump text agree', async (t) => {
  const lines = [
    'A|192.0.2.1|1|10.1.2.3/16|1 2 4294967295|IGP',
    'W|192.0.2.1|1|10.0.0.0/8',
    'B|::1|1|2001:db8::/32|1 1|',
    'A|::1|1|0.0.0.0/0|1 {2,3}|',
    'A|::1|1|1.2.3.256/8|1|',
    'A|::1|1|1.2.3.0/33|1|',
    'A|::1|1|1.0.0.0/8|4294967296|',
  ];
  const text = (separator) =>
    [...lines, ...lines].map((line) => `BGP4MP${separator}1|${line}\n`).join('');
  t.same(await decoded(text('|')), await decoded(text(' |')));
});

t.test('an ASPA withdrawal may still list its providers', async (t) => {
  const read = (hex) => readRtrPdu(new Reader().reset(Buffer.from(hex.replaceAll(' ', ''), 'hex')));
  t.match(read('020b0000 00000014 0000fbf4 0000fbf0 0000fbf1'), {
    announce: false,
    customer: 64500,
  });
  t.match(
    read('020b0000 00000014 01000001 0000fbf4 0000fbf0'),
    { announce: true, customer: 64500, providers: [64496] },
    'an earlier draft',
  );
});

t.test('Windows-1252 keeps its accents', async (t) => {
  const lines = [];
  await forEachLine(
    Readable.from([Buffer.from('Telef\xf3nica \x8akoda\r\n', 'latin1'), Buffer.from('Škoda')]),
    (line) => lines.push(line),
  );
  t.same(lines, ['Telefónica Škoda', 'Škoda']);
});
