import { once } from 'node:events';
import type { AddressInfo, Server } from 'node:net';
import { BeamwatchError, describeError, hasCode } from '../../proto/errors.js';
import { type Endpoint, formatEndpoint } from '../config/endpoint.js';

export async function listenOn(
  server: Server,
  endpoint: Endpoint,
  purpose: string,
): Promise<Endpoint> {
  try {
    await once(server.listen(endpoint), 'listening');
  } catch (error) {
    const cause = hasCode(error, 'EADDRINUSE')
      ? 'the port is in use, perhaps by another agent'
      : hasCode(error, 'EACCES')
        ? 'a port below 1024 needs CAP_NET_BIND_SERVICE'
        : describeError(error);
    throw new BeamwatchError(
      'E_NETWORK',
      `cannot listen for ${purpose} on ${formatEndpoint(endpoint)}: ${cause}`,
    );
  }
  return { host: endpoint.host, port: (server.address() as AddressInfo).port };
}
