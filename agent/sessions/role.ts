import type { SESSION_ROLES } from '../config/network-config.js';

/**
 * What a neighbour is to the operator. A member is one of an exchange, behind or at its route server.
 * A service is a DDoS detector, a bogon or blackhole feed, or a route collector.
 */
export type RoleName = (typeof SESSION_ROLES)[number] | 'unknown';

export interface Role {
  readonly name: RoleName;
  /** `routes` where what the neighbour sends has told more than the others. */
  readonly source: 'configuration' | 'capability' | 'model' | 'routes' | null;
}

export const NO_ROLE: Role = { name: 'unknown', source: null };

/** From these may come only their own and their customers' routes (RFC 7908). */
export function sendsOnlyItsCone({ name }: Role): boolean {
  return name === 'customer' || name === 'peer' || name === 'member';
}

/** To these may go only the operator's own and its customers' routes. */
export function takesOnlyOurCone({ name }: Role): boolean {
  return name === 'upstream' || name === 'peer' || name === 'route-server' || name === 'member';
}

export function isInferred({ source }: Role): boolean {
  return source === 'model' || source === 'routes';
}

/** In an alarm's words. */
export function describeRole({ name }: Role): string {
  if (name === 'member') return 'exchange peer';
  return name === 'unknown' ? 'neighbour' : name.replace('-', ' ');
}
