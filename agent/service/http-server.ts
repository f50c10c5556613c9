import { createServer, type IncomingMessage } from 'node:http';
import { isIP } from 'node:net';
import { describeError } from '../../proto/errors.js';
import type { Config } from '../config/config.js';
import { type Endpoint, formatEndpoint } from '../config/endpoint.js';
import { hasSource } from '../report/status.js';
import type { Log } from '../runtime/log.js';
import { listenOn } from '../sources/listen.js';
import type { Asked } from './answers.js';
import { answerApi, type Reply } from './api.js';
import { renderMetrics } from './metrics.js';
import type { Needs } from './parts.js';

const API = '/api/v1/';

type HttpSource = Asked & Needs<'config'>;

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
        .then(({ code, body, headers }) => {
          response.writeHead(code, {
            'content-type': 'text/plain; charset=utf-8',
            'content-security-policy': "default-src 'none'; frame-ancestors 'none'",
            'x-content-type-options': 'nosniff',
            'cross-origin-resource-policy': 'same-origin',
            'cache-control': 'no-store',
            allow: 'GET, HEAD',
            ...headers,
          });
          response.end(body);
        });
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
  { method, url = '', headers }: IncomingMessage,
): Promise<Reply> {
  if (!isOurHost(headers.host, source.config.http))
    return { code: 421, body: 'This name is not in http.hosts.\n' };
  if (method !== 'GET' && method !== 'HEAD')
    return { code: 405, body: 'This server is read-only.\n' };
  const [path] = url.split('?');
  if (path === '/metrics')
    return {
      code: 200,
      body: renderMetrics(source.status()),
      headers: { 'content-type': 'text/plain; version=0.0.4; charset=utf-8' },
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
  if (path.startsWith(API)) {
    // Another site's page could not read the answer, but could keep the agent busy with asking.
    if (headers['sec-fetch-site'] === 'cross-site' && headers['sec-fetch-mode'] !== 'navigate')
      return { code: 403, body: 'Other sites may not use this API.\n' };
    return answerApi(source, path.slice(API.length), new URLSearchParams(url.slice(path.length)));
  }
  if (path !== '/')
    return { code: 404, body: 'Not found. There are /, /api/v1/, /metrics and /healthz.\n' };
  const { html, policy } = (await import('../report/report.js')).renderConsole();
  return {
    code: 200,
    body: html,
    headers: {
      'content-type': 'text/html; charset=utf-8',
      'content-security-policy': `${policy}; frame-ancestors 'none'`,
    },
  };
}
