import { malformed } from './errors.js';
import { quoted } from './text/printable.js';

/** The registries have given out no higher numbers so far, so tables by AS number end here. */
export const ASSIGNED_ASNS = 1 << 19;

/** RFC 6793: stands in for a four-byte AS number on a two-byte session. */
export const AS_TRANS = 23456;

/** Reads 65000, AS65000 or asdot (RFC 5396). */
export function parseAsn(text: string): number {
  const match = /^(?:AS ?)?(\d{1,10})(?:\.(\d{1,5}))?$/i.exec(text.trim());
  if (match) {
    const high = Number(match[1]);
    const low = match.at(2);
    if (low === undefined && high <= 0xffffffff) return high;
    if (high <= 0xffff && Number(low) <= 0xffff) return high * 0x10000 + Number(low);
  }
  throw malformed(`${quoted(text)} is not an AS number (write 65000, AS65000 or 1.10)`);
}

/** RFC 6996. */
export function isPrivateAsn(asn: number): boolean {
  return (asn >= 64512 && asn <= 65534) || (asn >= 4_200_000_000 && asn < 0xffffffff);
}

/** Private, documentation (RFC 5398) or otherwise never assigned (RFC 7607, 7300, IANA). */
export function isReservedAsn(asn: number): boolean {
  return asn === 0 || asn === AS_TRANS || (asn >= 64496 && asn <= 131071) || asn >= 4_200_000_000;
}
