/** What stands in the tables and should not, by neighbour. */
import { isPrivateAsn, isReservedAsn } from '../../proto/asn.js';
import { comparePrefixes, Prefix } from '../../proto/prefix.js';
import { isBogonAs, isBogonPrefix, isSplitDefault } from '../detection/own/bogons.js';
import { describeLack, describeObject, findUnregistered } from '../detection/own/registered.js';
import { customersOutsideOwnSet, unregisteredOwn } from '../detection/own/own-objects.js';
import { validityOf } from '../detection/route-change.js';
import type { Pipeline } from '../pipeline.js';
import { findAspaDescent, findAspaViolation } from '../rpki/aspa.js';
import { isInvalid } from '../rpki/rpki-set.js';
import { acceptanceOf, fateOf, type ReadRoute } from '../sessions/fate.js';
import { type RoleName, sendsOnlyItsCone } from '../sessions/role.js';
import type { PeerView } from '../sessions/session.js';
import { Way } from '../sessions/way.js';
import { BLACKHOLE_TAG, FILTERED_TAG } from '../tables/path-store.js';
import type { PrefixId } from '../tables/prefix-index.js';
import { AUDIT_WORDS, type AuditCheck, FILTER_REASONS } from './audit-advice.js';
import { AUDIT_CHECKS, type Query } from './query.js';
import { mayBring } from './routes.js';

/** docs/api.md describes each field. */
export interface AuditFinding {
  check: AuditCheck;
  as: number;
  role: RoleName;
  accepted: boolean | null;
  count: number;
  prefixes: string[];
  /** For those of the prefixes of which there is more to say. */
  notes: Record<string, string>;
  title: string;
  advice: string;
}

const LISTED = { ofAll: 100, ofOne: 1000 };
/** Customers first: their faults are the operator's to mend. */
const ROLE_ORDER: RoleName[] = [
  'internal',
  'customer',
  'member',
  'peer',
  'route-server',
  'upstream',
];

export function* audit(pipeline: Pipeline, query: Query<'audit'>): Generator<void, AuditFinding[]> {
  const auditor = new Auditor(pipeline, query);
  for (const source of pipeline.routers.views())
    if (mayBring(source, query.as)) yield* auditor.walk(source);
  auditor.checkRoas();
  auditor.checkObjects();
  return auditor.findings();
}

class Auditor {
  private readonly found = new Map<string, { finding: AuditFinding; ids: Set<PrefixId> }>();
  private readonly prefix = new Prefix();
  private readonly hops = new Uint32Array(1024);

  constructor(
    private readonly pipeline: Pipeline,
    private readonly query: Query<'audit'>,
  ) {}

  walk(source: PeerView): Generator<void> {
    const { rib, routers } = this.pipeline;
    const { as } = this.query;
    const route: ReadRoute = { source, prefixId: 0, path: 0, way: new Way() };
    return source.table.walk((prefixId, path) => {
      if (source.echoes(prefixId)) return;
      const { family } = rib.prefixes.read(prefixId, this.prefix);
      const way = routers.ways.read(source, path, family, route.way);
      if (way.isInside || way.seen === 'returned' || way.role.name === 'service') return;
      if (as !== undefined && as !== way.asn && as !== source.session.peer.asn) return;
      [route.prefixId, route.path] = [prefixId, path];
      this.checkRoute(route);
    });
  }

  checkRoas(): void {
    const { network, knowledge, rib, routers } = this.pipeline;
    const { rpki } = knowledge;
    for (const { prefix, origins } of rpki ? network.config.prefixes : []) {
      const origin = origins.find((asn) => !isPrivateAsn(asn));
      if (origin === undefined || prefix.isTooLong || (this.query.as ?? origin) !== origin)
        continue;
      const vrps = rpki?.covering(prefix) ?? [];
      const isAnnounced = (id: PrefixId): boolean =>
        routers
          .routesFor(id)
          .some(({ path }) => rib.paths.length(path) === 0 || rib.paths.origin(path) === origin);
      const lengths = [
        ...rib.prefixes
          .findInside(prefix, 1000)
          .filter(isAnnounced)
          .map((id) => rib.prefixes.read(id)),
        ...network.config.prefixes
          .map((entry) => entry.prefix)
          .filter((part) => prefix.covers(part)),
      ].flatMap((part) => (part.isTooLong ? [] : part.length));
      const isLoose = vrps.some(
        ({ asn, maxLength }) => asn === origin && maxLength > Math.max(...lengths),
      );
      if (vrps.length > 0 && !isLoose) continue;
      const role = network.roles.of(origin, prefix.family).name;
      const { finding } = this.findingOf(isLoose ? 'roa-loose' : 'roa-missing', origin, role, null);
      finding.count = finding.prefixes.push(prefix.toString());
    }
  }

  checkObjects(): void {
    const { pipeline, query } = this;
    const { irr } = pipeline.knowledge;
    const { roles } = pipeline.network;
    if (!irr) return;
    for (const { prefix, origin } of unregisteredOwn(irr, pipeline)) {
      if ((query.as ?? origin) !== origin) continue;
      const { finding } = this.findingOf(
        'object-missing',
        origin,
        roles.of(origin, prefix.family).name,
        null,
      );
      finding.count = finding.prefixes.push(prefix.toString());
      finding.notes[prefix.toString()] =
        `the object "${describeObject(prefix, origin)}" is missing`;
    }
    for (const asn of customersOutsideOwnSet(irr, pipeline))
      if ((query.as ?? asn) === asn)
        this.findingOf('as-set-incomplete', asn, 'customer', null).finding.count = 1;
  }

