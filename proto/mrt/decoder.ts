import { BGP_UPDATE, BOTH_FAMILIES, NO_FAMILIES, readBgpMessage } from '../bgp/message.js';
import { Update } from '../bgp/update.js';
import { BeamwatchError, malformed, overLimit } from '../errors.js';
import { CollectorPeers, ESTABLISHED } from '../feed/collector-peers.js';
import { FramedDecoder } from '../feed/framed-decoder.js';
import type { Peer } from '../feed/peer.js';
import type { FeedSink } from '../feed/sink.js';
import type { Framing } from '../framer.js';
import { LIMITS } from '../limits.js';
import { addressBits, type Family, formatAddress, Prefix } from '../prefix.js';
import { Reader, uint32At } from '../reader.js';

const TABLE_DUMP = 12;
const TABLE_DUMP_V2 = 13;
const BGP4MP = 16;
const BGP4MP_ET = 17;
const PEER_INDEX_TABLE = 1;
/** Older collectors wrote at most 4,096 bytes a record, headers included, and dropped the rest. */
const CUT_BYTES = 4000;

/** All types of RFC 6396, 4 and appendix B. Those without BGP routes are skipped. */
function isMrtType(type: number): boolean {
  return type <= TABLE_DUMP_V2 || [BGP4MP, BGP4MP_ET, 32, 33, 48, 49].includes(type);
}

/** RFC 6396, 4.3 and RFC 8050, 4. */
const RIB_SUBTYPES: Partial<Record<number, { family: Family; addPath: boolean }>> = {
  2: { family: 4, addPath: false },
  4: { family: 6, addPath: false },
  8: { family: 4, addPath: true },
  10: { family: 6, addPath: true },
};

interface Bgp4mpForm {
  width: 2 | 4;
  stateChange?: true;
  addPath?: true;
  /** The collector sent this message. */
  local?: true;
}

/** RFC 6396, 4.4 and RFC 8050, 3. */
const BGP4MP_SUBTYPES: Partial<Record<number, Bgp4mpForm>> = {
  0: { width: 2, stateChange: true },
  1: { width: 2 },
  4: { width: 4 },
  5: { width: 4, stateChange: true },
  6: { width: 2, local: true },
  7: { width: 4, local: true },
  8: { width: 2, addPath: true },
  9: { width: 4, addPath: true },
  10: { width: 2, addPath: true, local: true },
  11: { width: 4, addPath: true, local: true },
};

const MRT_FRAMING: Framing = {
  headerBytes: 12,
  frameLength(bytes, start) {
    const type = uint32At(bytes, start + 4) >>> 16;
    const length = uint32At(bytes, start + 8);
    if (!isMrtType(type))
      throw new BeamwatchError('E_FRAMING', `MRT framing is lost (record type ${type})`);
    if (length > LIMITS.mrtRecordBytes)
      throw overLimit('bytes in an MRT record', LIMITS.mrtRecordBytes);
    return 12 + length;
  },
};

export function looksLikeMrt(head: Uint8Array): boolean {
  if (head.length < 8) return false;
  const word = uint32At(head, 4);
  return (
    [TABLE_DUMP, TABLE_DUMP_V2, BGP4MP, BGP4MP_ET].includes(word >>> 16) && (word & 0xffff) <= 12
  );
}

/** MRT table dumps and update archives (RFC 6396, 8050). */
export class MrtDecoder extends FramedDecoder {
  private readonly peers = new CollectorPeers();
  private peerIndex: Peer[] = [];
  private readonly update = new Update();
  private readonly prefix = new Prefix();
  private readonly inner = new Reader();

  constructor(sink: FeedSink) {
    super(MRT_FRAMING, sink);
  }

