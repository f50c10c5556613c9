import { isIP } from 'node:net';
import { overLimit } from '../../proto/errors.js';
import type { RouterIdentity } from '../../proto/feed/sink.js';
import { LIMITS } from '../../proto/limits.js';
import { FAMILIES, type Family } from '../../proto/prefix.js';
import { DAY, MINUTE } from '../../proto/text/time.js';
import type { TaskRunner } from '../runtime/background.js';
import { NO_PATH, type PathId } from '../tables/path-store.js';
import type { PrefixId } from '../tables/prefix-index.js';
import type { PeerView, RouterKind, Session } from './session.js';
import type { NeighbourRoles } from './roles.js';
import { Router, type RouterContext } from './router.js';
import { defaultPathIn, LEAST_TABLE } from './supply.js';
import type { WayReader } from './way.js';

/** A stale route survives one sweep, so it lasts between one and two of these. */
const SWEEP_INTERVAL = 15 * MINUTE;
/** So many new prefixes bring a sweep forward, or a flood that comes and goes would pile up. */
const CHURN_PREFIXES = 65_536;
export const FORGET_ROUTER_AFTER = 7 * DAY;
const MEASURING_INTERVAL = 2;

export interface HeldRoute {
  source: PeerView;
  path: PathId;
}

export function routerName(address: string, { sysName }: RouterIdentity): string {
  return sysName === '' ? address : `${sysName} (${address})`;
}

/** By its name, which may lack its domain, or else by its address. */
function matching(routers: Router[], name: string, address: string): Router | undefined {
  const host = (text: string): string =>
    isIP(text) === 0 ? text.toLowerCase().split('.')[0] : text;
  const isNamed = (alias: string): boolean =>
    alias === name || ((!alias.includes('.') || !name.includes('.')) && host(alias) === host(name));
  return (
    routers.find(({ aliases }) => name !== '' && aliases.some(isNamed)) ??
    routers.find(({ aliases }) => aliases.includes(address))
  );
}

/** People call a router by its whole name, its sysName or its address. */
export function isCalled(name: string | null, given: string): boolean {
  return (
    name !== null &&
    (name === given || name.startsWith(`${given} (`) || name.endsWith(` (${given})`))
  );
}

/** Every router that is connected or was lately. */
export class Routers {
  all: Router[] = [];
  /** The collectors of the outside view, by name. */
  readonly outside = new Map<string, Router>();
  private readonly knownByBgpAlone = new WeakSet<Router>();
  private nextSweepAt = 0;
  private nextMeasuringAt = 0;
  private addedAtLastSweep = 0;
  private startedAt: number | undefined = undefined;

  constructor(
    private readonly context: RouterContext,
    private readonly runTask: TaskRunner,
  ) {}

  /** A router that returns under the same address and name gets its old tables back. */
  connect(address: string, identity: RouterIdentity, kind: RouterKind = 'router'): Router {
    const name = routerName(address, identity);
    const aliases = [name, identity.sysName, address];
    const absent = this.all.filter((router) => router.name === name && !router.hasBmp);
    const router =
      absent.find(({ sysDescr }) => sysDescr === identity.sysDescr) ??
      absent.at(0) ??
      matching(
        this.all.filter((other) => this.knownByBgpAlone.has(other)),
        identity.sysName,
        address,
      ) ??
      this.add(name, aliases, kind);
    if (this.knownByBgpAlone.delete(router)) router.aliases.push(...aliases);
    router.name = name;
    router.connect(identity);
    return router;
  }

  /** The router that a BGP session belongs to. One that sends BMP too is one router, under BMP's name. */
  calledOverBgp(name: string, address: string): Router {
    const presentFirst = this.all.toSorted((a, b) => Number(b.connected) - Number(a.connected));
    const known = matching(presentFirst, name, address);
    const router = known ?? this.add(name, [], 'router');
    if (!known) this.knownByBgpAlone.add(router);
    for (const alias of [name, address])
      if (!router.aliases.includes(alias)) router.aliases.push(alias);
    return router;
  }

  collector(name: string): Router {
    let router = this.outside.get(name);
    if (!router) {
      if (this.outside.size === LIMITS.routers) throw overLimit('collectors', LIMITS.routers);
      router = new Router(name, [name], 'outside', this.context);
      router.connect({ sysName: name, sysDescr: '' });
      this.outside.set(name, router);
    }
    return router;
  }

  get roles(): NeighbourRoles {
    return this.context.roles;
  }

  get ways(): WayReader {
    return this.context.monitor.ways;
  }

  /** Those of the operator's routers, with the ones that stand for a Loc-RIB. */
  sessions(): Session[] {
    return this.all
      .flatMap(({ kind, sessions }) => (kind === 'router' ? [...sessions.all] : []))
      .filter(({ isStandIn }) => !isStandIn);
  }

  standIns(): Session[] {
    return this.all
      .flatMap(({ exportCopies }) => [...exportCopies.values()].flat())
      .map(({ session }) => session);
  }

  /** The largest table that an upstream has had. */
  largestTable(family: Family): number {
    const isSupplier = (session: Session): boolean =>
      session.roles[family].name === 'upstream' || this.roles.isInDoubt(session);
    const sizes = this.sessions()
      .filter(isSupplier)
      .map(({ supplies }) => supplies[family].mostRoutes);
    return Math.max(0, ...sizes);
  }

