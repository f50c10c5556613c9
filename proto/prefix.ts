import { isIP } from 'node:net';
import { malformed } from './errors.js';
import { mix } from './hash.js';
import { uint32At } from './reader.js';
import { quoted } from './text/printable.js';

export type Family = 4 | 6;

export function addressBits(family: Family): number {
  return family === 4 ? 32 : 128;
}

export const FAMILIES: readonly Family[] = [4, 6];

/** The longest prefix that networks accept from one another. */
export function longestRouted(family: Family): number {
  return family === 4 ? 24 : 48;
}

/** The bits of word `index` that a prefix of this length uses. */
export function wordMask(length: number, index: number): number {
  const bits = length - index * 32;
  if (bits <= 0) return 0;
  return bits >= 32 ? -1 : -1 << (32 - bits);
}

/** A packed prefix is a word with its length and this flag, and then one address word, or four. */
export const PACKED_IPV6 = 256;
export const PACKED_WORDS = 5;

/** `Prefix.isTooShort` for packed prefixes. */
export function hasTooShort(packed: Int32Array, count: number): boolean {
  for (let i = 0; i < count; i++) {
    const label = packed[PACKED_WORDS * i];
    if ((label & 255) < shortestAllocated(label & PACKED_IPV6 ? 6 : 4)) return true;
  }
  return false;
}

function shortestAllocated(family: Family): number {
  return family === 4 ? 8 : 16;
}

/** An IP prefix with its host bits clear. Mutable, so that decoders can reuse one. */
export class Prefix {
  family: Family = 4;
  length = 0;
  /** The address, most significant word first. IPv4 uses the first word alone. */
  readonly words = new Int32Array(4);

  /** Reads `address/length`, or a bare address as a host route. Host bits are cleared. */
  static parse(text: string): Prefix {
    const match = /^([0-9a-f:.]+)(?:\/(\d{1,3}))?$/i.exec(text.trim());
    const version = match ? isIP(match[1]) : 0;
    const family = version === 4 ? 4 : 6;
    const length = Number(match?.at(2) ?? addressBits(family));
    if (!match || version === 0 || length > addressBits(family)) {
      throw malformed(`${quoted(text)} is not an IP prefix (write 192.0.2.0/24 or 2001:db8::/32)`);
    }
    return new Prefix().setBytes(family, length, addressBytes(match[1], family), 0);
  }

  /** Takes the bytes that `length` needs from `bytes`; the caller has checked they are there. */
  setBytes(family: Family, length: number, bytes: Uint8Array, start: number): this {
    this.family = family;
    this.length = length;
    for (let i = 0; i < 4; i++) this.words[i] = addressWord(bytes, start, length, i);
    return this;
  }

  pack(packed: Int32Array, at: number): void {
    const { family, length, words } = this;
    packed[at] = family === 4 ? length : PACKED_IPV6 | length;
    packed[at + 1] = words[0];
    if (family === 6) for (let i = 1; i < 4; i++) packed[at + 1 + i] = words[i];
  }

  unpack(packed: Int32Array, at: number): this {
    const { words } = this;
    const label = packed[at];
    this.length = label & 255;
    words[0] = packed[at + 1];
    if (label & PACKED_IPV6) {
      this.family = 6;
      for (let i = 1; i < 4; i++) words[i] = packed[at + 1 + i];
    } else if (this.family === 6) {
      this.family = 4;
      words[1] = words[2] = words[3] = 0;
    }
    return this;
  }

  /** Becomes `other`, or the prefix of `length` that covers it. */
  copy(other: Prefix, length = other.length): this {
    this.family = other.family;
    this.length = length;
    for (let i = 0; i < 4; i++) this.words[i] = other.words[i] & wordMask(length, i);
    return this;
  }

  /** Whether `other` is this prefix or a more specific one. */
  covers(other: Prefix): boolean {
    if (other.family !== this.family || other.length < this.length) return false;
    for (let i = 0; i < 4; i++) {
      if ((other.words[i] & wordMask(this.length, i)) !== this.words[i]) return false;
    }
    return true;
  }

