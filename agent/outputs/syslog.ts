import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { connect, isIP, type Socket } from 'node:net';
import { hostname } from 'node:os';
import { connect as connectTls } from 'node:tls';
import type { SyslogConfig } from '../config/output-config.js';
import { sendDatagram } from './datagram.js';
import { type Send, SEND_TIMEOUT_MS } from './output.js';
import { formatSyslog } from './syslog-format.js';

const CLOSE_WAIT_MS = 1000;

export function syslogSender(config: SyslogConfig): Send {
  return (notification) => {
    const message = formatSyslog(notification, config, hostname());
    if (config.transport === 'udp') return sendDatagram(config, Buffer.from(message));
    // TLS requires octet counting (RFC 5425); on plain TCP every collector reads a line (RFC 6587).
    return sendOnStream(
      config,
      config.transport === 'tls' ? `${message.length} ${message}` : `${message}\n`,
    );
  };
}

function open({ transport, host, port, caFile, certFile, keyFile }: SyslogConfig): Socket {
  if (transport === 'tcp') return connect({ host, port });
  const [ca, cert, key] = [caFile, certFile, keyFile].map((path) =>
    path === undefined ? undefined : readFileSync(path),
  );
  return connectTls({
    host,
    port,
    ca,
    cert,
    key,
    servername: isIP(host) ? undefined : host,
    rejectUnauthorized: true,
  });
}

/**
 * Syslog has no acknowledgements, and a write to a connection that has quietly died is lost. So each
 * message gets its own: a receiver that closes in good order has read everything before the end.
 */
async function sendOnStream(
  config: SyslogConfig,
  frame: string,
): Promise<'confirmed' | 'unconfirmed'> {
  const socket = open(config).resume();
  const deadline = setTimeout(() => socket.destroy(new Error('timed out')), SEND_TIMEOUT_MS);
  try {
    await once(socket, config.transport === 'tls' ? 'secureConnect' : 'connect');
    return await new Promise((resolve, reject) => {
      socket.on('error', reject).on('close', () => {
        resolve('confirmed');
      });
      socket.end(frame, () => setTimeout(resolve, CLOSE_WAIT_MS, 'unconfirmed').unref());
    });
  } finally {
    clearTimeout(deadline);
    socket.destroy();
  }
}