  findings(): AuditFinding[] {
    const rank = ({ role }: AuditFinding): number => (ROLE_ORDER.indexOf(role) + 99) % 99;
    const harm = ({ accepted }: AuditFinding): number => [true, null, false].indexOf(accepted);
    const findings = [...this.found.values()].map(({ finding }) => finding);
    for (const finding of findings)
      finding.prefixes = finding.prefixes
        .map((text) => Prefix.parse(text))
        .sort(comparePrefixes)
        .map(String);
    return findings
      .filter(({ check }) => this.query.check?.includes(check) ?? true)
      .sort(
        (a, b) =>
          rank(a) - rank(b) ||
          a.as - b.as ||
          harm(a) - harm(b) ||
          AUDIT_CHECKS.indexOf(a.check) - AUDIT_CHECKS.indexOf(b.check),
      );
  }

  private checkRoute(route: ReadRoute): void {
    const { pipeline, prefix, hops } = this;
    const { rib, knowledge, network } = pipeline;
    const { path, way } = route;
    const count = rib.paths.readHops(path, hops, way.start);
    const outerPath = (): number[] => [...hops.subarray(0, count)];
    const isBound = sendsOnlyItsCone(way.role);
    if (isBound && network.config.isRouteServer) this.checkFilter(route);
    const unregistered = findUnregistered(route, prefix, pipeline);
    if (unregistered) this.note('unregistered', route, () => describeLack(unregistered, prefix));
    if (isBogonPrefix(prefix, pipeline)) this.note('bogon-prefix', route);
    for (let i = 0; i < count; i++)
      if (isReservedAsn(hops[i]) && isBogonAs(hops[i], prefix, pipeline))
        this.note('bogon-as', route);
    if (prefix.isTooShort) {
      const isDefault = prefix.length === 0 || isSplitDefault(prefix, outerPath(), pipeline);
      if (isBound || !isDefault) this.note('too-short', route);
      return;
    }
    if (prefix.isTooLong) {
      const isDeclared = network
        .entriesFor(prefix)
        ?.some(({ maxLength }) => prefix.length <= maxLength);
      if (isDeclared ?? false) return;
      if (isBound && rib.paths.hasTag(path, BLACKHOLE_TAG)) return;
      this.note('too-long', route);
    }
    const { rpki } = knowledge;
    if (!rpki) return;
    const isAspaInvalid =
      rpki.aspaCount > 0 &&
      (isBound ? findAspaDescent(rpki, outerPath()) : findAspaViolation(rpki, hops, count)) !==
        undefined;
    if (isAspaInvalid) this.note('aspa-invalid', route);
    if (!isInvalid(validityOf(prefix, path, rib, knowledge))) return;
    if (this.note('rpki-invalid', route) !== false && !this.hasValidCover())
      this.note('unreachable-if-dropped', route);
  }

  private checkFilter(route: ReadRoute): void {
    const { paths } = this.pipeline.rib;
    const kept =
      route.source.session.reported('post-policy')?.table.livePaths(route.prefixId) ?? [];
    const tagged = kept.find((path) => paths.hasTag(path, FILTERED_TAG));
    if (tagged !== undefined && this.isAccepted(route) === false)
      this.note('filtered', route, () => FILTER_REASONS[paths.filterReason(tagged)]);
  }

  /** Whether routes that are neither invalid nor rejected lead to all of the prefix. */
  private hasValidCover(): boolean {
    const { rib, routers, knowledge } = this.pipeline;
    const views = routers.views().filter((view) => mayBring(view, undefined));
    return rib.prefixes.isSpanned(this.prefix, (prefixId) => {
      const prefix = rib.prefixes.read(prefixId);
      return routers.routesFor(prefixId, views).some(({ source, path }) => {
        const way = routers.ways.read(source, path, prefix.family);
        const isGood = way.isInside || !isInvalid(validityOf(prefix, path, rib, knowledge));
        return isGood && this.isAccepted({ source, prefixId, path, way }) !== false;
      });
    });
  }

  private isAccepted(route: ReadRoute): boolean | null {
    const acceptance = acceptanceOf(fateOf(route, this.prefix.family, this.pipeline.rib.paths));
    return acceptance === 'accepted' || acceptance === 'rejected'
      ? acceptance === 'accepted'
      : null;
  }

  /** Returns whether the route was accepted. */
  private note(check: AuditCheck, route: ReadRoute, describe?: () => string): boolean | null {
    const { asn, role } = route.way;
    const { finding, ids } = this.findingOf(check, asn, role.name, this.isAccepted(route));
    if (ids.has(route.prefixId)) return finding.accepted;
    finding.count = ids.add(route.prefixId).size;
    if (finding.count <= LISTED[this.query.as === undefined ? 'ofAll' : 'ofOne']) {
      finding.prefixes.push(this.prefix.toString());
      if (describe) finding.notes[this.prefix.toString()] = describe();
    }
    return finding.accepted;
  }

  private findingOf(
    check: AuditCheck,
    as: number,
    role: RoleName,
    accepted: boolean | null,
  ): { finding: AuditFinding; ids: Set<PrefixId> } {
    const key = `${check} ${as} ${String(accepted)}`;
    const { title, advice } = AUDIT_WORDS[check];
    const entry = this.found.get(key) ?? {
      finding: {
        ...{ check, as, role, accepted, count: 0, prefixes: [], notes: {}, title },
        advice:
          accepted === false && check !== 'filtered'
            ? 'Your filter holds. Ask the neighbour not to send them.'
            : advice,
      },
      ids: new Set<PrefixId>(),
    };
    this.found.set(key, entry);
    return entry;
  }
}
