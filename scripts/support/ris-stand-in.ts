import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import type { Duplex } from 'node:stream';
import type { RisFilter } from '../../proto/ris/frames.js';
import { bytes, u16, u32 } from './wire.js';

const [TEXT, CLOSE] = [1, 8];

interface Request {
  type: string;
  data?: RisFilter;
}

/** An UPDATE in the shape of 2026. Without a path it withdraws. */
export function risUpdate(
  asn: number,
  prefixes: string[],
  path?: number[],
  timestamp = 1_700_000_000,
): string {
  const peer = `10.0.${asn >> 8}.${asn & 255}`;
  const routes = path
    ? { path: [asn, ...path], announcements: [{ next_hop: peer, prefixes }], withdrawals: [] }
    : { path: [], announcements: [], withdrawals: prefixes };
  const host = `rrc0${asn % 2}.ripe.net`;
  return JSON.stringify({
    type: 'ris_message',
    data: { timestamp, peer, peer_asn: String(asn), host, type: 'UPDATE', ...routes },
  });
}

/** A stand-in for RIS Live's WebSocket (RFC 6455), on loopback. */
export class RisStandIn {
  readonly received: Request[] = [];
  /** Each prefix is a subscription of its own. */
  readonly prefixes = new Set<string>();
  refused: string[] = [];
  readonly sockets: Duplex[] = [];
  /** It stays open and answers nothing. */
  isDead = false;
  private readonly server = createServer().on('upgrade', ({ headers }, socket) => {
    this.accept(String(headers['sec-websocket-key']), socket);
  });

  static async start(): Promise<RisStandIn> {
    const ris = new RisStandIn();
    await once(ris.server.listen(0, '127.0.0.1'), 'listening');
    return ris;
  }

  get port(): number {
    return (this.server.address() as AddressInfo).port;
  }

  get url(): string {
    return `ws://127.0.0.1:${this.port}/v1/ws/`;
  }

  send(text: string): void {
    const size = Buffer.byteLength(text);
    const head =
      size < 126 ? [size] : size < 65_536 ? [126, ...u16(size)] : [127, ...u32(0), ...u32(size)];
    this.sockets.at(-1)?.write(bytes([0x80 | TEXT, ...head], Buffer.from(text)));
  }

  stop(): void {
    this.server.close();
    for (const socket of this.sockets) socket.destroy();
  }

  private accept(key: string, socket: Duplex): void {
    const proof = createHash('sha1')
      .update(`${key}258EAFA5-E914-47DA-95CA-C5AB0DC85B11`)
      .digest('base64');
    socket.write(
      `HTTP/1.1 101 Switching Protocols\r\nUpgrade: websocket\r\nConnection: Upgrade\r\nSec-WebSocket-Accept: ${proof}\r\n\r\n`,
    );
    this.sockets.push(socket.on('error', () => undefined));
    let rest: Buffer = Buffer.alloc(0);
    socket.on('data', (chunk: Buffer) => {
      for (rest = bytes(rest, chunk); rest.length >= 6;) {
        const [size, start] =
          (rest[1] & 127) === 126 ? [rest.readUInt16BE(2), 8] : [rest[1] & 127, 6];
        if (rest.length < start + size) return;
        const [opcode, mask] = [rest[0] & 15, rest.subarray(start - 4, start)];
        const payload = rest.subarray(start, start + size).map((byte, i) => byte ^ mask[i % 4]);
        rest = rest.subarray(start + size);
        if (opcode === CLOSE) socket.end();
        if (opcode === TEXT) this.answer(JSON.parse(Buffer.from(payload).toString()) as Request);
      }
    });
  }

  private answer(request: Request): void {
    const { type, data } = request;
    const reply = (kind: string, content: object | null): void => {
      this.send(JSON.stringify({ type: kind, data: content }));
    };
    const prefixes = [data?.prefix ?? []].flat();
    this.received.push(request);
    if (this.isDead) return;
    if (type === 'ping') reply('pong', null);
    else if (type === 'ris_unsubscribe')
      for (const prefix of prefixes) this.prefixes.delete(prefix);
    else if (prefixes.some((prefix) => this.refused.includes(prefix)))
      reply('ris_error', { message: 'not that one' });
    else {
      for (const prefix of prefixes) this.prefixes.add(prefix);
      reply('ris_subscribe_ok', { subscription: data });
    }
  }
}