  assignRoles(): void {
    for (const router of this.all)
      for (const session of router.sessions.all) router.assignRole(session);
  }

  /** Those of the outside view too. The list is never changed, only replaced. */
  views(): readonly PeerView[] {
    return (this.context.views ??= [...this.all, ...this.outside.values()].flatMap((router) => [
      ...router.views(),
    ]));
  }

  get routeCount(): number {
    let count = 0;
    for (const { table, isOutside, isCopy } of this.views())
      if (!isOutside && !isCopy) count += table.routes;
    return count;
  }

  routesFor(prefix: PrefixId, views: Iterable<PeerView> = this.views()): HeldRoute[] {
    const routes: HeldRoute[] = [];
    for (const source of views)
      for (const path of source.table.livePaths(prefix)) routes.push({ source, path });
    return routes;
  }

  /** Whether a route's absence from the tables of this router's peer means that it is gone. */
  showsAbsence(name: string, peerAddress: string): boolean {
    const collector = this.outside.get(name);
    if (collector) return collector.showsAbsence(peerAddress);
    const records = this.all.filter(({ aliases }) => aliases.includes(name));
    const present = records.filter((router) => router.connected);
    if (present.length > 0) return present.every((router) => router.showsAbsence(peerAddress));
    const { now } = this.context.clock;
    return (
      now - Math.max(this.startedAt ?? now, ...records.map(({ since }) => since)) >
      2 * SWEEP_INTERVAL
    );
  }

  tick(): void {
    const { now } = this.context.clock;
    this.startedAt ??= now;
    for (const view of this.views()) if (!view.isOutside) view.tick(now);
    if (now >= this.nextMeasuringAt) this.measureSupplies();
    const { added } = this.context.rib.prefixes;
    if (now >= this.nextSweepAt) {
      this.nextSweepAt = now + SWEEP_INTERVAL;
      this.runTask(this.sweep());
    } else if ((added - this.addedAtLastSweep) >>> 0 >= CHURN_PREFIXES)
      this.runTask(this.sweepChurn());
    else return;
    this.addedAtLastSweep = added;
  }

  private add(name: string, aliases: string[], kind: RouterKind): Router {
    if (this.all.length === LIMITS.routers) this.dropOneEmptyRouter();
    const router = new Router(name, aliases, kind, this.context);
    this.all.push(router);
    return router;
  }

  private measureSupplies(): void {
    const { clock, rib } = this.context;
    this.nextMeasuringAt = clock.now + MEASURING_INTERVAL;
    for (const router of this.all) {
      if (router.kind !== 'router') continue;
      router.tick();
      for (const session of router.sessions.all) {
        if (session.isStandIn) continue;
        for (const family of FAMILIES) {
          if (session.roles[family].name !== 'upstream' && !this.roles.isInDoubt(session)) continue;
          const view = session.intake(family);
          const hasDefault = view && defaultPathIn(view.table, family, rib.prefixes) !== NO_PATH;
          session.supplies[family].note(
            view?.routesIn(family) ?? 0,
            hasDefault ?? false,
            clock.now,
          );
        }
        if (this.roles.isInDoubt(session)) this.settleRole(router, session);
      }
    }
  }

  /** An upstream that also peers gives transit on the sessions that bring a table or a default. */
  private settleRole(router: Router, session: Session): void {
    if (!session.up || session.isLoading(this.context.clock.now)) return;
    const isTransit = (family: Family): boolean =>
      session.supplies[family].wasTransit(this.largestTable(family));
    for (const family of FAMILIES) {
      const supply = session.supplies[family];
      // Where nobody has a table to speak of, only the other family can tell.
      const isPeering =
        !isTransit(family) &&
        (this.largestTable(family) >= LEAST_TABLE ||
          supply.routes === 0 ||
          !FAMILIES.some(isTransit));
      if (supply.isPeering === isPeering) continue;
      supply.isPeering = isPeering;
      router.assignRole(session);
    }
  }

  /** Spares the stale routes of a lost session, which its return will be compared with. */
  private *sweepChurn(): Generator<void> {
    for (const { table, session, isDumping } of this.views())
      if (session.up && !isDumping && table.staleRoutes > 0) yield* table.sweepStale();
  }

  private *sweep(): Generator<void> {
    for (const { table } of this.views()) if (table.staleRoutes > 0) yield* table.sweepStale();
    const isReplaced = (router: Router): boolean =>
      !router.connected && this.all.some((other) => other.connected && other.name === router.name);
    for (const router of [...this.all, ...this.outside.values()])
      router.forgetDeparted(isReplaced(router) ? 0 : FORGET_ROUTER_AFTER);
    const isRemembered = (router: Router): boolean =>
      this.context.clock.now - router.since < FORGET_ROUTER_AFTER && !isReplaced(router);
    this.all = this.all.filter(
      (router) => router.connected || router.sessions.all.size > 0 || isRemembered(router),
    );
  }

  private dropOneEmptyRouter(): void {
    for (const router of this.all) if (!router.connected) router.forgetDeparted(0);
    const index = this.all.findIndex(
      (router) => !router.connected && router.sessions.all.size === 0,
    );
    if (index < 0) throw overLimit('routers', LIMITS.routers);
    this.all.splice(index, 1);
  }
}
