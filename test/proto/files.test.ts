import { execFileSync } from 'node:child_process';
import { Readable } from 'node:stream';
import { gzipSync } from 'node:zlib';
import t from 'tap';
import { parseAsn } from '../../proto/asn.js';
import { collect } from '../../proto/byte-stream.js';
import { bunzip2InProcess } from '../../proto/compression.js';
import { readFeed } from '../../proto/feed/read-feed.js';
import { Prefix } from '../../proto/prefix.js';
import { readRpkiExport } from '../../proto/rpki-export.js';
import {
  attribute,
  bytes,
  mrtRecord,
  mrtUpdate,
  segment,
  u16,
  u32,
} from '../../scripts/support/wire.js';
import { needs, writeScratch } from '../support/environment.js';

const TEXT =
  'TABLE_DUMP2|100|B|192.0.2.1|65546|10.0.0.0/8|65546 2 {3,4}|IGP\nBGP4MP|101|W|192.0.2.1|65546|2001:db8::/32\n';
const ROUTES = ['100 65546 B 10.0.0.0/8 65546 2 {3,4}', '101 65546 W 2001:db8::/32'];
const bzip2 = (data) => execFileSync('bzip2', { input: data });

async function read(data) {
  const seen = [];
  const prefix = new Prefix();
  let time;
  const sink = {
    time: (seconds) => (time = seconds),
    malformed: (error) => seen.push(error.message),
    update({ asn }, _view, { announced, withdrawn, path }, isDump) {
      for (let i = 0; i < withdrawn.count; i++)
        seen.push((withdrawn.get(i, prefix), `${time} ${asn} W ${prefix}`));
      for (let i = 0; i < announced.count; i++)
        seen.push(
          (announced.get(i, prefix), `${time} ${asn} ${isDump ? 'B' : 'A'} ${prefix} ${path}`),
        );
    },
  };
  const { endedInsideMessage } = await readFeed(Readable.from([Buffer.from(data)]), () => sink);
  return endedInsideMessage ? [...seen, 'cut'] : seen;
}

function mrtFile() {
  const path = bytes(
    attribute(1, bytes([0])),
    attribute(2, bytes(segment(2, [65546, 2]), segment(1, [3, 4]))),
  );
  const index = mrtRecord(
    100,
    13,
    1,
    bytes(u32(1), u16(0), u16(1), [2], u32(1), [192, 0, 2, 1], u32(65546)),
  );
  const entry = mrtRecord(
    100,
    13,
    2,
    bytes(u32(0), [8, 10], u16(1), u16(0), u32(100), u16(path.length), path),
  );
  return bytes(
    index,
    entry,
    mrtUpdate(101, { asn: 65546, address: '192.0.2.1' }, { withdraw: ['2001:db8::/32'] }),
  );
}

t.test('text reads the same however it was saved', async (t) => {
  const utf16 = Buffer.from(`\ufeff${TEXT}`, 'utf16le');
  const variants = {
    plain: TEXT,
    crlf: TEXT.replaceAll('\n', '\r\n'),
    cr: TEXT.replaceAll('\n', '\r'),
    marked: `\ufeff\n\n${TEXT}\n  \n`,
    utf16,
    utf16be: Buffer.from(utf16).swap16(),
    unmarkedUtf16: utf16.subarray(2),
    asdot: TEXT.replaceAll('65546', 'AS1.10'),
    unended: TEXT.trimEnd(),
    gzip: bytes(gzipSync(TEXT.slice(0, 20)), gzipSync(TEXT.slice(20))),
  };
  for (const [name, data] of Object.entries(variants)) t.same(await read(data), ROUTES, name);
});

t.test('MRT', async (t) => {
  t.same(await read(mrtFile()), ROUTES);
  t.same(await read(mrtFile().subarray(0, -3)), [ROUTES[0], 'cut']);
  const april2005 = mrtUpdate(
    0x425a6839,
    { asn: 1, address: '192.0.2.1' },
    { announce: ['10.0.0.0/8'], path: [1], pathId: 9 },
  );
  t.same(await read(april2005), [`${0x425a6839} 1 A 10.0.0.0/8 1`], 'a timestamp that spells BZh9');
});

t.test("bgpdump's reading of MRT is ours", needs('bgpdump'), async (t) => {
  for (const flag of ['-m', '-M'])
    t.same(
      await read(
        execFileSync('bgpdump', ['-v', flag, writeScratch('x.mrt', mrtFile())], { stdio: 'pipe' }),
      ),
      ROUTES,
    );
});

t.test('multi-stream bzip2, by the program and without it', needs('bzip2'), async (t) => {
  const archive = bytes(bzip2(TEXT.slice(0, 20)), bzip2(TEXT.slice(20)));
  t.same(await read(archive), ROUTES);
  t.equal(String(await collect(bunzip2InProcess(Readable.from([archive])), 1e6)), TEXT);
  await t.rejects(read(archive.subarray(0, -9)), { code: 'E_TRUNCATED' });
  for (const cut of [3, 9, 30])
    await t.rejects(collect(bunzip2InProcess(Readable.from([archive.subarray(0, -cut)])), 1e6));
});

