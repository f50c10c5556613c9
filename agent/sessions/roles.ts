import { isPrivateAsn } from '../../proto/asn.js';
import type { BgpRole } from '../../proto/bgp/message.js';
import { type Relationship, UNRELATED } from '../../proto/bundle/topology.js';
import { FAMILIES, type Family } from '../../proto/prefix.js';
import type { DeclaredSession, NetworkConfig } from '../config/network-config.js';
import { PrefixMap } from '../tables/prefix-map.js';
import { NO_ROLE, type Role, type RoleName } from './role.js';
import type { Session } from './session.js';

/** What roles need of the model. */
export interface RoleModel {
  knows(asn: number): boolean;
  relationship(asn: number, neighbour: number): Relationship;
}

const BY_CAPABILITY: Record<BgpRole, RoleName> = {
  provider: 'upstream',
  customer: 'customer',
  peer: 'peer',
  'route-server': 'route-server',
  'route-server-client': 'member',
};
const BY_RELATIONSHIP: RoleName[] = ['unknown', 'customer', 'upstream', 'peer'];
/** Where the session of a route is not known, its AS has the role that allows the most. */
const PRECEDENCE: RoleName[] = [
  'internal',
  'upstream',
  'customer',
  'route-server',
  'peer',
  'member',
  'service',
  'unknown',
];

/**
 * Gives each session its role in each family: from `[[own.session]]`, else from the lists in `[own]`,
 * else from RFC 9234's capability, else from the model.
 */
export class NeighbourRoles {
  /** The declared and the watched prefixes. */
  named = new PrefixMap<true>([]);
  private listed = new Map<number, RoleName[]>();
  private readonly sessions = new Map<number, Set<Session>>();
  /** Every role that each AS has, by family, the most lenient first. */
  private readonly byAs = new Map<number, Record<Family, Role[]>>();

  constructor(
    public network: NetworkConfig,
    private readonly model: () => RoleModel | undefined,
  ) {
    this.configure(network);
  }

  /** The routers' sessions must be assigned their roles again afterwards. */
  configure(network: NetworkConfig): void {
    this.network = network;
    const prefixes = [...network.prefixes.map(({ prefix }) => prefix), ...network.watchedPrefixes];
    this.named = new PrefixMap(prefixes.map((prefix) => [prefix, true]));
    this.listed = new Map();
    for (const [asns, name] of [
      [network.ases, 'internal'],
      [network.upstreams, 'upstream'],
      [network.customers, 'customer'],
      [network.peers, 'peer'],
      [network.services, 'service'],
    ] as const)
      for (const asn of asns) this.listed.set(asn, [...(this.listed.get(asn) ?? []), name]);
    this.byAs.clear();
    for (const asn of [...this.listed.keys(), ...network.sessions.flatMap(({ asn }) => asn ?? [])])
      this.sumUp(asn);
  }

  assign(session: Session): void {
    const { asn } = session.peer;
    const [ipv4, ipv6] = FAMILIES.map((family) => this.ofSession(session, family));
    session.roles = { 4: ipv4, 6: ipv6 };
    if (session.isStandIn) return;
    this.sessions.set(asn, (this.sessions.get(asn) ?? new Set<Session>()).add(session));
    this.sumUp(asn);
  }

  forget(session: Session): void {
    const { asn } = session.peer;
    if (this.sessions.get(asn)?.delete(session)) this.sumUp(asn);
  }

  /** The role of an AS whose route comes by way of another router. */
  of(asn: number, family: Family): Role {
    return this.byAs.get(asn)?.[family].at(0) ?? NO_ROLE;
  }

  /** Whether the AS has this role on any session, or is declared to. */
  has(asn: number, name: RoleName, family?: Family): boolean {
    const roles = this.byAs.get(asn);
    if (!roles) return false;
    return (family ? roles[family] : [...roles[4], ...roles[6]]).some((role) => role.name === name);
  }

  /** It is declared, or at the other end of a session. */
  isNeighbour(asn: number): boolean {
    return this.byAs.has(asn);
  }

  isDeclared(asn: number): boolean {
    const roles = this.byAs.get(asn);
    return [...(roles?.[4] ?? []), ...(roles?.[6] ?? [])].some(
      ({ source }) => source === 'configuration',
    );
  }