  protected readMessage(reader: Reader): void {
    this.timestamp = reader.u32();
    const type = reader.u16();
    const subtype = reader.u16();
    reader.skip(type === BGP4MP_ET ? 8 : 4);
    if (type === BGP4MP || type === BGP4MP_ET) {
      this.readBgp4mp(reader, subtype);
      return;
    }
    this.flush();
    if (type === TABLE_DUMP && (subtype === 1 || subtype === 2))
      this.readTableDump(reader, subtype === 1 ? 4 : 6);
    else if (type === TABLE_DUMP_V2 && subtype === PEER_INDEX_TABLE) this.readPeerIndex(reader);
    else if (type === TABLE_DUMP_V2) this.readRib(reader, subtype);
  }

  private readBgp4mp(reader: Reader, subtype: number): void {
    const form = BGP4MP_SUBTYPES[subtype];
    if (!form) return;
    const start = reader.offset;
    const asn = form.width === 4 ? reader.u32() : reader.u16();
    reader.skip(form.width + 2);
    const addressBytes = reader.u16() === 2 ? 16 : 4;
    const address = reader.skip(addressBytes);
    const { bytes, offset: end } = reader;
    const peer =
      this.peers.recall(bytes, start, end) ??
      this.peers.remember(
        bytes,
        start,
        end,
        this.peers.get(formatAddress(bytes.subarray(address, end)), asn),
      );
    reader.skip(addressBytes);
    const { remaining } = reader;
    if (form.stateChange) {
      const [before, after] = [reader.u16(), reader.u16()];
      this.flush();
      if (after === ESTABLISHED) this.sink.peerUp?.(peer);
      else if (before === ESTABLISHED) this.sink.peerDown?.(peer, { reason: 'the session closed' });
    } else if (readBgpMessage(reader, this.inner, remaining >= CUT_BYTES) === BGP_UPDATE) {
      this.enqueue(this.inner, peer, form.local ? 'out-post-policy' : 'pre-policy', {
        asWidth: form.width,
        addPath: form.addPath ? BOTH_FAMILIES : NO_FAMILIES,
        isCut: uint32At(bytes, end + addressBytes + 14) % 0x10000 > remaining,
        needsPath: false,
      });
    }
  }

  private readTableDump(reader: Reader, family: Family): void {
    const addressBytes = addressBits(family) / 8;
    reader.skip(4);
    const address = reader.skip(addressBytes);
    this.prefix.setBytes(family, readPrefixLength(reader, family), reader.bytes, address);
    reader.skip(5);
    const peer = this.peers.get(formatAddress(reader.view(addressBytes)), reader.u16());
    this.readEntry(reader, peer, 0, 2);
  }

  private readPeerIndex(reader: Reader): void {
    reader.skip(4);
    reader.skip(reader.u16(), 'the view name');
    this.peerIndex = Array.from({ length: reader.u16() }, () => {
      const type = reader.u8();
      reader.skip(4);
      const address = formatAddress(reader.view(type & 1 ? 16 : 4));
      return this.peers.get(address, type & 2 ? reader.u32() : reader.u16());
    });
  }

  private readRib(reader: Reader, subtype: number): void {
    const form = RIB_SUBTYPES[subtype];
    if (!form) return;
    reader.skip(4);
    const length = readPrefixLength(reader, form.family);
    this.prefix.setBytes(form.family, length, reader.bytes, reader.skip((length + 7) >> 3));
    for (let entries = reader.u16(); entries > 0; entries--) {
      const peer = this.peerIndex.at(reader.u16());
      if (!peer) throw malformed('a table entry names a peer that the index lacks');
      reader.skip(4);
      this.readEntry(reader, peer, form.addPath ? reader.u32() : 0, 4);
    }
  }

  private readEntry(reader: Reader, peer: Peer, pathIdentifier: number, width: 2 | 4): void {
    this.update.clear().announced.add(this.prefix, pathIdentifier);
    this.update.readDumpAttributes(
      reader.split(reader.u16(), this.inner, 'the path attributes'),
      width,
    );
    this.sink.update(peer, 'pre-policy', this.update, true);
  }
}

function readPrefixLength(reader: Reader, family: Family): number {
  const length = reader.u8();
  if (length > addressBits(family)) throw malformed(`an IPv${family} prefix cannot be /${length}`);
  return length;
}
