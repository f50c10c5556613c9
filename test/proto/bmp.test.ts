import fc from 'fast-check';
import t from 'tap';
import { BmpDecoder } from '../../proto/bmp/decoder.js';
import { Prefix } from '../../proto/prefix.js';
import {
  attribute,
  bgpMessage,
  bgpUpdate,
  bmpMessage,
  bytes,
  endOfRib,
  initiation,
  monitoring,
  peerDown,
  peerHeader,
  peerUp,
  segment,
  u16,
  u32,
} from '../../scripts/support/wire.js';

const peer = { asn: 64496, address: '192.0.2.1' };
const route = { announce: ['10.0.0.0/8'], path: [64496, 70_000] };

function decode(...chunks) {
  const seen = [];
  const prefix = new Prefix();
  const list = (nlri) =>
    Array.from({ length: nlri.count }, (_, i) =>
      nlri.get(i, prefix) ? `${prefix}#${nlri.get(i, prefix)}` : `${prefix}`,
    );
  const decoder = new BmpDecoder({
    initiation: ({ sysName }) => seen.push(`init ${sysName}`),
    peerDown: ({ address }, { reason }) => seen.push(`down ${address} ${reason}`),
    malformed: (error) => seen.push(`error ${error.message}`),
    update({ vrf }, view, update) {
      const label = [view === 'pre-policy' ? '' : view, vrf]
        .filter(Boolean)
        .map((word) => `${word} `)
        .join('');
      seen.push(
        ...list(update.withdrawn).map((text) => `${label}-${text}`),
        ...list(update.announced).map((text) => `${label}${text} ${update.path}`),
      );
      if (update.endOfRib) seen.push(`end ${update.endOfRib}`);
      if (update.otherFamily) seen.push('other');
    },
  });
  for (const chunk of chunks) decoder.push(chunk);
  return decoder.end() ? [...seen, 'cut'] : seen;
}

const withPath = (...attributes) =>
  decode(monitoring(peer, { announce: ['10.0.0.0/8'], attributes }))[0].replace('10.0.0.0/8 ', '');

t.test('both families, withdrawals and End-of-RIB', async (t) => {
  const update = {
    announce: ['192.0.2.128/25', '2001:db8::/33'],
    withdraw: ['0.0.0.0/0', '2001:db8:0:1::1/128'],
    path: [1, 4_200_000_000],
  };
  t.same(decode(monitoring(peer, update), endOfRib(peer)), [
    '-0.0.0.0/0',
    '-2001:db8:0:1::1/128',
    '192.0.2.128/25 1 4200000000',
    '2001:db8::/33 1 4200000000',
    'end 4',
    'end 6',
  ]);
});

t.test('paths', async (t) => {
  t.equal(
    withPath(
      attribute(
        2,
        bytes(segment(3, [7, 8]), segment(4, [5, 6]), segment(2, [1]), segment(1, [2, 3])),
      ),
    ),
    '(7 8) [5,6] 1 {2,3}',
  );
  t.equal(
    withPath(attribute(2, segment(2, [1, 2, 3], 2))),
    '1 2 3',
    'two-byte numbers without the A flag',
  );
  t.same(
    decode(monitoring({ ...peer, flags: 0x20 }, route)),
    ['10.0.0.0/8 64496 70000'],
    'four-byte numbers with it',
  );
  t.equal(
    withPath(
      attribute(2, segment(2, [1, 23456, 23456], 2)),
      attribute(17, segment(2, [70_000, 80_000])),
    ),
    '1 70000 80000',
  );
  t.equal(
    withPath(attribute(2, segment(2, [23456], 2)), attribute(17, segment(2, [70_000, 80_000]))),
    '23456',
    'a longer AS4_PATH is ignored',
  );
  t.equal(
    withPath(
      attribute(2, bytes(segment(2, [1, 23456], 2), segment(1, [2, 3], 2))),
      attribute(17, bytes(segment(2, [70_000]), segment(1, [80_000]))),
    ),
    '1 70000 {80000}',
  );
  t.match(decode(monitoring(peer, { ...route, path: new Array(1024).fill(1) })), [
    /more than 1,023 ASes/,
  ]);
});

