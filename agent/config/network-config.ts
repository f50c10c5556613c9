import { addressBits, type Prefix } from '../../proto/prefix.js';
import { asNumber, flag, integer, parsed, type Section, text } from './section.js';
import { parseExactPrefix, parseTime } from './values.js';

export interface OwnPrefix {
  prefix: Prefix;
  origins: number[];
  /** Who may stand next to the origin. Empty leaves it unchecked. */
  upstreams: number[];
  maxLength: number;
}

export interface AllowRule {
  reason: string;
  /** Each list that is not empty must match. */
  prefixes: Prefix[];
  origins: number[];
  via: number[];
  until: number;
}

/** What the operator says of their network. None of it is ever learnt or unlearnt. */
export interface NetworkConfig {
  ases: number[];
  upstreams: number[];
  peers: number[];
  customers: number[];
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
    .only('as', 'upstreams', 'peers', 'customers', 'route_server', 'prefix');
  const watch = root.section('watch').only('prefixes', 'ases');
  const [ases, upstreams, peers, customers] = ['as', 'upstreams', 'peers', 'customers'].map((key) =>
    own.list(key, asNumber),
  );
  if (ases.length === 0 && upstreams.length + peers.length + customers.length > 0)
    throw own.error('as', 'is missing, and the neighbours mean nothing without it');
  return {
    ases,
    upstreams,
    peers,
    customers,
    isRouteServer: own.optional('route_server', flag) ?? false,
    prefixes: own.sections('prefix').map((section) => readOwnPrefix(section, ases)),
    watchedPrefixes: watch.list('prefixes', prefix),
    watchedAses: watch.list('ases', asNumber),
    allow: root.sections('allow').map(readAllowRule),
  };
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
  section.only('reason', 'prefixes', 'origins', 'via', 'until');
  const rule = {
    reason: section.required('reason', text),
    prefixes: section.list('prefixes', prefix),
    origins: section.list('origins', asNumber),
    via: section.list('via', asNumber),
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
