import { parseSource } from '../../proto/irr.js';
import { type Family, longestRouted } from '../../proto/prefix.js';
import { type Endpoint, parseEndpoint } from './endpoint.js';
import { integer, parsed, type Section } from './section.js';

export const WHOIS_PORT = 43;

export interface IrrConfig {
  server: Endpoint;
  /** In order of priority. Without any, the server's own. */
  sources: string[];
  /** An object covers its more-specifics up to this length. */
  longest: Record<Family, number>;
}

export function readIrrConfig(section: Section): IrrConfig | undefined {
  section.only('server', 'sources', 'max_length_ipv4', 'max_length_ipv6');
  const server = section.optional(
    'server',
    parsed((text) => parseEndpoint(text, WHOIS_PORT)),
  );
  const sources = section.list('sources', parsed(parseSource));
  if (!server && sources.length > 0)
    throw section.error('server', 'is missing, so no registry is asked');
  const longest = {
    4: section.optional('max_length_ipv4', integer(0, 32)) ?? longestRouted(4),
    6: section.optional('max_length_ipv6', integer(0, 128)) ?? longestRouted(6),
  };
  return server && { server, sources, longest };
}
