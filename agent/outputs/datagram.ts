import { createSocket } from 'node:dgram';
import { lookup } from 'node:dns/promises';
import { once } from 'node:events';
import { type Endpoint, isLoopback } from '../config/endpoint.js';

/** Long enough for "port unreachable" to come back from within one's own network. */
const REFUSAL_WAIT_MS = 100;
const LOOPBACK_REFUSAL_WAIT_MS = 5;

/** Receivers of syslog and traps mostly listen on IPv4 alone, so that comes first. */
export async function resolveReceiver(
  host: string,
): Promise<{ address: string; transport: 'udp4' | 'udp6' }> {
  const { address, family } = await lookup(host, { verbatim: false });
  return { address, transport: family === 6 ? 'udp6' : 'udp4' };
}

/** UDP cannot confirm delivery, but a host whose receiver is down often says so, and that fails. */
export async function sendDatagram(
  { host, port }: Endpoint,
  bytes: Uint8Array,
): Promise<'unconfirmed'> {
  const { address, transport } = await resolveReceiver(host);
  const socket = createSocket(transport);
  try {
    socket.connect(port, address);
    await once(socket, 'connect');
    await new Promise((resolve, reject) => {
      socket.on('error', reject);
      socket.send(bytes, (error) => {
        // The immediate lets a refusal that came while the loop was busy be read first.
        if (error) reject(error);
        else
          setTimeout(
            () => setImmediate(resolve),
            isLoopback(address) ? LOOPBACK_REFUSAL_WAIT_MS : REFUSAL_WAIT_MS,
          );
      });
    });
    return 'unconfirmed';
  } finally {
    socket.close();
  }
}

/** Cuts text to a number of UTF-8 bytes without splitting a character. */
export function fitBytes(text: string, most: number): string {
  if (Buffer.byteLength(text) <= most) return text;
  return `${new TextDecoder().decode(Buffer.from(text).subarray(0, Math.max(0, most - 3)), { stream: true })}...`;
}
