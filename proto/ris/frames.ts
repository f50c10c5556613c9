/** RIS Live's frames, in the shapes of 2019 and of 2026. */
import { parseAsn } from '../asn.js';
import { AS_SEQUENCE, AS_SET } from '../bgp/as-path.js';
import { Update } from '../bgp/update.js';
import { located, malformed, overLimit } from '../errors.js';
import type { Peer } from '../feed/peer.js';
import type { FeedDecoder, FeedSink } from '../feed/sink.js';
import { LIMITS } from '../limits.js';
import { Prefix } from '../prefix.js';
import { LineSplitter } from '../text/lines.js';
import { wireText } from '../text/printable.js';

type Fields = Record<string, unknown>;

export function looksLikeRisLive(text: string): boolean {
  return /^\s*\{.*"type"\s*:\s*"(ris_\w+|pong)"|^\s*\{.*"peer_asn"/m.test(text);
}

/** What a subscription asks for. */
export interface RisFilter {
  prefix?: string | string[];
  path?: string;
}

/** A frame that is no route message. */
export type RisNotice =
  | { type: 'subscribed'; filter: RisFilter }
  | { type: 'error'; message: string }
  | { type: 'other' };

export class RisFrameReader {
  private readonly peers = new Map<string, Peer>();
  private readonly update = new Update();

  constructor(private readonly sink: FeedSink) {}

  /** Hands a route message to the sink, or throws for a broken frame, of which nothing is then used. */
  read(text: string): RisNotice | undefined {
    const { type, data } = fieldsOf(parseJson(text), 'the frame');
    if (type === 'ris_subscribe_ok') return { type: 'subscribed', filter: filterOf(data) };
    if (type === 'ris_error')
      return {
        type: 'error',
        message: wireText(Buffer.from(String(fieldsOf(data, '"data"').message))),
      };
    if (type !== 'ris_message') return { type: 'other' };
    const message = fieldsOf(data, '"data"');
    const isState = message.type === 'STATE' || message.type === 'RIS_PEER_STATE';
    if (message.type !== 'UPDATE' && !isState) return undefined;
    const peer = this.peerOf(message);
    if (!isState) this.readUpdate(message);
    const { timestamp } = message;
    if (typeof timestamp === 'number' && timestamp > 0 && timestamp < 2 ** 32)
      this.sink.time?.(Math.floor(timestamp));
    if (!isState) this.sink.update(peer, 'pre-policy', this.update, false);
    else if (message.state === 'down') this.sink.peerDown?.(peer, { reason: 'the session closed' });
    return undefined;
  }

  private peerOf({ host, peer: address, peer_asn: asn }: Fields): Peer {
    if (typeof host !== 'string' || !/^[\w.-]{1,64}$/.test(host))
      throw malformed('"host" names no collector');
    const collector = host.split('.')[0];
    const [plain, number] = [Prefix.parse(String(address)).address, parseAsn(String(asn))];
    const key = `${collector} ${plain} AS${number}`;
    let peer = this.peers.get(key);
    if (!peer) {
      if (this.peers.size === LIMITS.peers) throw overLimit('peers', LIMITS.peers);
      peer = {
        key,
        address: plain,
        asn: number,
        vrf: undefined,
        vrfName: undefined,
        localAsn: undefined,
        collector,
      };
      this.peers.set(key, peer);
    }
    return peer;
  }

  private readUpdate({ path, announcements, withdrawals }: Fields): void {
    const { update } = this;
    update.clear();
    for (const text of listOf(withdrawals, 'withdrawals'))
      update.withdrawn.add(Prefix.parse(String(text)), 0);
    // In 2019 a link-local next hop came as a second group with the same prefixes.
    const prefixes = listOf(announcements, 'announcements').flatMap((group) =>
      listOf(fieldsOf(group, 'an announcement').prefixes, 'prefixes'),
    );
    for (const text of new Set(prefixes)) update.announced.add(Prefix.parse(String(text)), 0);
    let wasSet = true;
    for (const hop of listOf(path, 'path')) {
      const isSet = Array.isArray(hop);
      [hop].flat().forEach((asn, i) => {
        update.path.append(
          parseAsn(String(asn)),
          isSet ? AS_SET : AS_SEQUENCE,
          isSet ? i === 0 : wasSet,
        );
      });
      wasSet = isSet;
    }
  }
}

function filterOf(data: unknown): RisFilter {
  const { prefix, path } = fieldsOf(fieldsOf(data, '"data"').subscription, '"subscription"');
  return {
    prefix: [prefix ?? []].flat().map(String),
    path: typeof path === 'string' || typeof path === 'number' ? String(path) : undefined,
  };
}

function parseJson(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    throw malformed('the frame is not JSON');
  }
}

function fieldsOf(value: unknown, name: string): Fields {
  if (typeof value !== 'object' || value === null) throw malformed(`${name} is not an object`);
  return value as Fields;
}

function listOf(value: unknown, name: string): unknown[] {
  if (value === undefined || value === null) return [];
  if (!Array.isArray(value)) throw malformed(`"${name}" is not a list`);
  return value;
}

/** A file of frames, one on each line. */
export class RisFileDecoder implements FeedDecoder {
  messages = 0;
  private readonly lines: LineSplitter;
  private cutShort = false;

  constructor(head: Uint8Array, sink: FeedSink) {
    const frames = new RisFrameReader(sink);
    this.lines = new LineSplitter(head, (line, lineNumber, ended) => {
      this.messages++;
      try {
        frames.read(line);
      } catch (error) {
        if (ended) sink.malformed(located(`line ${lineNumber}`, error));
        else this.cutShort = true;
      }
    });
  }

  push(chunk: Uint8Array): void {
    this.lines.push(chunk);
  }

  end(): boolean {
    this.lines.end();
    return this.cutShort;
  }
}
