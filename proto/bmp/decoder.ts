import {
  BGP_UPDATE,
  type BgpRole,
  blankOpen,
  type Families,
  NO_FAMILIES,
  type Open,
  readBgpMessage,
  readCapability,
  readOpen,
  startsWithMarker,
} from '../bgp/message.js';
import { Update } from '../bgp/update.js';
import { BeamwatchError, malformed, overLimit } from '../errors.js';
import { type Encoding, FramedDecoder } from '../feed/framed-decoder.js';
import type { FeedSink } from '../feed/sink.js';
import type { Framing } from '../framer.js';
import { LIMITS } from '../limits.js';
import { Reader, uint32At } from '../reader.js';
import { wireText } from '../text/printable.js';
import { readPeerDownReason } from './peer-down.js';
import { type BmpPeer, PeerHeader } from './peer-header.js';

/** Message types of RFC 7854, 4.1. Statistics and unknown types are skipped. */
const ROUTE_MONITORING = 0;
const PEER_DOWN = 2;
const PEER_UP = 3;
const INITIATION = 4;
const TERMINATION = 5;
const ROUTE_MIRRORING = 6;

const SYS_DESCR = 1;
const SYS_NAME = 2;
const TABLE_NAME = 3;
const TERMINATION_REASON = 1;
const MIRRORED_MESSAGE = 0;
const MIRRORING_INFORMATION = 1;
const MESSAGES_LOST = 1;

/** RFC 7854, 4.5. */
const TERMINATION_REASONS = [
  'closed by an administrator',
  'no reason given',
  'out of resources',
  'redundant connection',
  'closed for good by an administrator',
];

/** RFC 9234, 4.2. */
const COUNTERPARTS: Record<BgpRole, BgpRole> = {
  provider: 'customer',
  customer: 'provider',
  'route-server': 'route-server-client',
  'route-server-client': 'route-server',
  peer: 'peer',
};

export const BMP_FRAMING: Framing = {
  headerBytes: 6,
  frameLength(bytes, start) {
    const version = bytes[start];
    const length = uint32At(bytes, start + 1);
    if (version !== 3 && version !== 4) {
      throw new BeamwatchError(
        'E_FRAMING',
        `not BMP version 3 or 4 (the version byte is ${version})`,
      );
    }
    if (length < 6)
      throw new BeamwatchError('E_FRAMING', `a BMP message cannot be ${length} bytes long`);
    if (length > LIMITS.bmpMessageBytes)
      throw overLimit('bytes in a BMP message', LIMITS.bmpMessageBytes);
    return length;
  },
};

/** One router's BMP stream: RFC 7854, 8671 and 9069, and version 4 of draft-ietf-grow-bmp-tlv. */
export class BmpDecoder extends FramedDecoder {
  private readonly header = new PeerHeader();

  private readonly body = new Reader();
  private readonly encoding: Encoding = {
    asWidth: 4,
    addPath: NO_FAMILIES,
    needsPath: false,
  };
  private mirroredUpdate: Update | undefined = undefined;
  /** FRR negotiates ADD-PATH with its peers, but sends no identifiers over BMP. */
  private omitsPathIdentifiers = false;

  constructor(sink: FeedSink) {
    super(BMP_FRAMING, sink);
  }

  protected readMessage(reader: Reader): void {
    const header = reader.skip(BMP_FRAMING.headerBytes);
    const version = reader.bytes[header];
    const type = reader.bytes[header + 5];
    if (type === ROUTE_MONITORING) {
      this.readRouteMonitoring(reader, version);
      return;
    }
    this.flush();
    if (type === PEER_UP) this.readPeerUp(reader);
    else if (type === PEER_DOWN) this.readPeerDown(reader);
    else if (type === INITIATION) this.readInitiation(reader);
    else if (type === TERMINATION) this.readTermination(reader);
    else if (type === ROUTE_MIRRORING && this.sink.mirrored) this.readMirroring(reader);
  }

  private readPeer(reader: Reader, isDown: boolean): BmpPeer {
    const peer = this.header.read(reader, isDown);
    if (this.header.timestamp > 0) this.sink.time?.(this.header.timestamp);
    return peer;
  }

