import type { BgpRole } from '../../proto/bgp/message.js';
import { type Relationship, UNRELATED } from '../../proto/bundle/topology.js';
import type { NetworkConfig } from '../config/network-config.js';
import type { Session } from './peer-view.js';

/** What a neighbour is to the operator. A member is one of an exchange, behind or at its route server. */
export type RoleName =
  'upstream' | 'peer' | 'customer' | 'route-server' | 'member' | 'internal' | 'unknown';

export interface Role {
  name: RoleName;
  /** `routes` where what the neighbour sends has told more than the others. */
  source: 'configuration' | 'capability' | 'model' | 'routes' | null;
}

export const NO_ROLE: Role = { name: 'unknown', source: null };

const BY_CAPABILITY: Record<BgpRole, RoleName> = {
  provider: 'upstream',
  customer: 'customer',
  peer: 'peer',
  'route-server': 'route-server',
  'route-server-client': 'member',
};
const PRECEDENCE: RoleName[] = [
  'internal',
  'customer',
  'upstream',
  'route-server',
  'peer',
  'member',
];
const BY_RELATIONSHIP: RoleName[] = ['unknown', 'customer', 'upstream', 'peer'];

/** From these may come only their own and their customers' routes (RFC 7908). */
export function sendsOnlyItsCone(role: RoleName): boolean {
  return role === 'customer' || role === 'peer' || role === 'member';
}

/** Gives neighbours their roles: from `[own]`, else from RFC 9234's capability, else from the model. */
export class NeighbourRoles {
  private declared = new Map<number, RoleName>();
  /** The ASes with which there has been a session, and their role in each. */
  private readonly bySession = new Map<number, Map<string, RoleName>>();

  constructor(
    public network: NetworkConfig,
    private readonly relationship: (asn: number, neighbour: number) => Relationship,
  ) {
    this.configure(network);
  }

  /** The routers' neighbours must be assigned their roles again afterwards. */
  configure(network: NetworkConfig): void {
    const entries = (asns: number[], role: RoleName): [number, RoleName][] =>
      asns.map((asn) => [asn, role]);
    this.network = network;
    // Of several roles, the one that allows the most counts.
    this.declared = new Map([
      ...entries(network.peers, 'peer'),
      ...entries(network.customers, 'customer'),
      ...entries(network.upstreams, 'upstream'),
      ...entries(network.ases, 'internal'),
    ]);
  }

  assign(session: Session): void {
    const { routerName, peer } = session;
    session.role = this.ofSession(session);
    const roles = this.bySession.get(peer.asn) ?? new Map<string, RoleName>();
    this.bySession.set(peer.asn, roles.set(`${routerName} ${peer.key}`, session.role.name));
  }

  /** The role of an AS that was declared, or is at the other end of a session. A customer may peer too. */
  of(asn: number): RoleName {
    const declared = this.declared.get(asn);
    if (declared) return declared;
    const roles = [...(this.bySession.get(asn)?.values() ?? [])];
    return PRECEDENCE.find((role) => roles.includes(role)) ?? 'unknown';
  }

  isNeighbour(asn: number): boolean {
    return this.declared.has(asn) || this.bySession.has(asn);
  }

  private ofSession({
    peer: { asn, localAsn, role },
    isTransparent,
    hasSentTransit,
  }: Session): Role {
    if (asn === localAsn) return { name: 'internal', source: 'routes' };
    const declared = this.declared.get(asn);
    const asPeer = (name: RoleName): RoleName =>
      name === 'peer' && isTransparent ? 'route-server' : name;
    if (declared) return { name: asPeer(declared), source: 'configuration' };
    if (this.network.isRouteServer) return { name: 'member', source: 'configuration' };
    if (role) return { name: asPeer(BY_CAPABILITY[role]), source: 'capability' };
    const own = localAsn ?? this.network.ases.at(0);
    const inferred = BY_RELATIONSHIP[own === undefined ? UNRELATED : this.relationship(own, asn)];
    if (inferred === 'unknown') return NO_ROLE;
    return hasSentTransit
      ? { name: 'upstream', source: 'routes' }
      : { name: asPeer(inferred), source: 'model' };
  }
}
