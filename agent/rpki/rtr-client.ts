import { connect, type Socket } from 'node:net';
import { describeError, malformed, overLimit } from '../../proto/errors.js';
import { Framer } from '../../proto/framer.js';
import { Prefix } from '../../proto/prefix.js';
import { Reader } from '../../proto/reader.js';
import {
  encodeResetQuery,
  encodeSerialQuery,
  NO_DATA_AVAILABLE,
  type PayloadPdu,
  readRtrPdu,
  RTR_FRAMING,
  type RtrPdu,
  type RtrTimers,
  UNSUPPORTED_VERSION,
} from '../../proto/rtr.js';
import { counted } from '../../proto/text/printable.js';
import { type Endpoint, formatEndpoint } from '../config/endpoint.js';
import { type Log, rateLimited } from '../runtime/log.js';
import { readInSlices } from '../runtime/sliced-reading.js';
import { RpkiSet } from './rpki-set.js';
import type { RpkiReceiver, RpkiSource } from './source.js';

/** Version 2 adds ASPA to RFC 8210's version 1. */
const NEWEST_VERSION = 2;
const DEFAULT_TIMERS: RtrTimers = { refresh: 3600, retry: 600, expire: 7200 };
/** RFC 8210, 6. */
const LONGEST_TIMER = 172_800;
const ANSWER_TIMEOUT_MS = 60_000;
/** A larger difference is fetched as a whole set instead, which needs no objects. */
const MOST_PENDING_CHANGES = 50_000;
/** A validator that restarts is no cause for alarm. */
const GRACE_MS = 300_000;

/** The router's side of the RPKI-to-Router protocol (RFC 8210), over plain TCP. */
export class RtrClient implements RpkiSource {
  readonly name: string;
  private socket: Socket | undefined;
  private version = NEWEST_VERSION;
  /** The cache has answered on this connection, which fixes the version (RFC 8210, 7). */
  private isNegotiated = false;
  private timers = DEFAULT_TIMERS;
  private current: RpkiSet | undefined;
  private position: { session: number; serial: number; version: number } | undefined;
  /** The answer in progress: a whole new set, or changes that take effect together at its end. */
  private incoming: RpkiSet | PayloadPdu[] | undefined;
  private notifiedMeanwhile = false;
  private failure: { reason: string; since: number; count: number } | undefined;
  private expired = false;
  private nextStep: NodeJS.Timeout | undefined;
  private expiry: NodeJS.Timeout | undefined;
  private readonly log: Log;

  constructor(
    private readonly cache: Endpoint,
    private readonly receive: RpkiReceiver,
    log: Log,
  ) {
    this.name = `rtr://${formatEndpoint(cache)}`;
    this.log = rateLimited(log);
    this.connect();
  }

  get problem(): string | undefined {
    const cause = this.failure ? `: ${this.failure.reason}` : '';
    if (this.expired) return `the data from ${this.name} has expired and is not used${cause}`;
    return this.failure && performance.now() - this.failure.since > GRACE_MS
      ? `no data from ${this.name}${cause}`
      : undefined;
  }

  stop(): void {
    this.hangUp();
    clearTimeout(this.expiry);
  }

  private connect(): void {
    const socket = connect({ ...this.cache, keepAlive: true, keepAliveInitialDelay: 60_000 });
    const [reader, prefix] = [new Reader(), new Prefix()];
    const framer = new Framer(RTR_FRAMING, (bytes, start, end) => {
      if (this.socket !== socket) return;
      this.handle(
        readRtrPdu(
          reader.reset(bytes, start, end),
          Array.isArray(this.incoming) ? new Prefix() : prefix,
        ),
        bytes[start],
      );
    });
    let wasReached = false;
    this.socket = socket.once('connect', () => (wasReached = true));
    readInSlices(
      socket,
      (chunk) => {
        framer.push(chunk);
      },
      (reason) => {
        if (this.socket !== socket) return;
        // An old cache may just hang up on a version that it does not know.
        this.fail(reason, wasReached && !this.isNegotiated ? this.version - 1 : NEWEST_VERSION);
      },
    );
    this.isNegotiated = false;
    this.query();
  }

  private query(): void {
    const { version } = this;
    // A session belongs to the version in which it began.
    const position = this.position?.version === version ? this.position : undefined;
    this.incoming = position ? [] : new RpkiSet();
    this.notifiedMeanwhile = false;
    this.socket?.write(
      position
        ? encodeSerialQuery(version, position.session, position.serial)
        : encodeResetQuery(version),
    );
    this.schedule(ANSWER_TIMEOUT_MS, () => {
      this.fail('no answer within a minute');
    });
  }

