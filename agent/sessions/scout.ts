import type { Update } from '../../proto/bgp/update.js';
import { QUEUE_LENGTH } from '../../proto/feed/update-queue.js';
import { NO_PATH } from '../tables/path-store.js';
import type { Rib, RouteTable } from '../tables/route-table.js';
import type { RouteObserver } from './route-event.js';

/**
 * Goes ahead of the monitor with a queue of UPDATEs, and loads what the first route of each will
 * need. An UPDATE's further prefixes mostly came together before, and so lie right behind the first.
 */
export class Scout {
  /** By `placeOf`: the likely ids of each UPDATE's first prefix and of its path. Tables check them. */
  readonly prefixGuesses = new Int32Array(QUEUE_LENGTH + 1);
  readonly pathGuesses = new Int32Array(QUEUE_LENGTH + 1);
  private count = 0;
  private next = 0;
  private lastOrigin = -1;
  private lastTable: RouteTable | undefined = undefined;
  private readonly updates: Update[] = [];
  private readonly tables: RouteTable[] = [];
  private readonly hashes = new Int32Array(QUEUE_LENGTH);
  private readonly places = new Int32Array(QUEUE_LENGTH);

  constructor(private readonly rib: Rib) {}

  begin(): void {
    this.count = this.next = 0;
  }

  /** `skip` is how many leading ASes the router itself added. */
  add(table: RouteTable, update: Update, skip: number): void {
    const list = update.announced.count > 0 ? update.announced : update.withdrawn;
    if (list.count === 0) return;
    const { asns, length } = update.path;
    const origin = length > 0 ? asns[length - 1] : -1;
    // One origin's routes came together before too, so the first has loaded what the others need.
    if (origin === this.lastOrigin && origin >= 0 && table === this.lastTable) return;
    this.lastOrigin = origin;
    this.lastTable = table;
    list.pack(0, 1, this.rib.prefixes.batch, this.count);
    this.hashes[this.count] = this.rib.paths.hashOf(update.path, skip);
    this.updates[this.count] = update;
    this.tables[this.count++] = table;
  }

  readAhead(observer: RouteObserver | undefined): void {
    const { count, tables, prefixGuesses, places } = this;
    const { paths, prefixes } = this.rib;
    paths.readAheadByHash(this.hashes, count, this.pathGuesses);
    prefixes.readAhead(count);
    for (let i = 0; i < count; i++) prefixGuesses[i] = prefixes.ids[i];
    observer?.expect?.(prefixGuesses, count);
    let changes = 0;
    for (let i = 0; i < count; i++)
      if (i === 0 || (tables[i] !== tables[i - 1] && tables.indexOf(tables[i]) === i))
        this.readAheadIn(tables[i]);
    for (let i = 0; i < count; i++) {
      places[changes] = tables[i].pathIn(0, prefixGuesses[i]);
      if (places[changes] !== NO_PATH) changes++;
    }
    paths.readAhead(places, changes);
  }

  /** Takes the UPDATEs in their order. One that was not foreseen gets a place without guesses. */
  placeOf(update: Update): number {
    return this.next < this.count && this.updates[this.next] === update
      ? this.next++
      : QUEUE_LENGTH;
  }

  private readAheadIn(table: RouteTable): void {
    const { count, tables, prefixGuesses, places } = this;
    let found = 0;
    for (let i = 0; i < count; i++) if (tables[i] === table) places[found++] = prefixGuesses[i];
    table.readAhead(places, found);
  }
}
