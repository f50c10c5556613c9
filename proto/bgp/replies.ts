/**
 * All that the agent can say in BGP: OPEN, KEEPALIVE and NOTIFICATION. There is no encoder of an
 * UPDATE anywhere in it, so it cannot announce a route.
 */
import { AS_TRANS } from '../asn.js';
import {
  ADD_PATH,
  BGP_KEEPALIVE,
  BGP_NOTIFICATION,
  BGP_OPEN,
  CAPABILITIES_PARAMETER,
  EXTENDED_MESSAGE,
  EXTENDED_NEXT_HOP,
  FOUR_OCTET_AS,
  GRACEFUL_RESTART,
  HEADER_BYTES,
  MARKER_BYTES,
  MULTIPROTOCOL,
} from './message.js';
import type { BgpNotification } from './notification.js';

type ReplyType = typeof BGP_OPEN | typeof BGP_KEEPALIVE | typeof BGP_NOTIFICATION;

/** The code and subcode of each fault: RFC 4271, 6; RFC 5492; RFC 6608; RFC 4486. */
const FAULTS = {
  badMarker: [1, 1],
  badLength: [1, 2],
  badType: [1, 3],
  malformedOpen: [2, 0],
  badVersion: [2, 1],
  badAs: [2, 2],
  badIdentifier: [2, 3],
  badParameter: [2, 4],
  badHoldTime: [2, 6],
  noCommonFamily: [2, 7],
  badAttributeList: [3, 1],
  badMultiprotocolAttribute: [3, 9],
  badPrefix: [3, 10],
  holdTimerExpired: [4, 0],
  unexpectedBeforeOpen: [5, 1],
  unexpectedInOpenConfirm: [5, 2],
  unexpectedInEstablished: [5, 3],
  shutdown: [6, 2],
  deconfigured: [6, 3],
  reconfigured: [6, 6],
  collision: [6, 7],
  outOfResources: [6, 8],
} as const;
export type BgpFault = keyof typeof FAULTS;

export function notificationFor(fault: BgpFault, data: number[] = []): BgpNotification {
  const [code, subcode] = FAULTS[fault];
  return { code, subcode, data: Uint8Array.from(data) };
}

const u16 = (value: number): number[] => [value >>> 8, value & 255];
const u32 = (value: number): number[] => [...u16(value >>> 16), ...u16(value & 0xffff)];

function reply(type: ReplyType, body: number[]): Buffer {
  const marker = Array<number>(MARKER_BYTES).fill(255);
  return Buffer.from([...marker, ...u16(HEADER_BYTES + body.length), type, ...body]);
}

export function encodeOpen(asn: number, holdTime: number, identifier: number): Buffer {
  const capabilities = [
    [MULTIPROTOCOL, 0, 1, 0, 1],
    [MULTIPROTOCOL, 0, 2, 0, 1],
    [EXTENDED_NEXT_HOP, 0, 1, 0, 1, 0, 2],
    [EXTENDED_MESSAGE],
    // Without families it promises nothing, and some routers send End-of-RIB only if they see it.
    [GRACEFUL_RESTART, 0, 0],
    [FOUR_OCTET_AS, ...u32(asn)],
    // To receive, in both families.
    [ADD_PATH, 0, 1, 1, 1, 0, 2, 1, 1],
  ].flatMap(([code, ...value]) => [code, value.length, ...value]);
  return reply(BGP_OPEN, [
    ...[4, ...u16(asn > 0xffff ? AS_TRANS : asn), ...u16(holdTime), ...u32(identifier)],
    ...[capabilities.length + 2, CAPABILITIES_PARAMETER, capabilities.length, ...capabilities],
  ]);
}

export function encodeKeepalive(): Buffer {
  return reply(BGP_KEEPALIVE, []);
}

export function encodeNotification({ code, subcode, data }: BgpNotification): Buffer {
  return reply(BGP_NOTIFICATION, [code, subcode, ...data]);
}