  private handle(pdu: RtrPdu, version: number): void {
    if (!this.isNegotiated) {
      // RFC 8210, 7: an older cache answers in its own version or refuses ours. A notification
      // that it sent before it read our query says nothing.
      if (pdu.type === 'serial-notify') return;
      if (pdu.type === 'error' && pdu.code === UNSUPPORTED_VERSION) {
        this.fail(`the cache refuses version ${this.version}`, Math.min(version, this.version - 1));
        return;
      }
      this.version = Math.min(version, this.version);
      this.isNegotiated = true;
    }
    switch (pdu.type) {
      case 'vrp':
      case 'aspa':
        this.take(pdu);
        break;
      case 'end-of-data':
        this.commit(pdu.timers ?? DEFAULT_TIMERS);
        this.position = { session: pdu.session, serial: pdu.serial, version: this.version };
        if (this.notifiedMeanwhile) this.query();
        break;
      case 'serial-notify':
        if (this.incoming) this.notifiedMeanwhile = true;
        else this.query();
        break;
      case 'cache-response':
        if (Array.isArray(this.incoming) && this.position?.session !== pdu.session)
          this.startAfresh(malformed('the cache has a new session'));
        break;
      case 'cache-reset':
        if (!Array.isArray(this.incoming))
          throw malformed('the cache answered a Reset Query with Cache Reset');
        this.position = undefined;
        this.query();
        break;
      case 'error':
        this.startAfresh(
          malformed(
            pdu.code === NO_DATA_AVAILABLE
              ? 'the cache has no data yet'
              : `the cache reports error ${pdu.code} ${pdu.text}`,
          ),
        );
        break;
      case 'router-key':
    }
  }

  private take(pdu: PayloadPdu): void {
    if (!this.incoming) throw malformed('the cache sent data unasked');
    if (!Array.isArray(this.incoming)) this.incoming.apply(pdu);
    else if (this.incoming.push(pdu) > MOST_PENDING_CHANGES)
      this.startAfresh(overLimit('changes at once', MOST_PENDING_CHANGES));
  }

  private commit(timers: RtrTimers): void {
    const { incoming } = this;
    if (!incoming) throw malformed('the cache sent End of Data unasked');
    if (Array.isArray(incoming)) for (const pdu of incoming) this.current?.apply(pdu);
    else {
      this.current = incoming;
      this.log(
        'info',
        `RPKI: ${counted(incoming.vrpCount, 'VRP')} and ${counted(incoming.aspaCount, 'ASPA')} from ${this.name}`,
      );
    }
    if (!Array.isArray(incoming) || incoming.length > 0) this.receive(this.current);
    this.incoming = this.failure = undefined;
    this.expired = false;
    this.timers = timers;
    this.schedule(milliseconds(timers.refresh), () => {
      this.query();
    });
    clearTimeout(this.expiry);
    this.expiry = setTimeout(() => {
      this.expire();
    }, milliseconds(timers.expire));
  }

  private expire(): void {
    this.expired = true;
    this.current = this.position = undefined;
    this.receive(undefined);
    if (this.socket) this.fail('the data expired');
  }

  /** Ends the connection; the next one asks for the whole set. */
  private startAfresh(cause: Error): void {
    this.position = undefined;
    this.fail(describeError(cause));
  }

  /** The cache may be upgraded meanwhile, so the next connection mostly asks for the newest version. */
  private fail(reason: string, nextVersion = NEWEST_VERSION): void {
    this.hangUp();
    const isFallback = nextVersion >= 0 && nextVersion < this.version;
    this.version = isFallback ? nextVersion : NEWEST_VERSION;
    if (isFallback) {
      this.connect();
      return;
    }
    if (reason !== this.failure?.reason) this.log('warning', `RPKI: ${this.name}: ${reason}`);
    this.failure = {
      reason,
      since: this.failure?.since ?? performance.now(),
      count: (this.failure?.count ?? 0) + 1,
    };
    this.schedule(
      Math.min(milliseconds(this.timers.retry), 250 * 2 ** this.failure.count, 60_000),
      () => {
        this.connect();
      },
    );
  }

  private hangUp(): void {
    clearTimeout(this.nextStep);
    this.socket?.destroy();
    if (this.incoming instanceof RpkiSet) this.incoming.release();
    this.socket = this.incoming = undefined;
  }

  private schedule(delay: number, step: () => void): void {
    clearTimeout(this.nextStep);
    this.nextStep = setTimeout(step, delay);
  }
}

function milliseconds(seconds: number): number {
  return 1000 * Math.max(1, Math.min(LONGEST_TIMER, seconds));
}
