import { overLimit } from '../../proto/errors.js';
import type { RouterIdentity } from '../../proto/feed/sink.js';
import { LIMITS } from '../../proto/limits.js';
import { DAY, MINUTE } from '../../proto/text/time.js';
import type { TaskRunner } from '../runtime/background.js';
import type { PathId } from '../tables/path-store.js';
import type { PrefixId } from '../tables/prefix-index.js';
import type { PeerView, RouterKind } from './peer-view.js';
import type { NeighbourRoles } from './roles.js';
import { Router, type RouterContext } from './router.js';

/** A stale route survives one sweep, so it lasts between one and two of these. */
const SWEEP_INTERVAL = 15 * MINUTE;
/** So many new prefixes bring a sweep forward, or a flood that comes and goes would pile up. */
const CHURN_PREFIXES = 65_536;
export const FORGET_ROUTER_AFTER = 7 * DAY;

export interface HeldRoute {
  source: PeerView;
  path: PathId;
}

export function routerName(address: string, { sysName }: RouterIdentity): string {
  return sysName === '' ? address : `${sysName} (${address})`;
}

/** Every router that is connected or was lately. */
export class Routers {
  all: Router[] = [];
  /** The collectors of the outside view, by name. */
  readonly outside = new Map<string, Router>();
  private nextSweepAt = 0;
  private addedAtLastSweep = 0;
  private startedAt: number | undefined = undefined;

  constructor(
    private readonly context: RouterContext,
    private readonly runTask: TaskRunner,
  ) {}

  /** A router that returns under the same address and name gets its old tables back. */
  connect(address: string, identity: RouterIdentity, kind: RouterKind = 'router'): Router {
    const name = routerName(address, identity);
    const absent = this.all.filter((router) => router.name === name && !router.connected);
    let router = absent.find(({ sysDescr }) => sysDescr === identity.sysDescr) ?? absent.at(0);
    if (!router) {
      if (this.all.length === LIMITS.routers) this.dropOneEmptyRouter();
      router = new Router(name, kind, this.context);
      this.all.push(router);
    }
    router.connect(identity);
    return router;
  }

  collector(name: string): Router {
    let router = this.outside.get(name);
    if (!router) {
      if (this.outside.size === LIMITS.routers) throw overLimit('collectors', LIMITS.routers);
      router = new Router(name, 'outside', this.context);
      router.connect({ sysName: name, sysDescr: '' });
      this.outside.set(name, router);
    }
    return router;
  }

  get roles(): NeighbourRoles {
    return this.context.roles;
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
    for (const { table, isOutside } of this.views()) if (!isOutside) count += table.routes;
    return count;
  }

  routesFor(prefix: PrefixId, views = this.views()): HeldRoute[] {
    const routes: HeldRoute[] = [];
    for (const source of views)
      for (const path of source.table.livePaths(prefix)) routes.push({ source, path });
    return routes;
  }

  /** Whether a route's absence from the tables of this router's peer means that it is gone. */
  showsAbsence(name: string, peerAddress: string): boolean {
    const collector = this.outside.get(name);
    if (collector) return collector.showsAbsence(peerAddress);
    const records = this.all.filter((router) => router.name === name);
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
    const { added } = this.context.rib.prefixes;
    if (now >= this.nextSweepAt) {
      this.nextSweepAt = now + SWEEP_INTERVAL;
      this.runTask(this.sweep());
    } else if ((added - this.addedAtLastSweep) >>> 0 >= CHURN_PREFIXES)
      this.runTask(this.sweepChurn());
    else return;
    this.addedAtLastSweep = added;
  }

  /** Spares the stale routes of a lost session, which its return will be compared with. */
  private *sweepChurn(): Generator<void> {
    for (const { table, session, isDumping } of this.views())
      if (session.up && !isDumping && table.staleRoutes > 0) yield* table.sweepStale();
  }

  private *sweep(): Generator<void> {
    for (const { table } of this.views()) if (table.staleRoutes > 0) yield* table.sweepStale();
    for (const router of [...this.all, ...this.outside.values()]) router.forgetDeparted();
    const isReplaced = (router: Router): boolean =>
      this.all.some((other) => other.connected && other.name === router.name);
    const isRemembered = (router: Router): boolean =>
      this.context.clock.now - router.since < FORGET_ROUTER_AFTER && !isReplaced(router);
    this.all = this.all.filter(
      (router) => router.connected || router.sessions.all.size > 0 || isRemembered(router),
    );
  }

  private dropOneEmptyRouter(): void {
    const index = this.all.findIndex(
      (router) => !router.connected && router.sessions.all.size === 0,
    );
    if (index < 0) throw overLimit('routers', LIMITS.routers);
    this.all.splice(index, 1);
  }
}
