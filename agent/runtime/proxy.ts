import { EnvHttpProxyAgent } from 'undici';

/** Goes through the proxy that the environment names, except to loopback. Importing this loads undici. */
export function dispatcherFor(isLocal: boolean): EnvHttpProxyAgent {
  return new EnvHttpProxyAgent(isLocal ? { noProxy: '*' } : {});
}
