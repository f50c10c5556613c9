import type { AUDIT_CHECKS } from './query.js';

export type AuditCheck = (typeof AUDIT_CHECKS)[number];

/** For each check: what it has found, what the operator should change, and what to ask of the neighbour. */
export const AUDIT_WORDS: Record<AuditCheck, { title: string; advice: string; request?: string }> =
  {
    'bogon-prefix': {
      title: 'reserved or private prefixes',
      advice: 'Reject them on import, or declare those that are agreed as [[own.prefix]].',
      request: 'Please do not announce them.',
    },
    'bogon-as': {
      title: 'paths with a reserved or private AS',
      advice: 'Reject them on import, and ask the neighbour to remove private AS numbers.',
      request: 'Please remove such AS numbers, or do not announce these routes.',
    },
    'too-short': {
      title: 'prefixes shorter than /8, or /16 in IPv6',
      advice: "Reject them on import, except for an upstream's default route.",
      request: 'Please do not announce them.',
    },
    'too-long': {
      title: 'prefixes longer than /24, or /48 in IPv6',
      advice: 'Reject them on import, except for blackholes and what you have agreed.',
      request: 'Please announce only their aggregates.',
    },
    'rpki-invalid': {
      title: 'RPKI-invalid routes',
      advice: "Reject them on import. A customer's needs a corrected ROA first.",
      request: 'Please have their ROAs corrected, or do not announce them.',
    },
    'unreachable-if-dropped': {
      title: 'RPKI-invalid routes whose addresses no other route covers',
      advice:
        'Without them only a default route leads there. Tell the holders that matter to you before you reject them.',
    },
    'aspa-invalid': {
      title: 'ASPA-invalid paths',
      advice: 'Reject them on import, or ask the networks to complete their ASPAs.',
      request: 'Please have the ASPAs completed, or do not announce these routes.',
    },
    unregistered: {
      title: 'routes that are not registered',
      advice:
        'Mail the neighbour the text of "beamwatch audit --as N", which also has the command for its filter.',
      request:
        'Please create the missing objects or complete your as-set, or do not announce these routes.',
    },
    filtered: {
      title: 'routes that the route server has filtered',
      advice: 'Mail the member the text of "beamwatch audit --as N".',
      request: 'They reach no other member until the reason is mended.',
    },
    'object-missing': {
      title: 'declared prefixes without a route object',
      advice: "Create each object in the holder's registry.",
      request: 'Please create these objects, or upstreams may drop the routes.',
    },
    'as-set-incomplete': {
      title: 'customers that your as-set lacks',
      advice: 'Add this customer, or its as-set, to yours.',
    },
    'roa-missing': {
      title: 'declared prefixes without a ROA',
      advice: "Create a ROA for each in your registry's portal, or ask its holder to.",
      request: 'Please create a ROA for each.',
    },
    'roa-loose': {
      title: 'declared prefixes whose ROA allows longer ones than are announced',
      advice:
        'Lower the maxLength to what is announced, or a forged origin can take the traffic (RFC 9319).',
      request: 'Please consider lowering the maxLength to what you announce (RFC 9319).',
    },
  };

/** By the last value of IXP Manager's community. */
export const FILTER_REASONS = [
  'no reason is given',
  'the prefix is too long',
  'the prefix is too short',
  'the prefix is reserved',
  'the path holds a reserved AS',
  'the path is too long',
  'the path is too short',
  "the path does not start with the member's AS",
  "the next hop is not the member's address",
  'the prefix has no route object',
  'the origin is not in the as-set',
  'the prefix has no route object for this origin',
  'it has no ROA',
  'it is RPKI-invalid',
  'the path holds a transit-free network',
  'it has too many communities',
];
