/** NOTIFICATION (RFC 4271, 4.5) in an operator's words. */
import { Reader } from '../reader.js';
import { counted, wireText } from '../text/printable.js';
import { familyOf } from './nlri.js';

export interface BgpNotification {
  code: number;
  subcode: number;
  data: Uint8Array;
}

const CEASE = 6;
const [PREFIX_LIMIT, SHUTDOWN, RESET, HARD_RESET] = [1, 2, 4, 9];

/** IANA's registry: each code's own words first, then those of its subcodes. */
const WORDS: Record<number, string[] | undefined> = {
  1: [
    'a bad message header',
    'the connection is out of step',
    'a bad length',
    'a bad message type',
  ],
  2: [
    'a bad OPEN',
    'an unsupported BGP version',
    'the wrong AS number',
    'a bad BGP identifier',
    'an unsupported parameter',
    'authentication failed',
    'an unacceptable hold time',
    'an unsupported capability',
    ...Array<string>(3).fill('a bad OPEN'),
    'the roles do not match',
  ],
  3: [
    'a bad UPDATE',
    'a malformed attribute list',
    'an unknown well-known attribute',
    'a missing attribute',
    'bad attribute flags',
    'a bad attribute length',
    'a bad ORIGIN',
    'a routing loop',
    'a bad next hop',
    'a bad optional attribute',
    'a bad prefix',
    'a malformed AS path',
  ],
  4: ['the hold timer expired'],
  5: ['an unexpected message'],
  [CEASE]: [
    'no reason given',
    'the prefix limit was reached',
    'administrative shutdown',
    'the neighbour was removed from the configuration',
    'administrative reset',
    'the connection was rejected',
    'the configuration changed',
    'two connections collided',
    'out of resources',
    'hard reset',
    'BFD went down',
  ],
  7: ['a bad ROUTE-REFRESH'],
  8: ['the send hold timer expired'],
};

/** Takes the message's body. RFC 8538, 3.1: a hard reset wraps the real reason. */
export function readNotification(body: Reader): BgpNotification {
  const [code, subcode] = [body.u8(), body.u8()];
  if (code !== CEASE || subcode !== HARD_RESET || body.remaining < 2)
    return { code, subcode, data: body.view(body.remaining) };
  return { code: body.u8(), subcode: body.u8(), data: body.view(body.remaining) };
}

export function isPrefixLimit({ code, subcode }: BgpNotification): boolean {
  return code === CEASE && subcode === PREFIX_LIMIT;
}

export function describeNotification(notification: BgpNotification): string {
  const { code, subcode } = notification;
  const words = WORDS[code]?.at(subcode) ?? WORDS[code]?.[0] ?? 'an unknown error';
  return `a NOTIFICATION (code ${code}, subcode ${subcode}): ${words}${detailOf(notification)}`;
}

function detailOf(notification: BgpNotification): string {
  const { code, subcode, data } = notification;
  // RFC 4486, 4.
  if (isPrefixLimit(notification) && data.length >= 7) {
    const fields = new Reader().reset(Buffer.from(data), 0, data.length);
    const family = familyOf(fields.u16());
    fields.skip(1);
    return `, at ${counted(fields.u32(), family ? `IPv${family} route` : 'route')}`;
  }
  // RFC 9003, 2.
  if (code !== CEASE || (subcode !== SHUTDOWN && subcode !== RESET) || data.length < 2) return '';
  const message = wireText(data.subarray(1, 1 + data[0]));
  return message && `, "${message}"`;
}
