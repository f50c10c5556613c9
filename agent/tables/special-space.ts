import { Prefix } from '../../proto/prefix.js';
import { PrefixMap } from './prefix-map.js';

type Purpose = 'internal' | 'documentation' | 'other';

/** IANA's special-purpose registries (RFC 6890), as far as they are not globally reachable. */
const SPACES: Record<Purpose, string> = {
  internal:
    '10.0.0.0/8 100.64.0.0/10 127.0.0.0/8 169.254.0.0/16 172.16.0.0/12 192.168.0.0/16 fc00::/7',
  documentation: '192.0.2.0/24 198.51.100.0/24 203.0.113.0/24 2001:db8::/32 3fff::/20',
  // The last three are all of IPv6 but the global unicast of 2000::/3.
  other:
    '0.0.0.0/8 192.0.0.0/24 192.88.99.0/24 198.18.0.0/15 224.0.0.0/3 ' +
    '2001:2::/48 2001:10::/28 3ffe::/16 ::/3 4000::/2 8000::/1',
};

const PURPOSES = new PrefixMap(
  Object.entries(SPACES).flatMap(([purpose, texts]) =>
    texts.split(' ').map((text): [Prefix, Purpose] => [Prefix.parse(text), purpose as Purpose]),
  ),
);

/** Undefined for ordinary address space. */
export function purposeOf(prefix: Prefix): Purpose | undefined {
  return PURPOSES.match(prefix)?.[0];
}

export function isInternalSpace(prefix: Prefix): boolean {
  return purposeOf(prefix) === 'internal';
}
