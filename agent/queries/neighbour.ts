import { formatSetName } from '../../proto/irr.js';
import { FAMILIES } from '../../proto/prefix.js';
import type { Config } from '../config/config.js';
import { formatEndpoint } from '../config/endpoint.js';
import { WHOIS_PORT } from '../config/irr-config.js';

/** What a letter to a neighbour needs beside the audit. */
export interface Addressee {
  as: number;
  ownAs: number | null;
  /** The commands that build its prefix filters. */
  filterCommands: string[];
}

export function addresseeOf(asn: number, { network, irr }: Config): Addressee {
  const { ases, upstreams, neighbourSets } = network;
  const objects = [`AS${asn}`, ...(neighbourSets.get(asn) ?? []).map(formatSetName)];
  const filterCommands = FAMILIES.flatMap((family) => {
    if (!irr || ases.includes(asn) || upstreams.includes(asn)) return [];
    const { server, sources, longest } = irr;
    const host = server.port === WHOIS_PORT ? server.host : formatEndpoint(server);
    const words = [
      `bgpq4 -${family} -h ${host}`,
      sources.length > 0 && `-S ${sources.join()}`,
      longest[family] > 0 && `-R ${longest[family]}`,
      `-l AS${asn}-IPV${family}`,
      ...objects,
    ];
    return words.filter(Boolean).join(' ');
  });
  return { as: asn, ownAs: ases.at(0) ?? null, filterCommands };
}
