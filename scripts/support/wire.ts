/** Builds BGP, BMP and MRT messages, for the demo, benchmarks and tests. The agent only reads them. */
import { Prefix } from '../../proto/prefix.js';

export interface WirePeer {
  asn: number;
  address: string;
  type?: number;
  flags?: number;
  /** The low word of the route distinguisher. */
  distinguisher?: number;
  time?: number;
  identifier?: number;
}

export interface WireUpdate {
  announce?: string[];
  withdraw?: string[];
  path?: number[];
  pathId?: number;
  width?: 2 | 4;
  /** Further attributes, already encoded. */
  attributes?: Buffer[];
}

export const OWN_ASN = 64500;

export function bytes(...parts: (number[] | Uint8Array)[]): Buffer {
  return Buffer.concat(parts.map((part) => (Array.isArray(part) ? Uint8Array.from(part) : part)));
}

export function u16(value: number): number[] {
  return [value >> 8, value & 255];
}

export function u32(value: number): number[] {
  return [...u16(value >>> 16), ...u16(value & 0xffff)];
}

export function bgpMessage(type: number, body: Uint8Array): Buffer {
  return bytes(Buffer.alloc(16, 0xff), u16(19 + body.length), [type], body);
}

export function attribute(code: number, value: Uint8Array): Buffer {
  return bytes([0x50, code], u16(value.length), value);
}

export function segment(type: number, asns: number[], width = 4): Buffer {
  return bytes([type, asns.length], asns.flatMap(width === 4 ? u32 : u16));
}

function addressOf(prefix: Prefix, count: number): number[] {
  return [...prefix.words].flatMap(u32).slice(0, count);
}

export function nlri(prefixes: Prefix[], pathId?: number): Buffer {
  return bytes(
    prefixes.flatMap((prefix) => [
      ...(pathId === undefined ? [] : u32(pathId)),
      prefix.length,
      ...addressOf(prefix, (prefix.length + 7) >> 3),
    ]),
  );
}

export function bgpUpdate({
  announce = [],
  withdraw = [],
  path,
  pathId,
  width,
  attributes = [],
}: WireUpdate): Buffer {
  const [reach4, reach6, unreach4, unreach6] = [announce, withdraw].flatMap((texts) => {
    const prefixes = texts.map((text) => Prefix.parse(text));
    return [4, 6].map((family) =>
      nlri(
        prefixes.filter((prefix) => prefix.family === family),
        pathId,
      ),
    );
  });
  const segments = Array.from({ length: Math.ceil((path?.length ?? 0) / 255) }, (_, i) =>
    segment(2, path?.slice(255 * i, 255 * i + 255) ?? [], width),
  );
  const all = bytes(
    ...(path ? [attribute(1, bytes([0])), attribute(2, bytes(...segments))] : []),
    ...attributes,
    reach6.length > 0 ? attribute(14, bytes([0, 2, 1, 16], Buffer.alloc(17), reach6)) : [],
    unreach6.length > 0 ? attribute(15, bytes([0, 2, 1], unreach6)) : [],
  );
  return bgpMessage(2, bytes(u16(unreach4.length), unreach4, u16(all.length), all, reach4));
}

export function bmpMessage(type: number, body: Uint8Array, version = 3): Buffer {
  return bytes([version], u32(6 + body.length), [type], body);
}

export function peerHeader({
  asn,
  address,
  type = 0,
  flags = 0,
  distinguisher = 0,
  time = 0,
  identifier = 1,
}: WirePeer): Buffer {
  const parsed = Prefix.parse(address);
  const field =
    parsed.family === 4 ? bytes(Buffer.alloc(12), addressOf(parsed, 4)) : addressOf(parsed, 16);
  return bytes(
    [type, flags | (parsed.family === 6 ? 0x80 : 0)],
    u32(0),
    u32(distinguisher),
    field,
    u32(asn),
    u32(identifier),
    u32(time),
    u32(0),
  );
}

export function initiation(sysName: string, sysDescr = 'test router'): Buffer {
  const field = (type: number, text: string): Buffer =>
    bytes(u16(type), u16(Buffer.byteLength(text)), Buffer.from(text));
  return bmpMessage(4, bytes(field(1, sysDescr), field(2, sysName)));
}

export function bgpOpen(
  asn: number,
  { identifier = 1, holdTime = 90, capabilities = [] as number[] } = {},
): Buffer {
  const all = [65, 4, ...u32(asn), ...capabilities];
  return bgpMessage(
    1,
    bytes([4], u16(23456), u16(holdTime), u32(identifier), [all.length + 2, 2, all.length], all),
  );
}

export function peerUp(
  peer: WirePeer,
  {
    addPath = false,
    localAsn = OWN_ASN,
    localIdentifier = 99,
    capabilities: offered = [] as number[],
  } = {},
): Buffer {
  const capabilities = [...offered, ...(addPath ? [69, 8, 0, 1, 1, 3, 0, 2, 1, 3] : [])];
  const open = (asn: number, identifier = 1): Buffer => bgpOpen(asn, { identifier, capabilities });
  return bmpMessage(
    3,
    bytes(
      peerHeader(peer),
      Buffer.alloc(20),
      open(localAsn, localIdentifier),
      open(peer.asn, peer.identifier),
    ),
  );
}

export function peerDown(peer: WirePeer, reason = 4, data: Uint8Array = bytes()): Buffer {
  return bmpMessage(2, bytes(peerHeader(peer), [reason], data));
}

export function monitoring(peer: WirePeer, update: WireUpdate | Buffer): Buffer {
  return bmpMessage(
    0,
    bytes(peerHeader(peer), Buffer.isBuffer(update) ? update : bgpUpdate(update)),
  );
}

export function mirroring(peer: WirePeer, update: WireUpdate): Buffer {
  const message = bgpUpdate(update);
  return bmpMessage(6, bytes(peerHeader(peer), u16(0), u16(message.length), message));
}

export function endOfRib(peer: WirePeer): Buffer {
  return bytes(
    monitoring(peer, {}),
    monitoring(peer, { attributes: [attribute(15, bytes([0, 2, 1]))] }),
  );
}

export function mrtRecord(time: number, type: number, subtype: number, body: Uint8Array): Buffer {
  return bytes(u32(time), u16(type), u16(subtype), u32(body.length), body);
}

export function mrtUpdate(time: number, peer: WirePeer, update: WireUpdate): Buffer {
  const session = bytes(
    u32(peer.asn),
    u32(OWN_ASN),
    u16(0),
    u16(1),
    addressOf(Prefix.parse(peer.address), 4),
    u32(0),
  );
  return mrtRecord(
    time,
    16,
    update.pathId === undefined ? 4 : 9,
    bytes(session, bgpUpdate(update)),
  );
}
