import type { Update } from '../../proto/bgp/update.js';
import { Prefix } from '../../proto/prefix.js';
import type { Clock } from '../runtime/clock.js';
import { NO_PATH, type PathId } from '../tables/path-store.js';
import { NO_PREFIX } from '../tables/prefix-index.js';
import type { Rib } from '../tables/route-table.js';
import type { PeerView } from './peer-view.js';
import { isChange, type RouteEvent, type RouteObserver } from './route-event.js';

/** The paper's routing monitor: applies UPDATEs to the tables and reports what they change. */
export class RouteMonitor {
  routeChanges = 0;
  withdrawals = 0;
  /** The next stage, which is built after this one. */
  observer: RouteObserver | undefined = undefined;
  private readonly prefix = new Prefix();
  private event: RouteEvent | undefined = undefined;

  constructor(
    private readonly rib: Rib,
    private readonly clock: Clock,
  ) {}

  /** `skip` is how many leading ASes the router itself added. */
  apply(source: PeerView, update: Update, skip: number, fromTableDump: boolean): void {
    const { prefix } = this;
    for (let i = 0; i < update.withdrawn.count; i++)
      this.withdraw(source, update.withdrawn.get(i, prefix));
    if (update.announced.count === 0) return;
    const path = this.rib.paths.acquire(update.path, skip);
    const event = (this.event ??= {
      source,
      prefix,
      prefixId: NO_PREFIX,
      path,
      oldPath: NO_PATH,
      oldPrefixId: NO_PREFIX,
    });
    event.source = source;
    event.path = path;
    try {
      for (let i = 0; i < update.announced.count; i++) {
        const identifier = update.announced.get(i, prefix);
        event.prefixId = this.rib.prefixes.acquire(prefix);
        try {
          this.announce(event, identifier, fromTableDump);
        } finally {
          this.rib.prefixes.release(event.prefixId);
        }
      }
    } finally {
      this.rib.paths.release(path);
    }
  }

  private withdraw({ table }: PeerView, identifier: number): void {
    const prefixId = this.rib.prefixes.find(this.prefix);
    if (prefixId === NO_PREFIX) return;
    const lane = table.laneFor(prefixId, identifier);
    if (!table.isLive(lane, prefixId)) return;
    table.withdraw(lane, prefixId);
    this.withdrawals++;
    this.observer?.withdrawn(prefixId);
  }

  private announce(event: RouteEvent, identifier: number, fromTableDump: boolean): void {
    const { source, prefix, prefixId, path } = event;
    const { table } = source;
    const { paths } = this.rib;
    const lane = table.laneFor(prefixId, identifier);
    const replaced = table.pathIn(lane, prefixId);
    const wasLive = replaced !== NO_PATH && table.isLive(lane, prefixId);
    if (wasLive && replaced === path) return;
    const isFurtherPath = !wasLive && table.isLiveBeside(lane, prefixId);
    table.put(lane, prefixId, identifier, path);

    const dump = source.dump(prefix.family);
    // An empty path is the network's own route, and a default route says nothing of its origin.
    const hasOrigin = paths.length(path) > 0 && prefix.length > 0;
    const dumpSince = wasLive
      ? undefined
      : dump.gain(
          this.clock.now,
          hasOrigin ? paths.origin(path) : 0,
          replaced === NO_PATH,
          table.routes,
        );
    if (dumpSince !== undefined) this.observer?.wasDumping(source, dumpSince);
    event.oldPath = isFurtherPath ? NO_PATH : replaced;
    event.oldPrefixId = event.oldPath === NO_PATH ? NO_PREFIX : prefixId;
    if (!hasOrigin || source.echoes(prefixId)) this.observer?.withdrawn(prefixId);
    else if (fromTableDump || (dump.isFirst && replaced === NO_PATH)) this.observer?.dumped(event);
    else {
      if (replaced === NO_PATH && !isFurtherPath) this.findCover(event);
      this.reportAnnouncement(event);
    }
    if (replaced !== NO_PATH) paths.release(replaced);
  }

  private reportAnnouncement(event: RouteEvent): void {
    if (event.oldPath !== NO_PATH && this.rib.paths.length(event.oldPath) === 0)
      event.oldPath = NO_PATH;
    if (isChange(event)) this.routeChanges++;
    this.observer?.announced(event);
  }

  private findCover(event: RouteEvent): void {
    const { prefixes } = this.rib;
    // In a repeated dump the cover may still be a stale route.
    const orStale = event.source.dump(event.prefix.family).running;
    for (let i = prefixes.findCovering(event.prefix) - 1; i >= 0; i--) {
      const cover = prefixes.covering[i];
      const path: PathId = event.source.table.anyPath(cover, orStale);
      if (path === NO_PATH || prefixes.isDefault(cover)) continue;
      event.oldPath = path;
      event.oldPrefixId = cover;
      return;
    }
  }
}
