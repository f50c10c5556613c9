import { parseAsn } from '../asn.js';
import { Update } from '../bgp/update.js';
import { located, malformed } from '../errors.js';
import { CollectorPeers, ESTABLISHED } from '../feed/collector-peers.js';
import type { FeedDecoder, FeedSink } from '../feed/sink.js';
import { queue } from '../feed/update-queue.js';
import { Prefix } from '../prefix.js';
import { LineSplitter } from '../text/lines.js';
import { quoted } from '../text/printable.js';
import { PlainLine } from './plain-line.js';

export function looksLikeBgpdump(text: string): boolean {
  return /^\s*(BGP4MP|TABLE_DUMP)\w*\s*\|/im.test(text);
}

/** The output of `bgpdump -m` or `-M`: `BGP4MP|time|A|peer|AS|prefix|path|...`. */
export class BgpdumpDecoder implements FeedDecoder {
  messages = 0;
  private readonly lines: LineSplitter;
  private readonly peers = new CollectorPeers();
  private readonly update = new Update();
  private readonly plain = new PlainLine(this.peers);
  /** How the line in hand spells its peer, for the plain reader to know it by next time. */
  private spelling: Uint8Array | undefined = undefined;
  private cutShort = false;

  constructor(
    head: Uint8Array,
    private readonly sink: FeedSink,
  ) {
    this.lines = new LineSplitter(
      head,
      (line, lineNumber, ended) => {
        if (line.startsWith('#')) return;
        this.messages++;
        try {
          this.readLine(
            line.split('|').map((field) => field.trim()),
            ended,
          );
        } catch (error) {
          if (ended) sink.malformed(located(`line ${lineNumber}`, error));
          else this.cutShort = true;
        }
        this.spelling = undefined;
      },
      (bytes, start, end) => this.readPlainLine(bytes, start, end),
    );
  }

  push(chunk: Uint8Array): void {
    try {
      this.lines.push(chunk);
    } finally {
      queue.flush(this.sink);
    }
  }

  end(): boolean {
    this.lines.end();
    queue.flush(this.sink);
    return this.cutShort;
  }

  private readPlainLine(bytes: Buffer, start: number, end: number): boolean {
    const { plain, sink } = this;
    const entry = queue.next;
    const peer = plain.read(bytes, start, end, entry.update);
    if (!peer) {
      queue.flush(sink);
      this.spelling =
        plain.peerEnd > 0 ? bytes.subarray(plain.peerStart, plain.peerEnd) : undefined;
      return false;
    }
    this.messages++;
    entry.peer = peer;
    entry.view = 'pre-policy';
    entry.timestamp = plain.time;
    entry.isTableEntry = plain.isTableEntry;
    entry.fault = undefined;
    queue.add(sink);
    return true;
  }

  private readLine(fields: string[], ended: boolean): void {
    if (fields.length < 6) throw malformed('too few fields for bgpdump -m');
    const [source, time, action, address, asn, ...rest] = fields;
    const kind = action.toUpperCase();
    const peer = this.peers.get(Prefix.parse(address).address, parseAsn(asn));
    if (this.spelling) this.peers.remember(this.spelling, 0, this.spelling.length, peer);
    const seconds = parseTime(time);
    if (kind === 'STATE') {
      this.sink.time?.(seconds);
      if (Number(rest[1]) === ESTABLISHED) this.sink.peerUp?.(peer);
      else if (Number(rest[0]) === ESTABLISHED)
        this.sink.peerDown?.(peer, { reason: 'the session closed' });
      return;
    }
    if (!rest[0].includes('/')) throw malformed(`${quoted(rest[0])} lacks a prefix length`);
    const prefix = Prefix.parse(rest[0]);
    const pathIdentifier = /_AP$/i.test(source) ? Number(rest.splice(1, 1)[0]) : 0;
    this.update.clear();
    if (kind === 'W') this.update.withdrawn.add(prefix, pathIdentifier);
    else if (kind === 'A' || kind === 'B') {
      // A path cut off by the end of the file would name a false origin.
      if (rest.length < (ended ? 2 : 3)) throw malformed('the AS path is missing');
      this.update.path.parse(rest[1]);
      this.update.announced.add(prefix, pathIdentifier);
    } else throw malformed(`${quoted(action)} is none of A, B, W and STATE`);
    this.sink.time?.(seconds);
    this.sink.update(
      peer,
      /LOCAL/i.test(source) ? 'out-post-policy' : 'pre-policy',
      this.update,
      kind === 'B',
    );
  }
}

function parseTime(text: string): number {
  if (/^\d{1,10}(\.\d+)?$/.test(text)) return Math.floor(Number(text));
  // bgpdump -M writes month/day/year, in UTC.
  const match = /^(\d\d)\/(\d\d)\/(\d\d) (\d\d:\d\d:\d\d)(\.\d+)?$/.exec(text);
  const century = Number(match?.[3]) < 70 ? '20' : '19';
  const seconds = match
    ? Date.parse(`${century}${match[3]}-${match[1]}-${match[2]}T${match[4]}Z`) / 1000
    : NaN;
  if (Number.isNaN(seconds)) throw malformed(`${quoted(text)} is not a time in Unix seconds`);
  return seconds;
}
