import { BeamwatchError } from '../errors.js';
import { type Encoding, FramedDecoder } from '../feed/framed-decoder.js';
import type { Peer, View } from '../feed/peer.js';
import type { FeedSink } from '../feed/sink.js';
import type { Framing } from '../framer.js';
import { Reader } from '../reader.js';
import { BGP_UPDATE, FOUR_OCTET_AS, HEADER_BYTES, MARKER_BYTES, type Open } from './message.js';
import type { BgpFault } from './replies.js';

/** The state machine has checked each header. */
const FRAMING: Framing = {
  headerBytes: HEADER_BYTES,
  frameLength: (bytes, start) =>
    (bytes[start + MARKER_BYTES] << 8) | bytes[start + MARKER_BYTES + 1],
};

/** The UPDATEs of one BGP session, each delivered as one of every peer that the session stands for. */
export class BgpDecoder extends FramedDecoder {
  /** RFC 7606, 3(j): an UPDATE's prefixes could not be read, so only a reset can mend the table. */
  fault: BgpFault | undefined = undefined;
  private readonly encoding: Encoding;
  private readonly body = new Reader();

  constructor(
    open: Open,
    private readonly peers: Peer[],
    private readonly view: View,
    sink: FeedSink,
  ) {
    super(FRAMING, sink);
    const asWidth = open.capabilities.includes(FOUR_OCTET_AS) ? 4 : 2;
    this.encoding = { asWidth, addPath: open.sendsAddPath, needsPath: true };
  }

  protected readMessage({ bytes, offset, end }: Reader): void {
    const start = offset + HEADER_BYTES;
    if (bytes[start - 1] !== BGP_UPDATE || this.fault) return;
    try {
      for (const peer of this.peers)
        this.enqueue(this.body.reset(bytes, start, end), peer, this.view, this.encoding);
    } catch (error) {
      if (error instanceof BeamwatchError) this.fault = faultIn(this.body.reset(bytes, start, end));
      throw error;
    }
  }
}

/** RFC 4271, 6.3 and RFC 4760, 7. */
function faultIn(body: Reader): BgpFault {
  const withdrawnBytes = body.u16();
  if (withdrawnBytes + 2 > body.remaining) return 'badAttributeList';
  body.skip(withdrawnBytes);
  const attributeBytes = body.u16();
  if (attributeBytes > body.remaining) return 'badAttributeList';
  return withdrawnBytes > 0 || body.remaining > attributeBytes
    ? 'badPrefix'
    : 'badMultiprotocolAttribute';
}
