import type { NlriList } from '../../proto/bgp/nlri.js';
import type { Update } from '../../proto/bgp/update.js';
import { type Family, Prefix } from '../../proto/prefix.js';
import type { Clock } from '../runtime/clock.js';
import {
  BLACKHOLE_TAG,
  NO_PATH,
  ONLY_TO_CUSTOMER_TAG,
  PASSED_ON_TAG,
  type PathId,
} from '../tables/path-store.js';
import { NO_PREFIX, type PrefixId } from '../tables/prefix-index.js';
import { BATCH_SIZE } from '../tables/read-ahead.js';
import type { Rib } from '../tables/route-table.js';
import type { PeerView } from './peer-view.js';
import { sendsOnlyItsCone } from './roles.js';
import { isChange, type RouteEvent, type RouteObserver, standingRoute } from './route-event.js';
import { Scout } from './scout.js';

/** The paper's routing monitor: applies UPDATEs to the tables and reports what they change. */
export class RouteMonitor {
  routeChanges = 0;
  withdrawals = 0;
  /** The next stage, which is built after this one. */
  observer: RouteObserver | undefined = undefined;
  readonly scout: Scout;
  private readonly prefix = new Prefix();
  private event: RouteEvent | undefined = undefined;

  constructor(
    private readonly rib: Rib,
    private readonly clock: Clock,
  ) {
    this.scout = new Scout(rib);
  }

  /** `skip` is how many leading ASes the router itself added. */
  apply(source: PeerView, update: Update, skip: number, fromTableDump: boolean): void {
    const { prefix, scout } = this;
    const place = scout.placeOf(update);
    for (let i = 0; i < update.withdrawn.count; i++)
      this.withdraw(source, update.withdrawn.get(i, prefix));
    if (update.announced.count === 0) return;
    const path = this.rib.paths.acquire(
      update.path,
      skip,
      tagsOf(update, skip, source),
      scout.pathGuesses[place],
    );
    const event = (this.event ??= standingRoute(source, prefix, NO_PREFIX, path));
    event.source = source;
    event.path = path;
    try {
      const { announced } = update;
      for (let done = 0; done < announced.count;) {
        const count = this.acquirePrefixes(
          announced,
          done,
          done === 0 ? scout.prefixGuesses[place] : NO_PREFIX,
        );
        this.announceBatch(event, announced, done, count, fromTableDump);
        done += count;
      }
    } finally {
      this.rib.paths.release(path);
    }
  }

  /** Makes the list's next prefixes the batch of the index, and returns how many they are. */
  private acquirePrefixes(list: NlriList, first: number, guess: PrefixId): number {
    const { prefixes } = this.rib;
    const count = Math.min(BATCH_SIZE, list.count - first);
    list.pack(first, count, prefixes.batch, 0);
    return prefixes.acquireBatch(count, guess);
  }

  private announceBatch(
    event: RouteEvent,
    list: NlriList,
    first: number,
    count: number,
    fromTableDump: boolean,
  ): void {
    const { prefixes } = this.rib;
    const { ids } = prefixes;
    const loaded = this.loadFirstTable(event, list.plainFamily, count);
    try {
      if (loaded > 0) this.reportLoaded(event, list, first, loaded);
      for (let i = loaded; i < count; i++) {
        event.prefixId = ids[i];
        this.announce(event, list.get(first + i, event.prefix), fromTableDump);
      }
    } finally {
      for (let i = loaded; i < count; i++) prefixes.release(ids[i]);
    }
  }

  /** A first table's routes replace nothing, and are stored in one go. Returns how many were. */
  private loadFirstTable(
    { source, path }: RouteEvent,
    family: Family | undefined,
    count: number,
  ): number {
    const { paths, prefixes } = this.rib;
    if (family === undefined || paths.length(path) === 0) return 0;
    const dump = source.dump(family);
    if (!dump.isFirst || !this.observer?.trustsTable(source, family)) return 0;
    const loaded = source.table.adopt(prefixes.ids, count, path);
    dump.gainFirst(this.clock.now, loaded, paths.origin(path));
    return loaded;
  }

  private reportLoaded(event: RouteEvent, list: NlriList, first: number, count: number): void {
    const { source, path } = event;
    const { batch: prefixes, ids } = this.rib.prefixes;
    if (!source.original && this.observer?.dumpedTogether({ source, path, count, prefixes, ids }))
      return;
    event.oldPath = NO_PATH;
    event.oldPrefixId = NO_PREFIX;
    event.isGain = true;
    for (let i = 0; i < count; i++) {
      list.get(first + i, event.prefix);
      event.prefixId = ids[i];
      if (source.echoes(ids[i])) this.observer?.echoed(event);
      else this.observer?.dumped(event);
    }
  }

  private withdraw(source: PeerView, identifier: number): void {
    const { table } = source;
    const prefixId = this.rib.prefixes.find(this.prefix);
    if (prefixId === NO_PREFIX) return;
    const lane = table.laneFor(prefixId, identifier);
    if (!table.isLive(lane, prefixId)) return;
    table.withdraw(lane, prefixId);
    this.withdrawals++;
    this.observer?.withdrawn(source, prefixId, table.pathIn(lane, prefixId));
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
    const dumpSince =
      wasLive || source.isOutside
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
    event.isGain = replaced === NO_PATH && !isFurtherPath;
    if (!hasOrigin) this.observer?.withdrawn(source, prefixId, NO_PATH);
    else if (source.echoes(prefixId)) this.observer?.echoed(event);
    else if (fromTableDump || (dump.isFirst && replaced === NO_PATH)) this.observer?.dumped(event);
    else {
      if (event.isGain) this.findCover(event);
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

/** RFC 7999's community is 65535:666, and many networks use the same value under their own AS. */
const BLACKHOLE = 666;

function tagsOf(update: Update, skip: number, { session, isOutbound }: PeerView): number {
  if (session.routerKind === 'archive') return 0;
  let tags = 0;
  if (update.announced.hasHostRoute) {
    // Other values are the receiver's to define, and a host route has hardly another use for them.
    const receiver = isOutbound ? session.peer.asn : session.peer.localAsn;
    if (update.communities().some(([asn, value]) => value === BLACKHOLE || asn === receiver))
      tags |= BLACKHOLE_TAG;
  }
  const marker =
    isOutbound || !sendsOnlyItsCone(session.role.name) ? undefined : update.onlyToCustomer;
  if (marker !== undefined)
    tags |= ONLY_TO_CUSTOMER_TAG | (marker === update.path.asns[skip] ? 0 : PASSED_ON_TAG);
  return tags;
}
