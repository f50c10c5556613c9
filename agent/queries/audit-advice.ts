import type { AUDIT_CHECKS } from './query.js';

export type AuditCheck = (typeof AUDIT_CHECKS)[number];

/** For each check: what it has found, and what to change. */
export const AUDIT_WORDS: Record<AuditCheck, { title: string; advice: string }> = {
  'bogon-prefix': {
    title: 'reserved or private prefixes',
    advice: 'Reject them on import, or declare those that are agreed as [[own.prefix]].',
  },
  'bogon-as': {
    title: 'paths with a reserved or private AS',
    advice: 'Reject them on import, and ask the neighbour to remove private AS numbers.',
  },
  'too-short': {
    title: 'prefixes shorter than /8, or /16 in IPv6',
    advice: "Reject them on import, except for an upstream's default route.",
  },
  'too-long': {
    title: 'prefixes longer than /24, or /48 in IPv6',
    advice: 'Reject them on import, except for blackholes and what you have agreed.',
  },
  'rpki-invalid': {
    title: 'RPKI-invalid routes',
    advice: "Reject them on import. A customer's needs a corrected ROA first.",
  },
  'unreachable-if-dropped': {
    title: 'RPKI-invalid routes whose addresses no other route covers',
    advice:
      'Without them only a default route leads there. Tell the holders that matter to you before you reject them.',
  },
  'aspa-invalid': {
    title: 'ASPA-invalid paths',
    advice: 'Reject them on import, or ask the networks to complete their ASPAs.',
  },
  'roa-missing': {
    title: 'declared prefixes without a ROA',
    advice: "Create a ROA for each in your registry's portal, or ask its holder to.",
  },
  'roa-loose': {
    title: 'declared prefixes whose ROA allows longer ones than are announced',
    advice:
      'Lower the maxLength to what is announced, or a forged origin can take the traffic (RFC 9319).',
  },
};
