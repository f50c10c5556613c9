import { readBgpMessage, startsWithMarker } from '../bgp/message.js';
import { describeNotification, isPrefixLimit, readNotification } from '../bgp/notification.js';
import type { PeerDown } from '../feed/peer.js';
import { Reader } from '../reader.js';

/** RFC 7854, 4.9 and RFC 9069, 5.3. */
const REASONS: PeerDown[] = [
  { reason: 'no reason given' },
  { reason: 'the router sent a NOTIFICATION', closedBy: 'router' },
  { reason: 'the router closed the session', closedBy: 'router' },
  { reason: 'the peer sent a NOTIFICATION', closedBy: 'peer' },
  { reason: 'the peer closed the session', closedBy: 'peer' },
  { reason: 'monitoring of this peer was switched off', isStillUp: true },
  { reason: 'the router closed the instance', closedBy: 'router' },
];
const [ROUTER_NOTIFIED, ROUTER_CLOSED, PEER_NOTIFIED] = [1, 2, 3];

/** RFC 4271, 8.1: the events that end a session without a NOTIFICATION. */
const FSM_EVENTS = new Map([
  [2, 'it was stopped by hand'],
  [8, 'it was stopped automatically'],
  [10, 'the hold timer expired'],
  [18, 'the TCP connection failed'],
]);

/** What follows the reason's code is optional in practice, so a broken one only says less. */
export function readPeerDownReason(reader: Reader): PeerDown {
  const code = reader.remaining > 0 ? reader.u8() : 0;
  const down = REASONS.at(code) ?? { reason: `reason ${code}` };
  if (code === ROUTER_CLOSED && reader.remaining >= 2) {
    const event = FSM_EVENTS.get(reader.u16());
    return event === undefined ? down : { ...down, reason: `${down.reason}: ${event}` };
  }
  const isNotified = code === ROUTER_NOTIFIED || code === PEER_NOTIFIED;
  if (!isNotified || !startsWithMarker(reader)) return down;
  if (reader.numbers.getUint16(reader.offset + 16) < 21 || reader.remaining < 21) return down;
  const body = new Reader();
  readBgpMessage(reader, body, true);
  const notification = readNotification(body);
  return {
    closedBy: down.closedBy,
    reason: `the ${String(down.closedBy)} sent ${describeNotification(notification)}`,
    isExplained: true,
    isPrefixLimit: isPrefixLimit(notification),
  };
}
