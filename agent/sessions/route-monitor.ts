import type { NlriList } from '../../proto/bgp/nlri.js';
import type { Update } from '../../proto/bgp/update.js';
import type { Family } from '../../proto/prefix.js';
import type { Clock } from '../runtime/clock.js';
import { NO_PATH } from '../tables/path-store.js';
import { NO_PREFIX, type PrefixId } from '../tables/prefix-index.js';
import { BATCH_SIZE } from '../tables/read-ahead.js';
import type { Rib } from '../tables/route-table.js';
import type { NeighbourRoles } from './roles.js';
import {
  type Cause,
  RouteEvent,
  type RouteObserver,
  type RouteRun,
  type Witness,
} from './route-event.js';
import { Scout } from './scout.js';
import type { PeerView } from './session.js';
import { tagsOf } from './tags.js';
import { WayReader } from './way.js';

/** The paper's routing monitor: applies UPDATEs to the tables and reports what they change. */
export class RouteMonitor {
  routeChanges = 0;
  withdrawals = 0;
  /** The next stage, which is built after this one. */
  observer: RouteObserver | undefined = undefined;
  witness: Witness | undefined = undefined;
  readonly scout: Scout;
  readonly ways: WayReader;
  private event: RouteEvent | undefined = undefined;
  /** The family for which the event's way has been read, if it has been. */
  private wayFamily: Family | 0 = 0;
  private readonly run: RouteRun;

  constructor(
    private readonly rib: Rib,
    private readonly clock: Clock,
    private readonly roles: NeighbourRoles,
  ) {
    this.scout = new Scout(rib);
    this.ways = new WayReader(rib.paths, roles);
    this.run = { count: 0, prefixes: rib.prefixes.batch, ids: rib.prefixes.ids };
  }

