import { createServer, type IncomingMessage } from 'node:http';
import { isIP } from 'node:net';
import { describeError } from '../../proto/errors.js';
import type { Alarm } from '../alarms/alarm.js';
import type { Config } from '../config/config.js';
import { type Endpoint, formatEndpoint } from '../config/endpoint.js';
import { hasSource, type Status } from '../report/status.js';
import type { Log } from '../runtime/log.js';
import { listenOn } from '../sources/bmp-station.js';
import { renderMetrics } from './metrics.js';

export interface HttpSource {
  settings(): Config['http'];
  status(): Status;
  newestAlarms(count: number): Alarm[];
}

interface Reply {
  code: number;
  body: string;
  type?: string;
  policy?: string;
}

const PAGE_ALARMS = 1000;

/** Read-only, and without authentication: it belongs on loopback or behind a proxy. */
export async function serveHttp(
  source: HttpSource,
  endpoint: Endpoint,
  log: Log,
): Promise<{ close(): void }> {
  const server = createServer(
    { requestTimeout: 10_000, headersTimeout: 5000 },
    (request, response) => {
      void reply(source, request)
        .catch((error: unknown): Reply => ({ code: 500, body: `${describeError(error)}\n` }))
        .then(
          ({ code, body, type = 'text/plain; charset=utf-8', policy = "default-src 'none'" }) => {
            response.writeHead(code, {
              'content-type': type,
              'content-security-policy': `${policy}; frame-ancestors 'none'`,
              'x-content-type-options': 'nosniff',
              'cross-origin-resource-policy': 'same-origin',
              'cache-control': 'no-store',
              allow: 'GET, HEAD',
            });
            response.end(body);
          },
        );
    },
  );
  server.maxConnections = 32;
  log('info', `serving http://${formatEndpoint(await listenOn(server, endpoint, 'HTTP'))}/`);
  return {
    close: () => {
      server.close().closeAllConnections();
    },
  };
}

/** Another site can point its own name at loopback (DNS rebinding), but cannot forge Host. */
function isOurHost(header: string | undefined, { listen, hosts }: Config['http']): boolean {
  const host = /^(?:\[([^\]]+)\]|([^:]+))(?::\d+)?$/.exec(header?.toLowerCase() ?? '');
  const name = host?.at(1) ?? host?.at(2) ?? '';
  return (
    isIP(name) !== 0 ||
    ['localhost', listen?.host, ...hosts].some((known) => known?.toLowerCase() === name)
  );
}

async function reply(
  source: HttpSource,
  { method, url, headers }: IncomingMessage,
): Promise<Reply> {
  if (!isOurHost(headers.host, source.settings()))
    return { code: 421, body: 'This name is not in http.hosts.\n' };
  if (method !== 'GET' && method !== 'HEAD')
    return { code: 405, body: 'This server is read-only.\n' };
  const path = url?.split('?')[0];
  if (path === '/metrics')
    return {
      code: 200,
      body: renderMetrics(source.status()),
      type: 'text/plain; version=0.0.4; charset=utf-8',
    };
  if (path === '/healthz') {
    const status = source.status();
    const problems = status.health
      .filter(({ severity }) => severity === 'critical')
      .map(({ summary }) => summary);
    if (!hasSource(status)) problems.push('No router is connected.');
    return {
      code: problems.length > 0 ? 503 : 200,
      body: `${[...(problems.length > 0 ? problems : ['ok'])].join('\n')}\n`,
    };
  }
  if (path !== '/') return { code: 404, body: 'Not found. There are /, /metrics and /healthz.\n' };
  const { renderReport } = await import('../report/report.js');
  const status = source.status();
  const alarms = source.newestAlarms(PAGE_ALARMS);
  const { html, policy } = renderReport({
    alarms,
    status,
    subtitle: 'The newest alarms at warning or above.',
  });
  return { code: 200, body: html, type: 'text/html; charset=utf-8', policy };
}
