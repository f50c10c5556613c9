/**
 * A synthetic BMP feed as large as the Internet, with valley-free paths over a model's links.
 *
 * Address space comes in blocks of an aggregate and four more-specifics, with one origin and one
 * UPDATE. Of every 123 blocks 23 are IPv6. Messages are written straight into large buffers,
 * so that making them is quicker than reading them.
 */
import { CUSTOMER, NO_ROW, PEER, PROVIDER, type Topology } from '../../proto/bundle/topology.js';
import { mix } from '../../proto/hash.js';
import { endOfRib, peerHeader, peerUp, type WirePeer } from '../support/wire.js';

export const PREFIXES_PER_BLOCK = 5;
/** 1,000,000 IPv4 and 230,000 IPv6 prefixes. */
export const FULL_TABLE_BLOCKS = 246_000;
const CHUNK_BYTES = 1 << 20;
const ROOM_FOR_A_MESSAGE = 1024;
/** ORIGIN, NEXT_HOP and three communities, which a real UPDATE has and the agent skips. */
const OTHER_ATTRIBUTES = Buffer.from(`40010100400304c0000201c0080c${'00010001'.repeat(3)}`, 'hex');

export interface FeedPeer extends WirePeer {
  header: Buffer;
  /** For each row, the one before it on the way from this peer; NO_ROW where there is no way. */
  previous: Int32Array;
  front?: number[];
}

export class FullFeed {
  readonly peers: FeedPeer[];
  private readonly origins: number[];
  private chunk = Buffer.allocUnsafe(CHUNK_BYTES);
  private at = 0;

  /** The peers are the ASes with the most customers. */
  constructor(
    private readonly topology: Topology,
    peerCount: number,
  ) {
    const rows = Array.from(topology.asns, (_, row) => row);
    this.peers = rows
      .toSorted((a, b) => topology.customerCount(b) - topology.customerCount(a))
      .slice(0, peerCount)
      .map((row, i) => {
        const peer = { asn: topology.asns[row], address: `198.18.${i >> 8}.${i & 255}` };
        return { ...peer, header: peerHeader(peer), previous: routeTree(topology, row) };
      });
    this.origins = rows.filter((row) => this.peers.every((peer) => peer.previous[row] !== NO_ROW));
  }

  /** Peer Up, `count` blocks from `first`, and End-of-RIB. */
  *table(peer: FeedPeer, first = 0, count = FULL_TABLE_BLOCKS): Generator<Buffer> {
    yield peerUp(peer);
    yield* this.blocks(peer, first, count, 'announce');
    yield endOfRib(peer);
  }

  /** The routes of `peer`, as another session or view reports them, with these ASes in front. */
  through(peer: FeedPeer, session: WirePeer, front: number[] = []): FeedPeer {
    return { ...session, header: peerHeader(session), previous: peer.previous, front };
  }

  /** Blocks beyond the full table are address space that nobody has announced before. */
  blocks(
    peer: FeedPeer,
    first: number,
    count: number,
    action: 'announce' | 'withdraw',
  ): Generator<Buffer> {
    return this.messages(first, count, (block) => {
      const path = action === 'announce' ? this.path(peer, this.originOf(block)) : undefined;
      this.writeUpdate(peer, path, block, 0, PREFIXES_PER_BLOCK);
    });
  }

  /** One prefix an UPDATE, moved to any provider of its origin and prepended anew. */
  changes(first: number, count: number): Generator<Buffer> {
    return this.messages(first, count, (index) => {
      const draw = (salt: number, bound: number): number =>
        (mix(mix(salt, index), 0) >>> 0) % bound;
      const peer = this.peers[draw(1, this.peers.length)];
      const block = draw(2, FULL_TABLE_BLOCKS);
      const origin = this.originOf(block);
      const asn = this.topology.asns[origin];
      const providers = this.topology.neighboursOf(origin, PROVIDER);
      const detour = this.path(peer, providers.at(draw(3, providers.length || 1)) ?? origin);
      const path = detour.length === 0 || detour.includes(asn) ? this.path(peer, origin) : detour;
      for (let copies = draw(4, 4); copies >= 0; copies--) path.push(asn);
      this.writeUpdate(peer, path, block, draw(5, PREFIXES_PER_BLOCK), 1);
    });
  }