  /** `skip` is how many leading ASes the router itself added. */
  apply(source: PeerView, update: Update, skip: number, fromTableDump: boolean): void {
    const { scout } = this;
    const { withdrawn, announced } = update;
    const place = scout.placeOf(update);
    const event = (this.event ??= new RouteEvent(source));
    event.source = source;
    for (let i = 0; i < withdrawn.count; i++) this.withdraw(event, withdrawn.get(i, event.prefix));
    if (announced.count === 0) return;
    const tags = tagsOf(update, skip, source, this.roles.network);
    const path = this.rib.paths.acquire(update.path, skip, tags, scout.pathGuesses[place]);
    event.path = path;
    this.wayFamily = 0;
    try {
      for (let done = 0; done < announced.count;) {
        const guess = done === 0 ? scout.prefixGuesses[place] : NO_PREFIX;
        const count = this.acquirePrefixes(announced, done, guess);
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
    const family = list.plainFamily;
    const loaded = family ? this.loadFirstTable(event, family, count) : 0;
    try {
      if (family && loaded > 0) this.reportRun(event, family, loaded);
      for (let i = loaded; i < count; i++) {
        event.prefixId = ids[i];
        this.announce(event, list.get(first + i, event.prefix), fromTableDump);
      }
    } finally {
      for (let i = loaded; i < count; i++) prefixes.release(ids[i]);
    }
  }

  /** A first table's routes replace nothing, and are stored in one go. Returns how many were. */
  private loadFirstTable({ source, path }: RouteEvent, family: Family, count: number): number {
    const { paths, prefixes } = this.rib;
    const dump = source.dump(family);
    if (!dump.isFirst || paths.length(path) === 0) return 0;
    const loaded = source.table.adopt(prefixes.ids, count, path);
    if (family === 6) source.ipv6Routes += loaded;
    dump.gainFirst(this.clock.now, loaded, paths.origin(path));
    return loaded;
  }

  private reportRun(event: RouteEvent, family: Family, count: number): void {
    const { source } = event;
    const { run } = this;
    run.count = count;
    event.oldPath = NO_PATH;
    event.oldPrefixId = NO_PREFIX;
    event.isGain = true;
    event.tableSince = undefined;
    if (!source.original) this.report(event.select(run, 0), 'table', family, run);
    else
      for (let i = 0; i < count; i++)
        this.report(event.select(run, i), source.echoes(run.ids[i]) ? 'twin' : 'table', family);
  }

  private withdraw(event: RouteEvent, identifier: number): void {
    const { source, prefix } = event;
    const { table } = source;
    const prefixId = this.rib.prefixes.find(prefix);
    if (prefixId === NO_PREFIX) return;
    const lane = table.laneFor(prefixId, identifier);
    if (!table.isLive(lane, prefixId)) return;
    table.withdraw(lane, prefixId);
    if (prefix.family === 6) source.ipv6Routes--;
    if (!source.isCopy) this.withdrawals++;
    event.cause = 'withdrawal';
    event.prefixId = prefixId;
    event.path = table.pathIn(lane, prefixId);
    event.tableSince = event.run = undefined;
    this.witness?.observe(event);
    this.observer?.observe(event);
  }

  private announce(event: RouteEvent, identifier: number, fromTableDump: boolean): void {
    const { source, prefix, prefixId, path } = event;
    const { table } = source;
    const { family } = prefix;
    const { paths } = this.rib;
    const lane = table.laneFor(prefixId, identifier);
    const replaced = table.pathIn(lane, prefixId);
    const wasLive = replaced !== NO_PATH && table.isLive(lane, prefixId);
    if (wasLive && replaced === path) {
      if (source.session.site.hidesWithdrawals && source.view === 'pre-policy') this.repeat(event);
      return;
    }
    const isFurtherPath = !wasLive && table.isLiveBeside(lane, prefixId);
    table.put(lane, prefixId, identifier, path);
    if (!wasLive && family === 6) source.ipv6Routes++;

    const dump = source.dump(family);
    // An empty path is the network's own route, and a default route says nothing of its origin.
    const hasOrigin = paths.length(path) > 0 && prefix.length > 0;
    const origin = hasOrigin ? paths.origin(path) : 0;
    event.tableSince =
      wasLive || source.isOutside
        ? undefined
        : dump.gain(this.clock.now, origin, replaced === NO_PATH, table.routes);
    event.oldPath = isFurtherPath || !hasOrigin ? NO_PATH : replaced;
    event.oldPrefixId = event.oldPath === NO_PATH ? NO_PREFIX : prefixId;
    event.isGain = replaced === NO_PATH && !isFurtherPath;
    event.replacesLive = wasLive;
    if (source.echoes(prefixId)) this.report(event, 'twin', family);
    else if (fromTableDump || (dump.isFirst && replaced === NO_PATH))
      this.report(event, 'table', family);
    else {
      if (event.isGain && hasOrigin) this.findCover(event);
      if (event.oldPath !== NO_PATH && paths.length(event.oldPath) === 0) event.oldPath = NO_PATH;
      if (event.isChange && !source.isCopy) this.routeChanges++;
      this.report(event, 'change', family);
    }
    if (replaced !== NO_PATH) paths.release(replaced);
  }

  private repeat(event: RouteEvent): void {
    event.oldPath = NO_PATH;
    event.oldPrefixId = NO_PREFIX;
    event.isGain = false;
    event.tableSince = undefined;
    this.report(event, 'repeat', event.prefix.family);
  }

  private report(event: RouteEvent, cause: Cause, family: Family, run?: RouteRun): void {
    if (this.wayFamily !== family) this.ways.read(event.source, event.path, family, event.way);
    this.wayFamily = family;
    event.cause = cause;
    event.run = run;
    this.witness?.observe(event);
    this.observer?.observe(event);
  }

  private findCover(event: RouteEvent): void {
    const cover = event.source.coverOf(event.prefix);
    if (!cover) return;
    event.oldPrefixId = cover.id;
    event.oldPath = cover.path;
  }
}