t.test('ADD-PATH is read as sent, whatever was negotiated', async (t) => {
  for (const addPath of [true, false]) {
    t.same(decode(peerUp(peer, { addPath }), monitoring(peer, { ...route, pathId: 1 })), [
      '10.0.0.0/8#1 64496 70000',
    ]);
    t.same(decode(peerUp(peer, { addPath }), monitoring(peer, route)), ['10.0.0.0/8 64496 70000']);
  }
  const ambiguous = monitoring(peer, { announce: ['10.1.1.0/24', '10.1.2.0/24'], path: [1] });
  t.same(decode(initiation('r', 'FRRouting 8.4.4'), peerUp(peer, { addPath: true }), ambiguous), [
    'init r',
    '10.1.1.0/24 1',
    '10.1.2.0/24 1',
  ]);
});

t.test('views and VRFs', async (t) => {
  const label = (header) => decode(monitoring({ ...peer, ...header }, route))[0].split(' 10.')[0];
  t.same(
    [
      { flags: 0x40 },
      { flags: 0x10 },
      { flags: 0x50 },
      { type: 3, flags: 0x80 },
      { type: 1, distinguisher: 5 },
    ].map(label),
    ['post-policy', 'out-pre-policy', 'out-post-policy', 'loc-rib', '0:5'],
  );
});

t.test("vendors' additions", async (t) => {
  const inReach = attribute(14, bytes([0, 1, 1, 16], Buffer.alloc(17), [8, 10]));
  t.same(
    decode(monitoring(peer, { path: [1], attributes: [inReach] })),
    ['10.0.0.0/8 1'],
    'IPv4 in MP_REACH',
  );
  t.same(
    decode(monitoring(peer, bytes(bgpUpdate(route), [0xea, 0x62, 0, 1, 9]))),
    ['10.0.0.0/8 64496 70000'],
    'a TLV after the UPDATE',
  );
  t.same(
    decode(
      bmpMessage(100, bytes([1, 2])),
      bmpMessage(6, bytes(peerHeader(peer), bgpUpdate(route))),
    ),
    [],
    'unknown types and mirroring',
  );
  t.same(
    decode(
      monitoring(peer, { path: [1], attributes: [attribute(14, bytes([0, 1, 128, 0, 0, 1]))] }),
    ),
    ['other'],
  );
  t.equal(
    decode(
      monitoring(peer, {
        path: [1],
        announce: Array.from({ length: 9000 }, (_, i) => `10.${i >> 8}.${i & 255}.0/24`),
      }),
    ).length,
    9000,
  );
  t.same(decode(initiation('a\x1b[2J\nb\u202e')), ['init a\\u{1b}[2J b\\u{202e}']);
});

t.test('version 4, under either numbering', async (t) => {
  const field = (type, value) => bytes(u16(type), u16(value.length), u16(0), value);
  for (const [capability, message] of [
    [1, 4],
    [6, 7],
  ]) {
    const body = bytes(
      peerHeader(peer),
      field(capability, [69, 4, 0, 1, 1, 1]),
      field(message, bgpUpdate({ ...route, pathId: 0x08010801 })),
      field(5, u32(1)),
    );
    t.same(decode(bmpMessage(0, body, 4)), [`10.0.0.0/8#${0x08010801} 64496 70000`]);
  }
});

t.test('a malformed message costs only itself, and none of it is applied', async (t) => {
  const badTail = bgpMessage(2, bytes(u16(2), [8, 10], u16(0), [33, 1, 2, 3, 4, 5]));
  t.match(decode(monitoring(peer, badTail), peerDown(peer)), [
    /^error the IPv4 prefixes/,
    'down 192.0.2.1 the peer closed the session',
  ]);
  t.same(decode(monitoring(peer, route).subarray(0, 30)), ['cut']);
  t.throws(() => decode(Buffer.from('GET / HTTP/1.1')), { code: 'E_FRAMING' });
  t.throws(() => decode(bytes([3], u32(5), [0])), { code: 'E_FRAMING' });
  t.throws(() => decode(bytes([3], u32(2 ** 31), [0])), { code: 'E_LIMIT' });
});

t.test('any split into chunks decodes the same', async (t) => {
  const stream = bytes(
    initiation('r'),
    peerUp(peer),
    bmpMessage(9, bytes()),
    monitoring(peer, { path: [1], announce: new Array(3000).fill('10.0.0.0/8') }),
    endOfRib(peer),
    peerDown(peer),
  );
  const whole = decode(stream).join();
  const decodesTheSame = (sizes) => {
    const chunks = [];
    for (let at = 0; at < stream.length; at += chunks.at(-1).length)
      chunks.push(stream.subarray(at, at + sizes[chunks.length % sizes.length]));
    return decode(...chunks).join() === whole;
  };
  t.doesNotThrow(() =>
    fc.assert(
      fc.property(fc.array(fc.integer({ min: 1, max: 300 }), { minLength: 1 }), decodesTheSame),
      { seed: 1, examples: [[[1]]] },
    ),
  );
});

