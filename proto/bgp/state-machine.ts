/**
 * The passive half of RFC 4271, 8, with DelayOpen: the router speaks first, so that the agent can take
 * its AS. A machine lasts one connection, and so starts in Active and ends in Idle. It has no socket
 * and no timer of its own.
 */
import { BeamwatchError } from '../errors.js';
import { Framer } from '../framer.js';
import { Reader } from '../reader.js';
import {
  BGP_NOTIFICATION,
  BGP_OPEN,
  BGP_ROUTE_REFRESH,
  HEADER_BYTES,
  MARKER_BYTES,
  MULTIPROTOCOL,
  NO_FAMILIES,
  type Open,
  readOpen,
} from './message.js';
import { type BgpNotification, describeNotification, readNotification } from './notification.js';
import {
  type BgpFault,
  encodeKeepalive,
  encodeNotification,
  encodeOpen,
  notificationFor,
} from './replies.js';

export type State = 'Active' | 'OpenConfirm' | 'Established' | 'Idle';

/** RFC 4271, 8.1, with each one's number. */
type Event =
  | 'Stop' // 2, 8, 23
  | 'HoldTimer_Expires' // 10
  | 'KeepaliveTimer_Expires' // 11
  | 'TcpConnectionFails' // 18
  | 'BGPOpen' // 19, 20
  | 'MessageErr' // 21, 22, 28
  | 'NotifMsg' // 24, 25
  | 'KeepAliveMsg' // 26
  | 'UpdateMsg'; // 27

/** `notify` sends the event's own NOTIFICATION, and a fault's name sends that fault's. */
type Action = 'open' | 'keepalive' | 'notify' | 'none' | BgpFault;

const ENDINGS = {
  Stop: ['notify', 'Idle'],
  HoldTimer_Expires: ['holdTimerExpired', 'Idle'],
  TcpConnectionFails: ['none', 'Idle'],
  MessageErr: ['notify', 'Idle'],
  NotifMsg: ['none', 'Idle'],
} as const;

/** RFC 4271, 8.2.2. */
const TABLE: Record<Exclude<State, 'Idle'>, Record<Event, readonly [Action, State]>> = {
  Active: {
    ...ENDINGS,
    KeepaliveTimer_Expires: ['none', 'Active'],
    BGPOpen: ['open', 'OpenConfirm'],
    KeepAliveMsg: ['unexpectedBeforeOpen', 'Idle'],
    UpdateMsg: ['unexpectedBeforeOpen', 'Idle'],
  },
  OpenConfirm: {
    ...ENDINGS,
    KeepaliveTimer_Expires: ['keepalive', 'OpenConfirm'],
    BGPOpen: ['unexpectedInOpenConfirm', 'Idle'],
    KeepAliveMsg: ['none', 'Established'],
    UpdateMsg: ['unexpectedInOpenConfirm', 'Idle'],
  },
  Established: {
    ...ENDINGS,
    KeepaliveTimer_Expires: ['keepalive', 'Established'],
    BGPOpen: ['unexpectedInEstablished', 'Idle'],
    KeepAliveMsg: ['none', 'Established'],
    UpdateMsg: ['none', 'Established'],
  },
};

/** By type: its event, and its least and greatest length. ROUTE-REFRESH asks for nothing that exists. */
const MESSAGES: ([Event, number, number] | undefined)[] = [
  undefined,
  ['BGPOpen', 29, 4096],
  ['UpdateMsg', 23, 65_535],
  ['NotifMsg', 21, 65_535],
  ['KeepAliveMsg', 19, 19],
  ['UpdateMsg', 23, 65_535],
];

const OFFERED_HOLD_TIME = 180;
/** RFC 4271, 8.2.2: the hold time until an OPEN has come. */
const FIRST_HOLD_TIME = 240;

export interface SpeakerSettings {
  /** Without it, the router's own: iBGP. */
  localAsn: number | undefined;
  /** Without it, any. */
  routerAsn: number | undefined;
  identifier: number;
}

export interface Wire {
  send(message: Buffer): void;
  established(open: Open): void;
  closed(reason: string): void;
}

class BadMessage extends Error {
  constructor(readonly notification: BgpNotification) {
    super();
  }
}

export class BgpStateMachine {
  state: State = 'Active';
  private open: Open | undefined = undefined;
  private holdTime = FIRST_HOLD_TIME;
  private heardAt: number;
  private spokeAt: number;
  private readonly framer: Framer;

  constructor(
    private readonly settings: SpeakerSettings,
    private readonly wire: Wire,
    private now: number,
  ) {
    this.heardAt = this.spokeAt = now;
    const framing = { headerBytes: HEADER_BYTES, frameLength: checkedLength };
    this.framer = new Framer(framing, (bytes, start, end) => {
      this.onMessage(bytes, start, end);
    });
  }

