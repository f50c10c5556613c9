import { BmpDecoder } from '../bmp/decoder.js';
import { type ByteStream, peek } from '../byte-stream.js';
import { decompressed } from '../compression.js';
import { BeamwatchError } from '../errors.js';
import { describeForeignFile } from '../foreign-file.js';
import { BgpdumpDecoder, looksLikeBgpdump } from '../mrt/bgpdump-text.js';
import { looksLikeMrt, MrtDecoder } from '../mrt/decoder.js';
import { looksLikeRisLive, RisFileDecoder } from '../ris/frames.js';
import { decodeText } from '../text/lines.js';
import type { FeedDecoder, FeedSink } from './sink.js';

export type FeedFormat = 'bmp' | 'mrt' | 'bgpdump' | 'ris-live';

export interface FeedResult {
  messages: number;
  endedInsideMessage: boolean;
}

const SNIFF_BYTES = 4096;

function formatOf(head: Buffer): FeedFormat {
  if ((head[0] === 3 || head[0] === 4) && head[1] === 0 && (head.at(2) ?? 0) <= 16) return 'bmp';
  if (looksLikeMrt(head)) return 'mrt';
  const text = decodeText(head.subarray(0, SNIFF_BYTES));
  if (looksLikeBgpdump(text) || text.trim() === '') return 'bgpdump';
  if (looksLikeRisLive(text)) return 'ris-live';
  const foreign = describeForeignFile(head);
  throw new BeamwatchError(
    'E_INPUT',
    `not BMP, MRT or bgpdump -m text, nor RIS Live frames${foreign ? `: this is ${foreign}` : ''}`,
  );
}

/** Decodes any of the formats, plain or compressed, into the sink made for its format. */
export async function readFeed(
  source: ByteStream,
  sinkFor: (format: FeedFormat) => FeedSink,
  afterChunk?: () => Promise<void> | void,
): Promise<FeedResult> {
  const { head, stream } = await peek(decompressed(source), SNIFF_BYTES);
  let decoder: FeedDecoder | undefined;
  for await (const chunk of stream) {
    // Inside the loop, so that refusing the file also closes it.
    decoder ??= decoderFor(head, sinkFor);
    decoder.push(chunk);
    await afterChunk?.();
  }
  const endedInsideMessage = decoder?.end() ?? false;
  return { messages: decoder?.messages ?? 0, endedInsideMessage };
}

function decoderFor(head: Buffer, sinkFor: (format: FeedFormat) => FeedSink): FeedDecoder {
  const format = formatOf(head);
  const sink = sinkFor(format);
  if (format === 'bmp') return new BmpDecoder(sink);
  if (format === 'ris-live') return new RisFileDecoder(head, sink);
  return format === 'mrt' ? new MrtDecoder(sink) : new BgpdumpDecoder(head, sink);
}