  private *messages(
    first: number,
    count: number,
    write: (index: number) => void,
  ): Generator<Buffer> {
    for (let index = first; index < first + count; index++) {
      write(index);
      if (this.at < CHUNK_BYTES - ROOM_FOR_A_MESSAGE && index + 1 < first + count) continue;
      const full = this.chunk.subarray(0, this.at);
      [this.chunk, this.at] = [Buffer.allocUnsafe(CHUNK_BYTES), 0];
      yield full;
    }
  }

  private originOf(block: number): number {
    return this.origins[(mix(0, block) >>> 0) % this.origins.length];
  }

  private path({ previous, front = [] }: FeedPeer, row: number): number[] {
    if (previous[row] === NO_ROW) return [];
    const path = [this.topology.asns[row]];
    for (let at = row; previous[at] !== at; at = previous[at])
      path.push(this.topology.asns[previous[at]]);
    return [...front, ...path.reverse()];
  }

  /** Without a path it is a withdrawal. Both families go in the multiprotocol attributes. */
  private writeUpdate(
    peer: FeedPeer,
    path: number[] | undefined,
    block: number,
    firstPart: number,
    parts: number,
  ): void {
    const { chunk, at: start } = this;
    const isIpv6 = block >= FULL_TABLE_BLOCKS || block % 123 < 23;
    const bgp = start + 6 + peer.header.length;
    chunk.set(peer.header, start + 6);
    let at = bgp + 23;
    if (path) {
      chunk.set(OTHER_ATTRIBUTES, at);
      at += OTHER_ATTRIBUTES.length;
      chunk.set([0x40, 2, 2 + 4 * path.length, 2, path.length], at);
      at += 5;
      for (const asn of path) at = chunk.writeUInt32BE(asn, at);
    }
    const multiprotocol = at;
    chunk.set([0x80, path ? 14 : 15, 0, 0, isIpv6 ? 2 : 1, 1, 16], at);
    at += path ? 24 : 6;
    chunk.fill(0, multiprotocol + 7, Math.max(at, multiprotocol + 7));
    for (let part = firstPart; part < firstPart + parts; part++)
      at = writePrefix(chunk, at, isIpv6, block, part);
    chunk[multiprotocol + 2] = at - multiprotocol - 3;

    chunk[start] = 3;
    chunk.writeUInt32BE(at - start, start + 1);
    chunk[start + 5] = 0;
    chunk.fill(0xff, bgp, bgp + 16).writeUInt16BE(at - bgp, bgp + 16);
    chunk[bgp + 18] = 2;
    chunk.writeUInt32BE(at - bgp - 23, bgp + 19);
    this.at = at;
  }
}

/** Part 0 is the aggregate, a /21 or a /32. An odd factor scatters the blocks without collision. */
function writePrefix(
  chunk: Buffer,
  at: number,
  isIpv6: boolean,
  block: number,
  part: number,
): number {
  const scattered = Math.imul(block, 0x9e3779b1);
  if (!isIpv6) {
    chunk[at] = part === 0 ? 21 : 24;
    return chunk.writeUIntBE(0x100000 + 8 * (scattered & 0xfffff) + part, at + 1, 3);
  }
  chunk[at] = part === 0 ? 32 : 48;
  const end = chunk.writeUInt32BE(0x24000000 + (scattered & 0x3ffffff), at + 1);
  return part === 0 ? end : chunk.writeUInt16BE(part, end);
}

/** Prefers customers to peers to providers, as routers do. The root is its own predecessor. */
function routeTree(topology: Topology, root: number): Int32Array {
  const previous = new Int32Array(topology.size).fill(NO_ROW);
  const reach = (rows: number[], relationship: 1 | 2 | 3): number[] =>
    rows.flatMap((row) => {
      const fresh = topology
        .neighboursOf(row, relationship)
        .filter((next) => previous[next] === NO_ROW);
      for (const next of fresh) previous[next] = row;
      return fresh;
    });
  const descend = (rows: number[]): void => {
    for (let level = rows; level.length > 0;) level = reach(level, CUSTOMER);
  };
  previous[root] = root;
  for (let climbed = [root]; climbed.length > 0;) {
    const above = reach(climbed, PROVIDER);
    descend(climbed);
    descend(reach(climbed, PEER));
    climbed = above;
  }
  return previous;
}