  /** UPDATEs are only framed here. Whoever reads them says by `stop` if one cannot be read. */
  receive(chunk: Uint8Array, now: number): void {
    this.now = now;
    try {
      if (this.state !== 'Idle') this.framer.push(chunk);
    } catch (error) {
      if (!(error instanceof BadMessage)) throw error;
      this.on('MessageErr', error.notification);
    }
  }

  /** While the agent is not reading, the router's silence proves nothing. */
  tick(now: number, isReading: boolean): void {
    this.now = now;
    if (!isReading) this.heardAt = now;
    if (this.holdTime === 0) return;
    if (now > this.heardAt + this.holdTime) this.on('HoldTimer_Expires');
    else if (now >= this.spokeAt + this.holdTime / 3) this.probe();
  }

  /** A connection whose far end has restarted answers this with a reset. */
  probe(): void {
    this.on('KeepaliveTimer_Expires');
  }

  stop(fault: BgpFault): void {
    this.on('Stop', notificationFor(fault));
  }

  lose(reason: string): void {
    this.on('TcpConnectionFails', undefined, reason);
  }

  private onMessage(bytes: Uint8Array, start: number, end: number): void {
    const type = bytes[start + HEADER_BYTES - 1];
    this.heardAt = this.now;
    if (type === BGP_NOTIFICATION) {
      const notification = readNotification(new Reader().reset(bytes, start + HEADER_BYTES, end));
      this.on('NotifMsg', undefined, `the router sent ${describeNotification(notification)}`);
      return;
    }
    if (type === BGP_OPEN && this.state === 'Active')
      this.open = this.checkedOpen(new Reader().reset(bytes, start, end));
    this.on(MESSAGES[type]?.[0] ?? 'MessageErr', undefined, undefined, type);
  }

  private on(event: Event, given?: BgpNotification, reason = '', type?: number): void {
    const { state, wire, open } = this;
    if (state === 'Idle') return;
    const [action, next] = TABLE[state][event];
    this.state = next;
    if (action === 'none') {
      if (next === 'Idle') wire.closed(reason);
      else if (next !== state && open) wire.established(open);
    } else if (action === 'open' || action === 'keepalive') {
      if (action === 'open' && open) this.answer(open);
      wire.send(encodeKeepalive());
      this.spokeAt = this.now;
    } else {
      const notification =
        action === 'notify' ? given : notificationFor(action, type === undefined ? [] : [type]);
      if (notification) wire.send(encodeNotification(notification));
      wire.closed(notification ? `the agent sent ${describeNotification(notification)}` : reason);
    }
  }

  private answer({ asn, holdTime }: Open): void {
    const { localAsn = asn, identifier } = this.settings;
    this.holdTime = Math.min(holdTime, OFFERED_HOLD_TIME);
    this.wire.send(encodeOpen(localAsn, OFFERED_HOLD_TIME, identifier));
  }

  /** RFC 4271, 6.2; RFC 7607, 2; RFC 6286, 2.2. */
  private checkedOpen(message: Reader): Open {
    const refuse = (fault: BgpFault, data?: number[]): never => {
      throw new BadMessage(notificationFor(fault, data));
    };
    if (message.bytes[message.offset + HEADER_BYTES] !== 4) refuse('badVersion', [0, 4]);
    let open: Open;
    try {
      open = readOpen(message);
    } catch (error) {
      if (!(error instanceof BeamwatchError)) throw error;
      return refuse('malformedOpen');
    }
    const { asn, holdTime } = open;
    const { localAsn = asn, routerAsn = asn, identifier } = this.settings;
    if (asn === 0 || asn !== routerAsn) refuse('badAs');
    if (holdTime === 1 || holdTime === 2) refuse('badHoldTime');
    if (open.identifier === 0 || (open.identifier === identifier && asn === localAsn))
      refuse('badIdentifier');
    if (open.hasOtherParameter) refuse('badParameter');
    if (open.capabilities.includes(MULTIPROTOCOL) && open.families === NO_FAMILIES)
      refuse('noCommonFamily', [MULTIPROTOCOL, 4, 0, 1, 0, 1]);
    return open;
  }
}

/** RFC 4271, 6.1. */
function checkedLength(bytes: Uint8Array, start: number): number {
  let ones = 255;
  for (let i = 0; i < MARKER_BYTES; i++) ones &= bytes[start + i];
  if (ones !== 255) throw new BadMessage(notificationFor('badMarker'));
  const at = start + MARKER_BYTES;
  const length = (bytes[at] << 8) | bytes[at + 1];
  const type = bytes[at + 2];
  const message = type <= BGP_ROUTE_REFRESH ? MESSAGES[type] : undefined;
  if (length >= HEADER_BYTES && !message) throw new BadMessage(notificationFor('badType', [type]));
  if (!message || length < message[1] || length > message[2])
    throw new BadMessage(notificationFor('badLength', [bytes[at], bytes[at + 1]]));
  return length;
}
