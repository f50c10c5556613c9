import { isIP } from 'node:net';
import { malformed } from '../../proto/errors.js';
import { parseSetName, type SetName } from '../../proto/irr.js';
import { addressBits, type Family, Prefix } from '../../proto/prefix.js';
import { quoted } from '../../proto/text/printable.js';
import type { AlarmKind } from '../alarms/alarm.js';
import { KINDS } from '../alarms/kinds.js';
import { asNumber, flag, integer, oneOf, parsed, type Section, text } from './section.js';
import { parseExactPrefix, parseTime } from './values.js';

export interface OwnPrefix {
  prefix: Prefix;
  origins: number[];
  /** Who may stand next to the origin. Empty leaves it unchecked. */
  upstreams: number[];
  maxLength: number;
}

export const SESSION_ROLES = [
  'upstream',
  'peer',
  'customer',
  'route-server',
  'member',
  'service',
  'internal',
] as const;

/** The role of the sessions that match every field that is given. */
export interface DeclaredSession {
  role: (typeof SESSION_ROLES)[number];
  address?: string;
  asn?: number;
  /** Its sysName, or the address from which it connects. */
  router?: string;
  family?: Family;
}

/** The values of a community or a large community; undefined stands for any. */
export type CommunityPattern = (number | undefined)[];

export interface AllowRule {
  reason: string;
  /** Each list that is not empty must match. */
  prefixes: Prefix[];
  origins: number[];
  via: number[];
  kinds: AlarmKind[];
  until: number;
}

/** What the operator says of their network. None of it is ever learnt or unlearnt. */
export interface NetworkConfig {
  ases: number[];
  upstreams: number[];
  peers: number[];
  customers: number[];
  /** DDoS detectors, bogon and blackhole feeds, route collectors. */
  services: number[];
  sessions: DeclaredSession[];
  /** The operator's own, and those of its neighbours by their AS. */
  asSets: SetName[];
  neighbourSets: Map<number, SetName[]>;
  /** What the routers add to a route that they keep but have filtered. */
  filteredCommunities: CommunityPattern[] | undefined;
  /** The monitored routers are an exchange's route servers, and their neighbours its members. */
  isRouteServer: boolean;
  prefixes: OwnPrefix[];
  watchedPrefixes: Prefix[];
  watchedAses: number[];
  allow: AllowRule[];
}

const prefix = parsed(parseExactPrefix);

export function readNetworkConfig(root: Section): NetworkConfig {
  const own = root
    .section('own')
    .only(
      'as',
      'upstreams',
      'peers',
      'customers',
      'services',
      'route_server',
      'filtered_communities',
      'as_set',
      'neighbour',
      'session',
      'prefix',
    );
  const watch = root.section('watch').only('prefixes', 'ases');
  const [ases, upstreams, peers, customers, services] = [
    'as',
    'upstreams',
    'peers',
    'customers',
    'services',
  ].map((key) => own.list(key, asNumber));
  const sessions = own.sections('session').map(readDeclaredSession);
  if (ases.length === 0 && [upstreams, peers, customers, services, sessions].flat().length > 0)
    throw own.error('as', 'is missing, and the neighbours mean nothing without it');
  return {
    ases,
    upstreams,
    peers,
    customers,
    services,
    sessions,
    asSets: own.list('as_set', parsed(parseSetName)),
    neighbourSets: readNeighbourSets(own),
    filteredCommunities: own.has('filtered_communities')
      ? own.list('filtered_communities', parsed(parseCommunityPattern))
      : undefined,
    isRouteServer: own.optional('route_server', flag) ?? false,
    prefixes: own.sections('prefix').map((section) => readOwnPrefix(section, ases)),
    watchedPrefixes: watch.list('prefixes', prefix),
    watchedAses: watch.list('ases', asNumber),
    allow: root.sections('allow').map(readAllowRule),
  };
}

function readNeighbourSets(own: Section): Map<number, SetName[]> {
  const sets = new Map<number, SetName[]>();
  for (const section of own.sections('neighbour')) {
    const asn = section.only('as', 'as_set').required('as', asNumber);
    if (sets.has(asn)) throw section.error('as', 'another [[own.neighbour]] has it');
    sets.set(asn, section.list('as_set', parsed(parseSetName)));
  }
  return sets;
}

function readDeclaredSession(section: Section): DeclaredSession {
  section.only('role', 'address', 'as', 'router', 'family');
  if (!section.has('address') && !section.has('as'))
    throw section.error('address', 'is missing: name the session by its address, its AS, or both');
  const family = section.optional('family', oneOf(['ipv4', 'ipv6']));
  return {
    role: section.required('role', oneOf(SESSION_ROLES)),
    address: section.optional('address', parsed(parseAddress)),
    asn: section.optional('as', asNumber),
    router: section.optional('router', text),
    family: family === undefined ? undefined : family === 'ipv4' ? 4 : 6,
  };
}

/** In the spelling in which sessions have theirs. */
export function parseAddress(source: string): string {
  if (isIP(source) === 0 || source.includes('%'))
    throw malformed(`${quoted(source)} is not an IP address (write 192.0.2.1 or fe80::1)`);
  return Prefix.parse(source).address;
}

function parseCommunityPattern(source: string): CommunityPattern {
  const parts = source.split(':').map((part) => part.trim());
  const most = parts.length === 2 ? 0xffff : 0xffffffff;
  const isValue = (part: string, i: number): boolean =>
    (part === '*' && i > 0) || (/^\d{1,10}$/.test(part) && Number(part) <= most);
  if (parts.length < 2 || parts.length > 3 || !parts.every(isValue))
    throw malformed(`${quoted(source)} is not a community (write 65520:0 or 64500:1101:*)`);
  return parts.map((part) => (part === '*' ? undefined : Number(part)));
}

function readOwnPrefix(section: Section, ownAses: number[]): OwnPrefix {
  section.only('prefix', 'origins', 'upstreams', 'max_length');
  const own = section.required('prefix', prefix);
  const origins = section.has('origins') ? section.list('origins', asNumber) : ownAses;
  if (!section.has('origins') && origins.length === 0)
    throw section.error('origins', 'is missing, and there is no own.as to stand in');
  const maxLength =
    section.optional('max_length', integer(own.length, addressBits(own.family))) ?? own.length;
  return { prefix: own, origins, upstreams: section.list('upstreams', asNumber), maxLength };
}

function readAllowRule(section: Section): AllowRule {
  section.only('reason', 'prefixes', 'origins', 'via', 'kinds', 'until');
  const rule = {
    reason: section.required('reason', text),
    prefixes: section.list('prefixes', prefix),
    origins: section.list('origins', asNumber),
    via: section.list('via', asNumber),
    kinds: section.list('kinds', oneOf(Object.keys(KINDS) as AlarmKind[])),
    until:
      section.optional('until', (value) =>
        parseTime(value instanceof Date ? value.toISOString() : text(value)),
      ) ?? Infinity,
  };
  if (rule.prefixes.length + rule.origins.length + rule.via.length === 0) {
    throw section.error(
      'prefixes',
      'a rule needs prefixes, origins or via, or it would allow everything',
    );
  }
  return rule;
}
