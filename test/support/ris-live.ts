import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { bytes, u16, u32 } from '../../scripts/support/wire.js';

/** An UPDATE in the shape of 2026. Without a path it withdraws. */
export function risUpdate(asn, prefixes, path, timestamp = 1_700_000_000) {
  const peer = `10.0.${asn >> 8}.${asn & 255}`;
  const routes = path
    ? { path: [asn, ...path], announcements: [{ next_hop: peer, prefixes }], withdrawals: [] }
    : { path: [], announcements: [], withdrawals: prefixes };
  return JSON.stringify({
    type: 'ris_message',
    data: {
      timestamp,
      peer,
      peer_asn: String(asn),
      host: `rrc0${asn % 2}.ripe.net`,
      type: 'UPDATE',
      ...routes,
    },
  });
}

/** A stand-in for RIS Live's WebSocket (RFC 6455). With `isDead` it stays open and says nothing. */
export async function startRisLive(t) {
  const ris = { received: [], sockets: [], isDead: false };
  ris.send = (text) => {
    const size = Buffer.byteLength(text);
    const head =
      size < 126 ? [size] : size < 65_536 ? [126, ...u16(size)] : [127, ...u32(0), ...u32(size)];
    ris.sockets.at(-1).write(bytes([0x81, ...head], Buffer.from(text)));
  };
  const server = createServer().on('upgrade', ({ headers }, socket) => {
    const accept = createHash('sha1')
      .update(`${headers['sec-websocket-key']}258EAFA5-E914-47DA-95CA-C5AB0DC85B11`)
      .digest('base64');
    socket.write(
      `HTTP/1.1 101 Switching Protocols\r\nUpgrade: websocket\r\nConnection: Upgrade\r\nSec-WebSocket-Accept: ${accept}\r\n\r\n`,
    );
    ris.sockets.push(socket.on('error', () => undefined));
    let rest = Buffer.alloc(0);
    socket.on('data', (chunk) => {
      for (rest = bytes(rest, chunk); rest.length >= 6;) {
        const [size, start] =
          (rest[1] & 127) === 126 ? [rest.readUInt16BE(2), 8] : [rest[1] & 127, 6];
        if (rest.length < start + size) return;
        const [opcode, payload] = [
          rest[0] & 15,
          Buffer.from(
            rest.subarray(start, start + size).map((byte, i) => byte ^ rest[start - 4 + (i % 4)]),
          ),
        ];
        rest = rest.subarray(start + size);
        if (opcode === 8) socket.end();
        if (opcode !== 1) continue;
        const message = JSON.parse(payload);
        ris.received.push(message);
        if (!ris.isDead && message.type !== 'ris_unsubscribe')
          ris.send(
            JSON.stringify({
              type: message.type === 'ping' ? 'pong' : 'ris_subscribe_ok',
              data: null,
            }),
          );
      }
    });
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  t.teardown(() => [server.close(), ris.sockets.forEach((socket) => socket.destroy())]);
  return Object.assign(ris, {
    port: server.address().port,
    url: `ws://127.0.0.1:${server.address().port}/v1/ws/`,
  });
}
