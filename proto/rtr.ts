import { BeamwatchError, malformed } from './errors.js';
import type { Framing } from './framer.js';
import { LIMITS } from './limits.js';
import { addressBits, Prefix } from './prefix.js';
import { type Reader, uint32At } from './reader.js';
import { wireText } from './text/printable.js';

/** PDU types of RFC 8210, 5; ASPA is from draft-ietf-sidrops-8210bis. */
const SERIAL_NOTIFY = 0;
const SERIAL_QUERY = 1;
const RESET_QUERY = 2;
const CACHE_RESPONSE = 3;
const IPV4_PREFIX = 4;
const IPV6_PREFIX = 6;
const END_OF_DATA = 7;
const CACHE_RESET = 8;
const ROUTER_KEY = 9;
const ERROR_REPORT = 10;
const ASPA = 11;

/** RFC 8210, 12. */
export const NO_DATA_AVAILABLE = 2;
export const UNSUPPORTED_VERSION = 4;

/** A validated ROA payload. */
export interface Vrp {
  prefix: Prefix;
  maxLength: number;
  asn: number;
}

export interface Aspa {
  customer: number;
  providers: number[];
}

/** In seconds (RFC 8210, 6). */
export interface RtrTimers {
  refresh: number;
  retry: number;
  expire: number;
}

export type PayloadPdu =
  ({ type: 'vrp'; announce: boolean } & Vrp) | ({ type: 'aspa'; announce: boolean } & Aspa);

export type RtrPdu =
  | PayloadPdu
  | { type: 'serial-notify' | 'cache-reset' | 'router-key' }
  | { type: 'cache-response'; session: number }
  | { type: 'end-of-data'; session: number; serial: number; timers?: RtrTimers }
  | { type: 'error'; code: number; text: string };

export const RTR_FRAMING: Framing = {
  headerBytes: 8,
  frameLength(bytes, start) {
    const length = uint32At(bytes, start + 4);
    if (length >= 8 && length <= LIMITS.rtrPduBytes) return length;
    throw new BeamwatchError('E_FRAMING', `not RTR: a PDU cannot be ${length} bytes long`);
  },
};

/** Reads a PDU from a cache. A VRP is read into `prefix`, which the caller may reuse. */
export function readRtrPdu(reader: Reader, prefix = new Prefix()): RtrPdu {
  reader.skip(1);
  const type = reader.u8();
  const field = reader.u16();
  reader.skip(4);
  switch (type) {
    case IPV4_PREFIX:
    case IPV6_PREFIX:
      return readVrp(reader, type, prefix);
    case ASPA:
      return readAspa(reader, field);
    case SERIAL_NOTIFY:
      return { type: 'serial-notify' };
    case CACHE_RESET:
      return { type: 'cache-reset' };
    case ROUTER_KEY:
      return { type: 'router-key' };
    case CACHE_RESPONSE:
      return { type: 'cache-response', session: field };
    case END_OF_DATA: {
      const serial = reader.u32();
      const timers =
        reader.remaining > 0
          ? { refresh: reader.u32(), retry: reader.u32(), expire: reader.u32() }
          : undefined;
      return { type: 'end-of-data', session: field, serial, timers };
    }
    case ERROR_REPORT:
      reader.skip(reader.u32(), 'the quoted PDU');
      return { type: 'error', code: field, text: wireText(reader.view(reader.u32())) };
    default:
      throw malformed(`RTR PDU type ${type} is unknown`);
  }
}

function readVrp(reader: Reader, family: 4 | 6, prefix: Prefix): PayloadPdu {
  const announce = (reader.u8() & 1) === 1;
  const length = reader.u8();
  const maxLength = reader.u8();
  reader.skip(1);
  if (length > maxLength || maxLength > addressBits(family)) {
    throw malformed(`a VRP cannot be /${length} with a maximum length of ${maxLength}`);
  }
  prefix.setBytes(family, length, reader.bytes, reader.skip(addressBits(family) / 8));
  return { type: 'vrp', announce, prefix, maxLength, asn: reader.u32() };
}

function readAspa(reader: Reader, field: number): PayloadPdu {
  let announce = (field & 0x100) !== 0;
  // Earlier drafts left the header field zero, and put flags and a count before the customer. A
  // withdrawal of today leaves it zero too, so the count must fit what follows.
  const first = uint32At(reader.bytes, reader.offset);
  if (field === 0 && (first & 0xfefc0000) === 0 && reader.remaining === 8 + 4 * (first & 0xffff)) {
    announce = (reader.u8() & 1) === 1;
    reader.skip(3);
  }
  const customer = reader.u32();
  const providers = Array.from({ length: reader.remaining >> 2 }, () => reader.u32());
  return { type: 'aspa', announce, customer, providers };
}

function encodePdu(version: number, type: number, field: number, words: number[]): Buffer {
  const pdu = Buffer.allocUnsafe(8 + 4 * words.length);
  [(version << 24) | (type << 16) | field, pdu.length, ...words].forEach((word, i) =>
    pdu.writeInt32BE(word | 0, 4 * i),
  );
  return pdu;
}

export function encodeResetQuery(version: number): Buffer {
  return encodePdu(version, RESET_QUERY, 0, []);
}

export function encodeSerialQuery(version: number, session: number, serial: number): Buffer {
  return encodePdu(version, SERIAL_QUERY, session, [serial]);
}

export function encodeVrp({ prefix, maxLength, asn }: Vrp): Buffer {
  const lengths = (1 << 24) | (prefix.length << 16) | (maxLength << 8);
  const address = prefix.words.subarray(0, addressBits(prefix.family) / 32);
  return encodePdu(2, prefix.family === 4 ? IPV4_PREFIX : IPV6_PREFIX, 0, [
    lengths,
    ...address,
    asn,
  ]);
}

export function encodeAspa({ customer, providers }: Aspa): Buffer {
  return encodePdu(2, ASPA, 0x100, [customer, ...providers]);
}