  private readRouteMonitoring(reader: Reader, version: number): void {
    const peer = this.header.read(reader, false);
    const { view, asWidth, timestamp } = this.header;
    this.timestamp = timestamp;
    const outbound = view === 'out-pre-policy' || view === 'out-post-policy';
    let addPath: Families = outbound ? peer.addPathOut : peer.addPathIn;
    if (this.omitsPathIdentifiers) addPath = NO_FAMILIES;
    let message = reader;
    if (version === 4) {
      const { update, capabilities } = readVersion4Fields(reader);
      message = update;
      addPath |= outbound ? capabilities.sendsAddPath : capabilities.receivesAddPath;
    }
    // Whatever follows the BGP message is a vendor's addition.
    if (readBgpMessage(message, this.body) !== BGP_UPDATE) {
      this.flush();
      return;
    }
    const { encoding } = this;
    encoding.asWidth = asWidth;
    encoding.addPath = addPath;
    this.enqueue(this.body, peer, view, encoding);
  }

  /** RFC 7854, 4.7. With ADD-PATH, FRR's monitoring lacks the identifiers that would tie the two. */
  private readMirroring(reader: Reader): void {
    const peer = this.readPeer(reader, false);
    const fields = readInformation(reader);
    const [message, information] = [
      fields.get(MIRRORED_MESSAGE),
      fields.get(MIRRORING_INFORMATION),
    ];
    if (information?.at(1) === MESSAGES_LOST) this.sink.mirrored?.(peer, 'lost');
    if (!message || information || peer.addPathIn !== NO_FAMILIES) return;
    const update = (this.mirroredUpdate ??= new Update()).clear();
    if (readBgpMessage(new Reader().reset(message), this.body) === BGP_UPDATE)
      update.read(this.body, this.header.asWidth, NO_FAMILIES);
    this.sink.mirrored?.(peer, update);
  }

  private readPeerUp(reader: Reader): void {
    const peer = this.readPeer(reader, false);
    reader.skip(20, 'the local address and ports');
    const sent = readOpen(reader);
    const received = readOpen(reader);
    const isLocRib = this.header.view === 'loc-rib';
    peer.localAsn = sent.asn;
    peer.localIdentifier = sent.identifier;
    peer.families = sent.families & received.families;
    peer.role = received.role ?? (sent.role && COUNTERPARTS[sent.role]);
    peer.isRoleLocal = sent.role !== undefined && peer.role === COUNTERPARTS[sent.role];
    // Loc-RIB has a Peer Up for each family, with made-up OPENs whose direction means nothing.
    if (isLocRib) peer.addPathIn |= sent.receivesAddPath | sent.sendsAddPath;
    else peer.addPathIn = sent.receivesAddPath & received.sendsAddPath;
    peer.addPathOut = sent.sendsAddPath & received.receivesAddPath;
    const tableName = readInformation(reader).get(TABLE_NAME);
    if (tableName) peer.vrfName = wireText(tableName);
    this.sink.peerUp?.(peer);
  }

  private readPeerDown(reader: Reader): void {
    const peer = this.readPeer(reader, true);
    this.sink.peerDown?.(peer, readPeerDownReason(reader));
  }

  private readInitiation(reader: Reader): void {
    const information = readInformation(reader);
    const [sysName, sysDescr] = [SYS_NAME, SYS_DESCR].map((type) =>
      wireText(information.get(type) ?? new Uint8Array()),
    );
    this.omitsPathIdentifiers = sysDescr.startsWith('FRRouting');
    this.sink.initiation?.({ sysName, sysDescr });
  }

  private readTermination(reader: Reader): void {
    const code = readInformation(reader).get(TERMINATION_REASON)?.at(1) ?? 1;
    this.sink.termination?.(TERMINATION_REASONS.at(code) ?? `reason ${code}`);
  }
}

/** RFC 7854, 4.4. These are optional, so a broken one ends the list without failing the message. */
function readInformation(reader: Reader): Map<number, Uint8Array> {
  const fields = new Map<number, Uint8Array>();
  while (reader.remaining >= 4) {
    const type = reader.u16();
    const length = reader.u16();
    if (length > reader.remaining) break;
    fields.set(type, reader.view(length));
  }
  return fields;
}

/** The drafts keep renumbering their TLVs, so the two that matter are known by their content. */
function readVersion4Fields(reader: Reader): { update: Reader; capabilities: Open } {
  const capabilities = blankOpen(0);
  let update: Reader | undefined;
  while (reader.remaining > 0) {
    reader.skip(2);
    const length = reader.u16();
    reader.skip(2);
    const value = reader.split(length, new Reader(), 'a TLV');
    const isAddPath =
      length >= 6 &&
      value.bytes[value.offset] === 69 &&
      value.bytes[value.offset + 1] === length - 2;
    if (startsWithMarker(value)) update ??= value;
    else if (isAddPath) readCapability(value, capabilities);
  }
  if (!update) throw malformed('Route Monitoring holds no BGP message');
  return { update, capabilities };
}