t.test('bad files are named for what they are', async (t) => {
  await t.rejects(read(gzipSync(TEXT).subarray(0, -4)), /gzip archive is truncated/);
  await t.rejects(read('<!DOCTYPE html><title>404</title>'), /HTML/);
  await t.rejects(read(Buffer.from('d4c3b2a1020004000000000000000000', 'hex')), /pcap/);
  t.match(await read(`BGP4MP|1|A|192.0.2.1|1|10.0.0.0/33|1|IGP\n${TEXT}`), [
    /^line 1: "10.0.0.0\/33" is not an IP prefix/,
    ...ROUTES,
  ]);
  t.same(await read('BGP4MP|1|A|192.0.2.1|1|10.0.0.0/8|1 645'), ['cut'], 'half a path is no route');
});

t.test('AS numbers and prefixes', async (t) => {
  t.same(
    ['65000', 'AS65000', ' as 65000', '1.10', '4294967295'].map(parseAsn),
    [65000, 65000, 65000, 65546, 4294967295],
  );
  for (const text of ['', '4294967296', '1.65536', '-1', '1e3'])
    t.throws(() => parseAsn(text), /not an AS number/);
  const spelt = [
    '2001:0DB8:0:0:1:0:0:1/128',
    '::/0',
    '::ffff:1.2.3.4',
    '1:0:2:3:4:5:6:7/128',
    '10.255.0.1/9',
  ].map((text) => String(Prefix.parse(text)));
  t.same(spelt, [
    '2001:db8::1:0:0:1/128',
    '::/0',
    '::ffff:102:304/128',
    '1:0:2:3:4:5:6:7/128',
    '10.128.0.0/9',
  ]);
});

t.test('RPKI exports', async (t) => {
  const payloads = async (text) => {
    const seen = [];
    // A byte at a time, so that nothing can hang on where a chunk ends.
    await readRpkiExport(Readable.from([...Buffer.from(text)].map((byte) => Buffer.of(byte))), {
      vrp: ({ prefix, maxLength, asn }) => seen.push(`${prefix}-${maxLength} ${asn}`),
      aspa: ({ customer, providers }) => seen.push(`${customer}>${providers}`),
    });
    return seen;
  };
  t.same(
    await payloads(
      '{"roas":[{"asn":1,"prefix":"10.0.0.0/8","maxLength":24}],"aspas":[{"customer_asid":1,"providers":[2,3]}]}',
    ),
    ['10.0.0.0/8-24 1', '1>2,3'],
  );
  t.same(
    await payloads(
      '\ufeff{"roas":[{"asn":"AS1","prefix":"10.0.0.0/8","maxLength":24}],"aspas":[{"customer":"AS1","providers":["AS2"]}]}',
    ),
    ['10.0.0.0/8-24 1', '1>2'],
  );
  for (const csv of [
    'ASN,IP Prefix,Max Length,Trust Anchor\r\nAS1,10.0.0.0/8,24,x\r\n',
    'VRPs\n"URI";"ASN";"IP Prefix";"Max Length"\nx;1;10.0.0.0/8;24\n;;;\n',
    'AS1,10.0.0.0/8,24',
    'ASN,Prefix,Max prefix length\nAS1,10.0.0.0/8,24',
    '{"roas":[{"asn":1,"prefix":"10.0.0.0/8","max_length":24}]}',
  ]) {
    t.same(await payloads(csv), ['10.0.0.0/8-24 1']);
  }
  t.same(
    await payloads(
      '{"roas":[],"provider_authorizations":{"ipv4":[{"customer_asid":1,"providers":[2]}],"ipv6":[{"customer_asid":1,"providers":[2,3]}]}}',
    ),
    ['1>2,3'],
    "Debian 12's rpki-client",
  );
  t.same(
    await payloads(Buffer.from('\ufeff{"roas":[{"asn":1,"prefix":"10.0.0.0/8"}]}', 'utf16le')),
    ['10.0.0.0/8-8 1'],
  );
  await t.rejects(() => payloads('ASN,Prefix,Up to\n1,10.0.0.0/8,24'), /"Up to" is not understood/);
  const notes = async (text) => {
    const seen = [];
    await readRpkiExport(Readable.from([Buffer.from(text)]), {
      vrp: (_, { notAfter }) => seen.push(notAfter),
      unknown: (name) => seen.push(name),
    });
    return seen;
  };
  t.same(
    await notes('ASN,IP Prefix,Max Length,Not After,Hue\nAS1,10.0.0.0/8,8,1970-01-01 00:01:00,red'),
    ['Hue', 60],
  );
  const source = (own, chain) => ({
    validity: { notAfter: `1970-01-01T00:00:${own}Z` },
    chainValidity: { notAfter: `1970-01-01T00:00:${chain}Z` },
  });
  const roa = {
    asn: 1,
    prefix: '10.0.0.0/8',
    maxLength: 8,
    source: [source(50, 10), source(40, 30)],
  };
  t.same(await notes(JSON.stringify({ roas: [roa] })), [30]);
  await t.rejects(payloads('{"vrps":[]}'), /no "roas" list/);
  await t.rejects(payloads('{"roas":[{"asn":1}]}'), /entry 1 of "roas": the prefix is missing/);
  await t.rejects(
    () => payloads('ASN,IP Prefix,Max Length\nAS1,10.0.0.0/8,7'),
    /line 2: "7" is no maximum length/,
  );
  await t.rejects(() => payloads('{"roas":[{"asn":1,'), /cut short/);
  await t.rejects(() => payloads('hello'), /not an RPKI export/);
});
