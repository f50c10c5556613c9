import { isIP } from 'node:net';
import { unescape } from 'node:querystring';
import { malformed } from '../../proto/errors.js';
import { Prefix } from '../../proto/prefix.js';
import { quoted } from '../../proto/text/printable.js';

export interface Endpoint {
  host: string;
  port: number;
}

/** Reads `host`, `host:port` or `[v6]:port`. */
export function parseEndpoint(text: string, defaultPort: number): Endpoint {
  const trimmed = text.trim();
  if (isIP(trimmed) === 6) return { host: trimmed, port: defaultPort };
  const match = /^(?:\[([0-9a-f:.]+)\]|(?!\d+$)([\w.-]+))(?::(\d{1,5}))?$/i.exec(trimmed);
  const port = Number(match?.at(3) ?? defaultPort);
  if (!match || port > 65_535)
    throw malformed(
      `${quoted(text)} is not HOST:PORT (write 192.0.2.1:${defaultPort} or [2001:db8::1]:${defaultPort})`,
    );
  return { host: match.at(1) ?? match[2], port };
}

export function formatEndpoint({ host, port }: Endpoint): string {
  return host.includes(':') ? `[${host}]:${port}` : `${host}:${port}`;
}

export function isLoopback(host: string): boolean {
  const plain = plainAddress(host);
  if (isIP(plain) === 0) return plain === 'localhost';
  const address = Prefix.parse(plain);
  return ['127.0.0.0/8', '::1'].some((range) => Prefix.parse(range).covers(address));
}

/** Without brackets, a zone, or the wrapping that a dual-stack socket gives to IPv4. */
export function plainAddress(address: string): string {
  return address.replace(/^::ffff:(?=\d+\.)|%.*$|[[\]]/gi, '');
}

/** The login in a URL, as an `Authorization` header (RFC 7617). A `%` that escapes nothing is itself. */
export function basicLoginOf({ username, password }: URL): string | undefined {
  if (username === '') return undefined;
  return `Basic ${Buffer.from(unescape(`${username}:${password}`)).toString('base64')}`;
}
