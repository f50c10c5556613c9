import { isIP } from 'node:net';
import { malformed } from '../../proto/errors.js';
import { Prefix } from '../../proto/prefix.js';
import { type Endpoint, parseEndpoint } from './endpoint.js';
import { type NetworkConfig, parseAddress } from './network-config.js';
import { asNumber, parsed, type Section, text } from './section.js';

const BGP_PORT = 179;

/** A router's session with the agent. */
export interface BgpSessionConfig {
  address: string;
  /** Which of the agent's addresses it dials, where one router address has several sessions. */
  localAddress?: string;
  /** Its sysName, if it sends BMP too. */
  router: string;
  routerAsn?: number;
  localAsn?: number;
  /** The neighbours whose export filter it has. Without any, it carries what the router has accepted. */
  exportsTo: number[];
}

export interface BgpConfig {
  listen: Endpoint[];
  identifier?: number;
  sessions: BgpSessionConfig[];
}

export function keyOf({ address, localAddress }: BgpSessionConfig): string {
  return localAddress === undefined ? address : `${address} to ${localAddress}`;
}

export function readBgpConfig(section: Section, network: NetworkConfig): BgpConfig {
  section.only('listen', 'router_id', 'session');
  const listen = section.list(
    'listen',
    parsed((source) => parseEndpoint(source, BGP_PORT)),
  );
  const sessions: BgpSessionConfig[] = [];
  for (const table of section.sections('session')) {
    const session = readSession(table, network);
    if (sessions.some((other) => keyOf(other) === keyOf(session)))
      throw table.error('address', 'another session has it; give each a local_address');
    sessions.push(session);
  }
  if (sessions.length > 0 && listen.length === 0)
    throw section.error('listen', 'is missing, so no router could reach these sessions');
  const identifier = section.optional('router_id', (value) => {
    const [word] = isIP(text(value)) === 4 ? Prefix.parse(text(value)).words : [0];
    if (word === 0) throw malformed('must be an IPv4 address other than 0.0.0.0');
    return word >>> 0;
  });
  return { listen, identifier, sessions };
}

function readSession(section: Section, network: NetworkConfig): BgpSessionConfig {
  for (const key of ['password', 'md5'])
    if (section.has(key))
      throw section.error(
        key,
        'the agent has no TCP-MD5; see docs/routers.md for what to do instead',
      );
  section.only('router', 'address', 'local_address', 'as', 'local_as', 'exports_to');
  const address = section.required('address', parsed(parseAddress));
  const asn = (value: unknown): number => {
    if (asNumber(value) === 0) throw malformed('must not be 0');
    return asNumber(value);
  };
  const exportsTo = [...new Set(section.list('exports_to', asn))];
  const known = [
    ...network.upstreams,
    ...network.peers,
    ...network.sessions.map((entry) => entry.asn),
  ];
  const stranger = exportsTo.find((receiver) => !known.includes(receiver));
  if (stranger !== undefined)
    throw section.error(
      'exports_to',
      `AS${stranger} is not in own.upstreams or own.peers, so nothing would be checked`,
    );
  return {
    address,
    localAddress: section.optional('local_address', parsed(parseAddress)),
    router: section.optional('router', text) ?? address,
    routerAsn: section.optional('as', asn),
    localAsn: section.optional('local_as', asn),
    exportsTo,
  };
}