t.test('prefixes that happen to fit are not taken for negotiated identifiers', async (t) => {
  const read = (update) =>
    decode(peerUp(peer, { addPath: true }), monitoring(peer, { ...update, path: [1] }));
  const lists = [['198.51.100.0/25'], ['2600:1f00::/32'], ['2a00:1410:1::/48'], ['0.0.0.0/0']];
  for (const announce of lists) {
    t.same(
      read({ announce }),
      announce.map((prefix) => `${prefix} 1`),
    );
    for (const pathId of [1, 0x0a000001])
      t.same(
        read({ announce, pathId }),
        announce.map((prefix) => `${prefix}#${pathId} 1`),
      );
  }
});

t.test('what is decoded ahead is delivered in order, each with its own AS and time', async (t) => {
  const seen = [];
  const decoder = new BmpDecoder({
    expect: ({ count }) => seen.push(`expect ${count}`),
    time: (seconds) => seen.push(`at ${seconds}`),
    update: ({ asn }) => seen.push(`update ${asn}`),
    peerDown: () => seen.push('down'),
    malformed: () => seen.push('error'),
  });
  const at = (time, asn) => monitoring({ ...peer, asn, time }, route);
  const stream = bytes(
    at(1, 10),
    at(2, 20),
    bmpMessage(0, bytes([9])),
    at(3, 30),
    peerDown(peer),
    monitoring({ ...peer, time: 4 }, bgpMessage(2, bytes([0, 9]))),
    monitoring({ ...peer, time: 5 }, bgpMessage(4, bytes())),
    at(6, 40),
  );
  t.throws(() => decoder.push(bytes(stream, [9, 9, 9, 9, 9, 9])), { code: 'E_FRAMING' });
  t.equal(
    seen.join(', '),
    'expect 2, at 1, update 10, at 2, update 20, error, at 3, update 30, down, at 4, error, at 5, at 6, update 40',
  );
});

t.test('an UPDATE that straddles chunks keeps its communities until it is delivered', async (t) => {
  const seen = [];
  const decoder = new BmpDecoder({ update: (_, __, update) => seen.push(...update.communities()) });
  const tagged = (value) =>
    monitoring(peer, {
      ...route,
      announce: ['10.0.0.1/32'],
      attributes: [attribute(8, bytes(u16(1), u16(value)))],
    });
  const stream = bytes(tagged(1), tagged(2), tagged(3));
  for (const [start, end] of [[0, 10], [10, -1], [-1]]) decoder.push(stream.subarray(start, end));
  t.same(seen, [
    [1, 1],
    [1, 2],
    [1, 3],
  ]);
});

t.test('a run of UPDATEs is delivered as one only if nothing that is read differs', async (t) => {
  const countsOf = (second, sender = peer, sink = {}) => {
    const counts = [];
    new BmpDecoder({
      ...sink,
      update: (_, __, { announced }) => counts.push(announced.count),
    }).push(
      bytes(
        monitoring(peer, route),
        monitoring(sender, { ...route, announce: ['11.0.0.0/8'], ...second }),
      ),
    );
    return counts.join();
  };
  t.equal(countsOf({}), '2');
  t.equal(countsOf({ attributes: [attribute(4, bytes(u32(7)))] }), '2', 'another MED');
  t.equal(countsOf({}, { ...peer, time: 9 }), '2', 'a time that nobody reads');
  t.equal(
    countsOf({}, { ...peer, time: 9 }, { time: () => undefined }),
    '1,1',
    'a time that is read',
  );
  for (const second of [
    { path: [64496, 70_001] },
    { announce: ['11.0.0.1/32'] },
    { announce: ['0.0.0.0/0'] },
    { announce: ['2001:db8::/32'] },
    { withdraw: ['10.0.0.0/8'] },
    { withdraw: ['2001:db8::/32'] },
    { attributes: [attribute(35, bytes(u32(7)))] },
    { attributes: [attribute(8, bytes(u32(7)))] },
  ])
    t.equal(countsOf(second), '1,1', JSON.stringify(second));
  for (const other of [{ address: '192.0.2.2' }, { asn: 7 }, { flags: 0x40 }])
    t.equal(countsOf({}, { ...peer, ...other }), '1,1', JSON.stringify(other));
});
