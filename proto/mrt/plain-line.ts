import { AS_SEQUENCE, type AsPath } from '../bgp/as-path.js';
import type { Update } from '../bgp/update.js';
import type { CollectorPeers } from '../feed/collector-peers.js';
import type { Peer } from '../feed/peer.js';
import { LIMITS } from '../limits.js';
import { Prefix, wordMask } from '../prefix.js';

const [BAR, DOT, SLASH, SPACE, ZERO, COLON] = Buffer.from('|./ 0:');
const [ANNOUNCE, TABLE_ENTRY, WITHDRAW] = Buffer.from('ABW');
const SOURCES = ['BGP4MP|', 'TABLE_DUMP2|', 'TABLE_DUMP|'].map((text) => Buffer.from(text));

/**
 * Reads the common line of `bgpdump -m` straight from its bytes: a known peer, and a path without
 * sets. It refuses any other line, which the forgiving reader then takes.
 */
export class PlainLine {
  time = 0;
  isTableEntry = false;
  /** Where the peer's address and AS stand in the last line, if it was read that far. */
  peerStart = 0;
  peerEnd = 0;
  private readonly prefix = new Prefix();
  private at = 0;

  constructor(private readonly peers: CollectorPeers) {}

  /** Fills `update` and returns its peer. The byte at `end` is a line end, which stops every scan. */
  read(bytes: Buffer, start: number, end: number, update: Update): Peer | undefined {
    this.peerEnd = 0;
    if (!this.skipSource(bytes, start)) return undefined;
    this.time = this.number(bytes);
    const action = bytes[this.at + 1];
    if (this.time < 0 || bytes[this.at] !== BAR || bytes[this.at + 2] !== BAR) return undefined;
    this.peerStart = this.at += 3;
    for (let bars = 0; bars < 2 && this.at < end; this.at++) if (bytes[this.at] === BAR) bars++;
    this.peerEnd = this.at;
    const peer = this.peers.recall(bytes, this.peerStart, this.peerEnd);
    if (!peer || !this.readPrefix(bytes, end)) return undefined;
    this.isTableEntry = action === TABLE_ENTRY;
    update.clear();
    if (action === WITHDRAW) {
      update.withdrawn.add(this.prefix, 0);
      return this.at === end ? peer : undefined;
    }
    if ((action !== ANNOUNCE && action !== TABLE_ENTRY) || bytes[this.at] !== BAR) return undefined;
    update.announced.add(this.prefix, 0);
    return this.readPath(bytes, update.path) ? peer : undefined;
  }

  private skipSource(bytes: Buffer, start: number): boolean {
    for (const source of SOURCES) {
      let same = 0;
      while (same < source.length && bytes[start + same] === source[same]) same++;
      this.at = start + same;
      if (same === source.length) return true;
    }
    return false;
  }

  private readPrefix(bytes: Buffer, end: number): boolean {
    const start = this.at;
    let address = 0;
    for (let i = 0; i < 4; i++) {
      const octet = this.number(bytes);
      if (octet < 0 || octet > 255 || bytes[this.at++] !== (i < 3 ? DOT : SLASH))
        return i === 0 && this.readIpv6(bytes, start, end);
      address = (address << 8) | octet;
    }
    const length = this.number(bytes);
    const { prefix } = this;
    prefix.family = 4;
    prefix.length = length;
    prefix.words[0] = address & wordMask(length, 0);
    prefix.words[1] = prefix.words[2] = prefix.words[3] = 0;
    return length >= 0 && length <= 32;
  }

  private readIpv6(bytes: Buffer, start: number, end: number): boolean {
    for (this.at = start; this.at < end && bytes[this.at] !== BAR;) this.at++;
    const field = bytes.subarray(start, this.at);
    if (!field.includes(COLON) || !field.includes(SLASH)) return false;
    try {
      this.prefix.copy(Prefix.parse(field.toString()));
      return true;
    } catch {
      return false;
    }
  }

  private readPath(bytes: Buffer, path: AsPath): boolean {
    do {
      this.at++;
      const asn = this.number(bytes);
      if (asn < 0 || path.length === LIMITS.pathLength) return false;
      path.append(asn, AS_SEQUENCE, path.length === 0);
    } while (bytes[this.at] === SPACE);
    return bytes[this.at] === BAR;
  }

  /** A 32-bit number without leading zeros, or -1. */
  private number(bytes: Buffer): number {
    const start = this.at;
    let at = start;
    let value = 0;
    for (; bytes[at] >= ZERO && bytes[at] < ZERO + 10; at++) value = 10 * value + bytes[at] - ZERO;
    this.at = at;
    return at === start || value > 0xffffffff || (bytes[start] === ZERO && at > start + 1)
      ? -1
      : value;
  }
}