  sessionsWith(asn: number): Session[] {
    return [...(this.sessions.get(asn) ?? [])];
  }

  /** Whether this AS is a part of the operator's network, if a session that is inside shows it. */
  isInside(asn: number, family: Family): boolean {
    if (this.isNeighbour(asn)) return this.of(asn, family).name === 'internal';
    // A lab may number all its ASes privately, and then its model knows them.
    return this.network.ases.length > 0 && isPrivateAsn(asn) && !this.model()?.knows(asn);
  }

  /** The AS is listed as an upstream and as something else, so each session's table must tell. */
  isInDoubt({ peer }: Session): boolean {
    const names = this.listed.get(peer.asn) ?? [];
    return names.length > 1 && names[0] === 'upstream';
  }

  private sumUp(asn: number): void {
    const sessions = this.sessionsWith(asn);
    if (sessions.length === 0) this.sessions.delete(asn);
    const declared = this.network.sessions.filter((entry) => entry.asn === asn);
    const rolesIn = (family: Family): Role[] =>
      [
        ...(this.listed.get(asn) ?? []).map(configured),
        ...declared
          .filter((entry) => (entry.family ?? family) === family)
          .map(({ role }) => configured(role)),
        ...sessions.map(({ roles }) => roles[family]),
      ].sort((a, b) => PRECEDENCE.indexOf(a.name) - PRECEDENCE.indexOf(b.name));
    const roles = { 4: rolesIn(4), 6: rolesIn(6) };
    if (roles[4].length + roles[6].length > 0) this.byAs.set(asn, roles);
    else this.byAs.delete(asn);
  }

  private ofSession(session: Session, family: Family): Role {
    const { asn, localAsn, role } = session.peer;
    const entry = this.network.sessions.findLast((entry) => describes(entry, session, family));
    if (entry) return configured(entry.role);
    if (asn === localAsn || session.isLocal) return { name: 'internal', source: 'routes' };
    const behindServer = (found: Role): Role =>
      found.name === 'peer' && session.isTransparent ? { ...found, name: 'route-server' } : found;
    const listed = this.ofListed(session, family);
    if (listed) return behindServer(listed);
    if (this.network.isRouteServer) return configured('member');
    if (this.isConfederate(session)) return { name: 'internal', source: 'routes' };
    if (role) return behindServer({ name: BY_CAPABILITY[role], source: 'capability' });
    const own = localAsn ?? this.network.ases.at(0);
    const relationship = own === undefined ? undefined : this.model()?.relationship(own, asn);
    const name = BY_RELATIONSHIP[relationship ?? UNRELATED];
    if (name === 'unknown') return NO_ROLE;
    return session.hasSentTransit
      ? { name: 'upstream', source: 'routes' }
      : behindServer({ name, source: 'model' });
  }

  private ofListed(session: Session, family: Family): Role | undefined {
    const { asn, role, isRoleLocal } = session.peer;
    const names = this.listed.get(asn);
    if (!names) return undefined;
    const offered = role && BY_CAPABILITY[role];
    if (offered && names.includes(offered)) return configured(offered);
    if (offered === 'route-server' && names.includes('peer')) return configured(offered);
    // The router's own configuration of this session says more than a list of ASes.
    if (offered === 'peer' && isRoleLocal && names[0] !== 'internal')
      return { name: offered, source: 'capability' };
    return this.isInDoubt(session) && session.supplies[family].isPeering
      ? { name: names[1], source: 'routes' }
      : configured(names[0]);
  }

  /** RFC 5065. Anyone can write such a segment, so the router's own AS must be a member's too. */
  private isConfederate({ peer: { asn, localAsn }, sendsConfederation }: Session): boolean {
    return (
      sendsConfederation &&
      localAsn !== undefined &&
      localAsn !== this.network.ases.at(0) &&
      [asn, localAsn].every(isPrivateAsn)
    );
  }
}

function configured(name: RoleName): Role {
  return { name, source: 'configuration' };
}

function describes(entry: DeclaredSession, session: Session, family: Family): boolean {
  const { peer, site } = session;
  return (
    (entry.address ?? peer.address) === peer.address &&
    (entry.asn ?? peer.asn) === peer.asn &&
    (entry.family ?? family) === family &&
    (entry.router === undefined || site.aliases.includes(entry.router))
  );
}