  equals(other: Prefix): boolean {
    return this.length === other.length && this.covers(other);
  }

  get isTooLong(): boolean {
    return this.length > longestRouted(this.family);
  }

  /** Shorter than any allocation, so it acts as a default route (RFC 7454, 6.1.6). */
  get isTooShort(): boolean {
    return this.length < shortestAllocated(this.family);
  }

  hash(seed = 0): number {
    let hash = mix(mix(seed, this.family * 256 + this.length), this.words[0]);
    if (this.family === 6) for (let i = 1; i < 4; i++) hash = mix(hash, this.words[i]);
    return hash;
  }

  get address(): string {
    const first = this.words[0];
    if (this.family === 6) return formatIpv6(this.words);
    return `${first >>> 24}.${(first >>> 16) & 255}.${(first >>> 8) & 255}.${first & 255}`;
  }

  toString(): string {
    return `${this.address}/${this.length}`;
  }
}

/** One masked word of the wire's shortened address (RFC 4271, 4.3). */
export function addressWord(
  bytes: Uint8Array,
  start: number,
  length: number,
  index: number,
): number {
  const bits = length - 32 * index;
  if (bits <= 0) return 0;
  const at = start + 4 * index;
  let word = bytes[at] << 24;
  if (bits > 8) word |= bytes[at + 1] << 16;
  if (bits > 16) word |= bytes[at + 2] << 8;
  if (bits > 24) word |= bytes[at + 3];
  return bits >= 32 ? word : word & (-1 << (32 - bits));
}

/** Formats a 4-byte or 16-byte address. */
export function formatAddress(bytes: Uint8Array): string {
  const family = bytes.length === 4 ? 4 : 6;
  return new Prefix().setBytes(family, addressBits(family), bytes, 0).address;
}

function addressBytes(address: string, family: Family): Uint8Array {
  if (family === 4) return Uint8Array.from(address.split('.'), Number);
  const [head, tail = []] = address
    .split('::')
    .map((half) => (half ? half.split(':').flatMap(groupBytes) : []));
  const bytes = new Uint8Array(16);
  bytes.set(head);
  bytes.set(tail, 16 - tail.length);
  return bytes;
}

function groupBytes(group: string): number[] {
  if (group.includes('.')) return group.split('.').map(Number);
  const value = parseInt(group, 16);
  return [value >> 8, value & 255];
}

/** RFC 5952: the first longest run of two or more zero groups becomes `::`. */
function formatIpv6(words: Int32Array): string {
  const groups = [...words].flatMap((word) => [word >>> 16, word & 0xffff]);
  let [gapEnd, gapLength, run] = [0, 1, 0];
  groups.forEach((group, i) => {
    run = group === 0 ? run + 1 : 0;
    if (run > gapLength) [gapEnd, gapLength] = [i + 1, run];
  });
  const hex = groups.map((group) => group.toString(16));
  if (gapLength < 2) return hex.join(':');
  return `${hex.slice(0, gapEnd - gapLength).join(':')}::${hex.slice(gapEnd).join(':')}`;
}

/** RFC 4364, 4.2. */
export function formatDistinguisher(bytes: Uint8Array): string {
  const short = (at: number): number => (bytes[at] << 8) | bytes[at + 1];
  if (short(0) === 1) return `${formatAddress(bytes.subarray(2, 6))}:${short(6)}`;
  if (short(0) === 2) return `${uint32At(bytes, 2)}:${short(6)}`;
  if (short(0) === 0) return `${short(2)}:${uint32At(bytes, 4)}`;
  return Buffer.from(bytes).toString('hex');
}

/** IPv4 first, then by address, covers before their parts. */
export function comparePrefixes(a: Prefix, b: Prefix): number {
  const differing = a.words.findIndex((word, i) => word !== b.words[i]);
  return (
    a.family - b.family ||
    (differing < 0 ? a.length - b.length : (a.words[differing] >>> 0) - (b.words[differing] >>> 0))
  );
}
