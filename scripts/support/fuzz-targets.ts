import { Readable } from 'node:stream';
import { generateKeyPairSync } from 'node:crypto';
import { parseConfig } from '../../agent/config/config.js';
import { RouterFeed } from '../../agent/sessions/router-feed.js';
import { Replay } from '../../agent/sources/replay.js';
import { BgpDecoder } from '../../proto/bgp/decoder.js';
import { BgpStateMachine } from '../../proto/bgp/state-machine.js';
import { BmpDecoder } from '../../proto/bmp/decoder.js';
import { encodeBundle, verifyBundle } from '../../proto/bundle/bundle.js';
import { encodeKeyring } from '../../proto/bundle/keyring.js';
import { exportPublicKey, keyId } from '../../proto/bundle/signing.js';
import { BeamwatchError } from '../../proto/errors.js';
import type { FeedDecoder, FeedSink } from '../../proto/feed/sink.js';
import { Framer } from '../../proto/framer.js';
import { IrrReplyReader, parseRouteObjects, WordSplitter } from '../../proto/irr.js';
import { BgpdumpDecoder } from '../../proto/mrt/bgpdump-text.js';
import { MrtDecoder } from '../../proto/mrt/decoder.js';
import { Prefix } from '../../proto/prefix.js';
import { Reader } from '../../proto/reader.js';
import { RisFileDecoder } from '../../proto/ris/frames.js';
import { readRpkiExport } from '../../proto/rpki-export.js';
import { encodeAspa, encodeVrp, readRtrPdu, RTR_FRAMING } from '../../proto/rtr.js';
import {
  attribute,
  bgpMessage,
  bgpOpen,
  bgpUpdate,
  bmpMessage,
  bytes,
  endOfRib,
  initiation,
  mirroring,
  monitoring,
  mrtRecord,
  mrtUpdate,
  peerDown,
  peerHeader,
  peerUp,
  segment,
  u16,
  u32,
} from './wire.js';

export interface FuzzTarget {
  name: string;
  seeds: Buffer[];
  parse(input: Buffer): unknown;
}

const CONFIG = `[bmp]\nlisten = ["127.0.0.1:1"]\n[own]\nas = 64500\nupstreams = ["AS1", "1.10"]\n[[own.prefix]]\nprefix = "192.0.2.0/24"\n[[allow]]\nreason = "x"\nvia = [7]\nuntil = 2030-01-01T00:00:00Z\n[[snmp]]\ntarget = "[::1]:162"\ncommunity = { file = "x" }\n`;
const peer = { asn: 64496, address: '192.0.2.1', time: 1_700_000_000 };
const update = {
  announce: ['192.0.2.0/24', '10.0.0.0/8', '2001:db8::/32'],
  withdraw: ['10.1.0.0/16', '2001:db8:1::/48'],
  path: [64496, 64500, 64511],
};
const awkward = {
  announce: ['10.2.0.0/15'],
  attributes: [
    attribute(2, bytes(segment(3, [7], 2), segment(2, [1, 23456], 2), segment(1, [4, 5], 2))),
    attribute(17, segment(2, [70_000, 9])),
  ],
};

/** Feeds go through the whole pipeline, so that what a parser lets pass must not trip it either. */
function throughPipeline(
  createDecoder: (sink: FeedSink, input: Buffer) => FeedDecoder,
): (input: Buffer) => void {
  let replay: Replay | undefined;
  let runs = 0;
  return (input) => {
    if (!replay || ++runs % 5000 === 0) replay = new Replay(parseConfig(CONFIG), () => undefined);
    const { routers, clock } = replay.pipeline;
    const feed = new RouterFeed(
      () => routers.connect('fuzz', { sysName: '', sysDescr: '' }),
      () => undefined,
    );
    try {
      const decoder = createDecoder(feed, input);
      decoder.push(input);
      decoder.end();
    } finally {
      clock.now += 60;
      replay.pipeline.tick();
      feed.router?.disconnect('the input ended');
    }
  };
}

function bmpSeed(): Buffer {
  const message = bgpUpdate({ ...update, pathId: 1 });
  const version4 = bmpMessage(
    0,
    bytes(
      peerHeader(peer),
      [0, 1, 0, 6, 0, 0, 69, 4, 0, 1, 1, 1],
      [0, 4],
      u16(message.length),
      [0, 0],
      message,
    ),
    4,
  );
  const hijack = monitoring(peer, { announce: ['10.9.0.0/16'], path: [64496, 7] });
  return bytes(
    initiation('r1'),
    peerUp(peer, { addPath: true }),
    monitoring(peer, update),
    endOfRib(peer),
    hijack,
    monitoring({ ...peer, type: 3 }, awkward),
    version4,
    mirroring(peer, update),
    peerDown(peer, 3, bgpMessage(3, bytes([6, 1, 0, 1, 1], u32(9)))),
    bmpMessage(5, bytes([0, 1, 0, 2, 0, 0])),
  );
}

/** The state machine, and behind it the decoder and the pipeline, as the listener joins them. */
function bgpTarget(): FuzzTarget {
  const seed = bytes(
    bgpOpen(64500),
    bgpMessage(4, bytes()),
    bgpUpdate(update),
    bgpUpdate(awkward),
    bgpUpdate({}),
    bgpMessage(3, bytes([6, 2, 1, 65])),
  );
  const router = {
    key: 'bgp',
    address: '192.0.2.1',
    asn: 64500,
    localAsn: 64500,
    vrf: undefined,
    vrfName: undefined,
    isOverBgp: true,
  };
  const parse = throughPipeline((sink) => {
    let decoder: BgpDecoder | undefined;
    const machine = new BgpStateMachine(
      { localAsn: undefined, routerAsn: undefined, identifier: 1 },
      {
        send: (message) => {
          if (![1, 3, 4].includes(message[18])) throw new Error('the agent said more than it may');
        },
        established: (open) => (decoder = new BgpDecoder(open, [{ ...router }], 'loc-rib', sink)),
        closed: () => undefined,
      },
      0,
    );
    const push = (chunk: Uint8Array): void => {
      let good = 0;
      for (; good < chunk.length && machine.state !== 'Idle'; good++)
        machine.receive(chunk.subarray(good, good + 1), 0);
      decoder?.push(chunk.subarray(0, machine.state === 'Idle' ? good - 1 : good));
    };
    return { messages: 0, push, end: () => false };
  });
  return { name: 'BGP', seeds: [seed], parse };
}

function mrtSeed(): Buffer {
  const path = attribute(2, segment(2, [64496, 64511]));
  const index = mrtRecord(1, 13, 1, bytes(u32(1), u16(0), u16(1), [2], u32(1), u32(1), u32(64496)));
  const entry = mrtRecord(
    1,
    13,
    2,
    bytes(u32(0), [8, 10], u16(1), u16(0), u32(0), u16(path.length), path),
  );
  const old = mrtRecord(
    1,
    12,
    1,
    bytes(u32(0), [10, 0, 0, 0, 8, 1], u32(0), u32(1), u16(1), u16(path.length), path),
  );
  return bytes(
    index,
    entry,
    old,
    mrtUpdate(2, peer, update),
    mrtUpdate(3, peer, { ...awkward, pathId: 3 }),
  );
}

function bundleTarget(): FuzzTarget {
  const { privateKey, publicKey } = generateKeyPairSync('ed25519');
  const keyring = encodeKeyring(
    {
      version: 1,
      keys: [{ id: keyId(publicKey), publicKey: exportPublicKey(publicKey) }],
      revoked: [],
    },
    privateKey,
  );
  const description = {
    sequence: 1,
    createdAt: '',
    replaceBy: '',
    source: '',
    ases: 0,
    links: 0,
    training: { device: '', seed: 1, epochs: 1, losses: [] },
  };
  const bundle = encodeBundle(
    description,
    { 'model.onnx': Buffer.from('onnx'), 'topology.bin': Buffer.from('links') },
    keyring,
    privateKey,
  );
  const parse = (input: Buffer): void => {
    verifyBundle(input, { root: publicKey, revoked: [] });
    if (!input.equals(bundle)) throw new Error('an altered bundle was accepted');
  };
  return { name: 'bundle', seeds: [bundle], parse };
}

export function fuzzTargets(): FuzzTarget[] {
  const vrps = ['10.0.0.0/8', '2001:db8::/32'].map((text) =>
    encodeVrp({ prefix: Prefix.parse(text), maxLength: 32, asn: 1 }),
  );
  const rtr = bytes(
    ...vrps,
    encodeAspa({ customer: 1, providers: [2, 3] }),
    [1, 7, 0, 1],
    ...[24, 1, 2, 3, 4].map(u32),
    [1, 10, 0, 2],
    ...[18, 0, 2].map(u32),
    [104, 105],
  );
  const ignore = (): void => undefined;
  const text = (...lines: string[]): Buffer[] => lines.map((line) => Buffer.from(line));
  return [
    { name: 'BMP', seeds: [bmpSeed()], parse: throughPipeline((sink) => new BmpDecoder(sink)) },
    bgpTarget(),
    { name: 'MRT', seeds: [mrtSeed()], parse: throughPipeline((sink) => new MrtDecoder(sink)) },
    {
      name: 'RIS Live frames',
      seeds: text(
        '{"type":"ris_message","data":{"timestamp":1.5,"peer":"::1","peer_asn":"1","host":"rrc00","type":"UPDATE","path":[1,2,[3,4]],"community":[[65535,666]],"announcements":[{"prefixes":["192.0.2.0/25"]}],"withdrawals":["::/0"]}}\n{"type":"ris_message","data":{"timestamp":2,"peer":"::1","peer_asn":"1","host":"rrc00","type":"STATE","state":"down"}}\n',
      ),
      parse: throughPipeline((sink, input) => new RisFileDecoder(input, sink)),
    },
    {
      name: 'bgpdump text',
      seeds: text(
        'TABLE_DUMP2|1|B|::1|1|10.0.0.0/8|1 (2 3) 4 {5,6}|IGP\nBGP4MP_AP|2|A|192.0.2.1|1.1|192.0.2.0/25|7|1 9|IGP\nBGP4MP|3|W|::1|1|::/0\nBGP4MP|4|STATE|::1|1|6|1\n',
      ),
      parse: throughPipeline((sink, input) => new BgpdumpDecoder(input, sink)),
    },
    {
      name: 'RTR',
      seeds: [rtr],
      parse: (input) => {
        new Framer(RTR_FRAMING, (frame, start, end) =>
          readRtrPdu(new Reader().reset(frame, start, end)),
        ).push(input);
      },
    },
    {
      name: 'RPKI export',
      seeds: text(
        'ASN,IP Prefix,Max Length\nAS1,10.0.0.0/8,24\n',
        '{"metadata":{},"roas":[{"asn":1,"prefix":"::/0","maxLength":8}],"aspas":[{"customer":"AS1","providers":[2]}]}',
      ),
      parse: (input) => readRpkiExport(Readable.from([input]), { vrp: ignore, aspa: ignore }),
    },
    {
      name: 'IRRd replies',
      seeds: text(
        'C\nA19\nAS1 AS-X 10/8 ::/0\nC\nD\nF no\nA43\nroute: 10.0.0.0/8\norigin: AS1\nsource: RIPE\nC\n',
      ),
      parse: (input) => {
        const words = new WordSplitter(ignore);
        const data = (piece: string): void => {
          words.push(piece);
          parseRouteObjects(piece);
        };
        new IrrReplyReader({ data, end: ignore }).push(input);
      },
    },
    { name: 'configuration', seeds: text(CONFIG), parse: (input) => parseConfig(input.toString()) },
    bundleTarget(),
  ];
}

/** A few flips, extreme values, cuts, repeats and splices. */
export function mutate(seed: Buffer, random: () => number): Buffer {
  const below = (bound: number): number => Math.floor(random() * bound);
  let input = Buffer.from(seed);
  for (let edits = 1 + below(4); edits > 0 && input.length > 0; edits--) {
    const [at, from, kind] = [below(input.length), below(input.length), below(10)];
    if (kind < 3) input[at] ^= 1 << below(8);
    else if (kind < 6) input[at] = [0, 1, 2, 4, 32, 127, 128, 255][below(8)];
    else if (kind < 8) input.copy(input, at, from, from + 1 + below(8));
    else
      input = Buffer.concat([
        input.subarray(0, at),
        input.subarray(kind === 8 ? at + 1 + below(8) : from),
      ]);
  }
  return input;
}

/** A parser may refuse its input with a named cause. Anything else that it throws is a bug. */
export async function survives(target: FuzzTarget, input: Buffer): Promise<void> {
  try {
    await target.parse(input);
  } catch (error) {
    if (!(error instanceof BeamwatchError))
      throw new Error(`${target.name} crashed on ${input.toString('base64')}`, { cause: error });
  }
}
