import { ASSIGNED_ASNS } from '../../proto/asn.js';
import { LIMITS } from '../../proto/limits.js';
import { Prefix } from '../../proto/prefix.js';
import { NO_PREFIX, type PrefixId, type PrefixIndex } from '../tables/prefix-index.js';
import { preload } from '../tables/read-ahead.js';
import { LastingWords } from '../tables/words.js';
import { FactTable, PROBATION_HOURS, RETENTION_HOURS, type Teaching } from './fact-table.js';

const FURTHER_ORIGIN = 1;
const PARTNERS = 2;
const LINK = 3;
const TRANSIT = 4;

/** Leaves room in the index for live routes, however many prefixes have come and gone. */
const MOST_OWNED_PREFIXES = LIMITS.prefixes / 2;
/** An owner unseen for this long yields to another usual origin. */
const SUCCESSION_HOURS = 3 * PROBATION_HOURS;
/** Marks a prefix that a live change brought, and that no daily refresh has found standing yet. */
const NEWCOMER = 1 << 30;
/** Marks an owner that no table has shown. Anyone can become one, so it vouches for nothing inside. */
const SELF_APPOINTED = 1 << 29;
const FLAGS = NEWCOMER | SELF_APPOINTED;
/** A /16 holds this many /24s and their covers. */
const MOST_NEARBY = 512;

function counterOf(origin: number): number {
  return origin & (ASSIGNED_ASNS - 1);
}

/** When a view's table was last there, by the calendar, and how many routes it had. */
export type TableRecord = [seenAt: number, routes: number];

/**
 * What is usual in this feed: each prefix's owner (its main origin) and further origins, ASes that
 * share prefixes, links, and which AS carries routes between which two neighbours.
 */
export class Baseline {
  readonly facts: FactTable;
  ownedPrefixes = 0;
  newcomers = 0;
  /** The views whose tables it has learnt from, by a hash of their names. */
  readonly tables = new Map<number, TableRecord>();
  /** It was learnt by an earlier run, and so is older than any table of this one. */
  isInherited = false;
  private readonly ownedByOrigin = new Int32Array(ASSIGNED_ASNS);
  /** For each prefix id: its owner, and 1 + the hour it was last seen. Holds a reference. */
  private readonly owners = new LastingWords(2 * (LIMITS.prefixes + 1));
  private readonly prefix = new Prefix();
  private readonly lastPath = { hops: new Uint32Array(LIMITS.pathLength), count: 0, hour: 0 };

  constructor(
    private readonly prefixes: PrefixIndex,
    seed: number,
  ) {
    this.facts = new FactTable(seed);
  }

  readAhead(ids: Int32Array, count: number): void {
    preload(this.owners.data, ids, count, 2);
  }

  ownerOf(id: PrefixId): number | undefined {
    return this.lastSeen(id) < 0 ? undefined : this.owners.data[2 * id] >>> 0;
  }

  /** The hour at which the owner last announced the prefix, or -1 if it has none. */
  lastSeen(id: PrefixId): number {
    return 2 * id + 1 < this.owners.data.length ? (this.owners.data[2 * id + 1] & ~FLAGS) - 1 : -1;
  }

  isSelfAppointed(id: PrefixId): boolean {
    return this.lastSeen(id) >= 0 && (this.owners.data[2 * id + 1] & SELF_APPOINTED) !== 0;
  }

  prefixCountOf(origin: number): number {
    return this.ownedByOrigin[counterOf(origin)];
  }

  /** The prefix itself, or else its closest cover, that has an owner. */
  closestOwned(id: PrefixId, prefix: Prefix): PrefixId {
    if (this.lastSeen(id) >= 0) return id;
    for (let i = this.prefixes.findCovering(prefix) - 1; i >= 0; i--) {
      const cover = this.prefixes.covering[i];
      if (this.lastSeen(cover) >= 0 && !this.prefixes.isDefault(cover)) return cover;
    }
    return NO_PREFIX;
  }

  /** The share of a block's other prefixes that an AS owns, with a title no weaker than that to `beside`. */
  shareInside(origin: number, block: Prefix, beside: Prefix): number {
    const besideId = this.prefixes.find(beside);
    const isWeak = this.isSelfAppointed(besideId);
    const isOwned = (id: PrefixId): boolean => id !== besideId && this.lastSeen(id) >= 0;
    const all = this.prefixes.findInside(block, MOST_NEARBY, isOwned);
    const owned = all.filter(
      (id) => this.ownerOf(id) === origin && (isWeak || !this.isSelfAppointed(id)),
    );
    return owned.length && owned.length / all.length;
  }

  /** The owners of the covers that tables have shown. */
  ownersAbove(prefix: Prefix): number[] {
    return this.prefixes
      .coversOf(prefix)
      .filter((id) => !this.prefixes.isDefault(id) && !this.isSelfAppointed(id))
      .flatMap((id) => this.ownerOf(id) ?? []);
  }

  /** Whether the prefix has had this origin. Asking about one that it has keeps it fresh. */
  hasOrigin(id: PrefixId, prefix: Prefix, origin: number): boolean {
    const lastSeen = this.lastSeen(id);
    const owner = lastSeen < 0 ? 0 : this.owners.data[2 * id];
    if (lastSeen < 0 || owner !== (origin | 0)) {
      if (!this.facts.has(FURTHER_ORIGIN, prefix.hash(this.facts.seed), origin, 0)) return false;
      if (lastSeen >= 0 && this.facts.hour - lastSeen < SUCCESSION_HOURS) return true;
      if (lastSeen >= 0)
        this.facts.add(FURTHER_ORIGIN, prefix.hash(this.facts.seed), owner, 0, 'established');
    }
    if (owner !== (origin | 0) || lastSeen !== this.facts.hour)
      this.setOwner(id, origin, this.facts.hour);
    return true;
  }

  /** A prefix that has no owner gets one at once if the teaching is established. */
  learnOrigin(id: PrefixId, prefix: Prefix, origin: number, teaching: Teaching): void {
    const owner = this.ownerOf(id);
    if (owner === origin && teaching === 'established')
      this.owners.data[2 * id + 1] &= ~SELF_APPOINTED;
    if (owner === origin && this.lastSeen(id) === this.facts.hour) return;
    if (owner === origin || (owner === undefined && teaching === 'established')) {
      this.setOwner(id, origin, this.facts.hour);
      return;
    }
    this.facts.add(FURTHER_ORIGIN, prefix.hash(this.facts.seed), origin, 0, teaching);
    if (owner !== undefined) this.learnPartners(owner, origin, teaching);
  }

  /** The same for many prefixes of a table. Nearly all are new, or were just taught by another. */
  establishOrigin(ids: Int32Array, count: number, origin: number): void {
    const { data } = this.owners.reserve(2 * this.prefixes.bound);
    const stamp = this.facts.hour + 1;
    for (let i = 0; i < count; i++) {
      const id = ids[i];
      if (data[2 * id + 1] === 0) {
        if (this.addOwner(id, origin, stamp)) this.prefixes.retain(id);
      } else if (data[2 * id + 1] !== stamp || data[2 * id] !== (origin | 0))
        this.learnOrigin(id, this.prefixes.read(id, this.prefix), origin, 'established');
    }
  }

  /** Like an established origin, but a prefix new to the baseline is kept only while there is room. */
  welcome(id: PrefixId, prefix: Prefix, origin: number): void {
    if (this.ownerOf(id) === origin) return;
    const owned = this.ownedPrefixes;
    this.learnOrigin(id, prefix, origin, 'established');
    if (this.ownedPrefixes === owned) return;
    this.owners.data[2 * id + 1] |= FLAGS;
    this.newcomers++;
  }

  /** The prefix is part of the table, and no newcomer. */
  settle(id: PrefixId): void {
    if (!this.isNewcomer(id)) return;
    this.owners.data[2 * id + 1] &= ~NEWCOMER;
    this.newcomers--;
  }

  /** Forgets the newcomers that no table or alarm holds any more. */
  *forgetTransients(): Generator<void> {
    for (let id = 1; id < this.prefixes.bound; id++) {
      if (id % 4096 === 0) yield;
      if (this.isNewcomer(id) && this.prefixes.references(id) === 1) this.forget(id);
    }
  }

  /** The two have originated the same address space. */
  arePartners(a: number, b: number): boolean {
    return this.facts.has(PARTNERS, Math.min(a, b), Math.max(a, b), 0);
  }

  learnPartners(a: number, b: number, teaching: Teaching): void {
    this.facts.add(PARTNERS, Math.min(a, b), Math.max(a, b), 0, teaching);
  }

  hasLink(a: number, b: number): boolean {
    return this.facts.has(LINK, Math.min(a, b), Math.max(a, b), 0);
  }

  /** `through` has passed routes from `from` on to `to`, which is 0 for the monitored router. */
  hasTransit(to: number, through: number, from: number): boolean {
    return this.facts.has(TRANSIT, to, through, from);
  }

  /** Learns without the model, so that a new model finds no surprises in standing routes. */
  learnPath(hops: ArrayLike<number>, count: number, teaching: Teaching): void {
    const known = teaching === 'established' ? this.replaceLastPath(hops, count) : 0;
    for (let i = Math.max(1, known); i < count; i++) {
      this.facts.add(
        LINK,
        Math.min(hops[i - 1], hops[i]),
        Math.max(hops[i - 1], hops[i]),
        0,
        teaching,
      );
      this.facts.add(TRANSIT, i > 1 ? hops[i - 2] : 0, hops[i - 1], hops[i], teaching);
    }
  }

  /** Returns whether it has kept the caller's reference to the prefix. */
  restoreOwner(id: PrefixId, origin: number, hour: number, isSelfAppointed: boolean): boolean {
    const stamp = (isSelfAppointed ? SELF_APPOINTED : 0) | (hour + 1);
    return this.lastSeen(id) < 0 && this.addOwner(id, origin, stamp);
  }

  setOwner(id: PrefixId, origin: number, hour: number): void {
    const before = this.ownerOf(id);
    if (before === undefined) {
      if (this.addOwner(id, origin, hour + 1)) this.prefixes.retain(id);
      return;
    }
    const { data } = this.owners;
    this.ownedByOrigin[counterOf(before)]--;
    this.ownedByOrigin[counterOf(origin)]++;
    data[2 * id] = origin;
    data[2 * id + 1] = (data[2 * id + 1] & FLAGS) | (hour + 1);
  }

  /**
   * Forgets what has not been seen for too long. It also notes as partners the owner of each prefix
   * and that of its cover, which a table in arbitrary order cannot show as it arrives.
   */
  *tidy(): Generator<void> {
    for (let id = 1; id < this.prefixes.bound; id++) {
      if (id % 4096 === 0) yield;
      const owner = this.ownerOf(id);
      if (owner === undefined) continue;
      if (this.facts.hour - this.lastSeen(id) > RETENTION_HOURS) {
        this.forget(id);
        continue;
      }
      const cover = this.closestOwned(NO_PREFIX, this.prefixes.read(id, this.prefix));
      const coverOwner = this.ownerOf(cover);
      if (coverOwner !== undefined && coverOwner !== owner && !this.isSelfAppointed(cover))
        this.learnPartners(owner, coverOwner, 'established');
    }
    yield* this.facts.expire();
  }

  /** Returns how many first hops this path shares with the one before, which has taught them. */
  private replaceLastPath(hops: ArrayLike<number>, count: number): number {
    const { lastPath: last } = this;
    const most = last.hour === this.facts.hour ? Math.min(count, last.count) : 0;
    let shared = 0;
    while (shared < most && last.hops[shared] === hops[shared]) shared++;
    for (let i = shared; i < count; i++) last.hops[i] = hops[i];
    last.count = count;
    last.hour = this.facts.hour;
    return shared;
  }

  /** Returns whether there was room. */
  private addOwner(id: PrefixId, origin: number, stamp: number): boolean {
    if (this.ownedPrefixes === MOST_OWNED_PREFIXES) return false;
    const { data } = this.owners.reserve(2 * id + 2);
    this.ownedPrefixes++;
    this.ownedByOrigin[counterOf(origin)]++;
    data[2 * id] = origin;
    data[2 * id + 1] = stamp;
    return true;
  }

  private isNewcomer(id: PrefixId): boolean {
    return this.lastSeen(id) >= 0 && (this.owners.data[2 * id + 1] & NEWCOMER) !== 0;
  }

  private forget(id: PrefixId): void {
    this.settle(id);
    this.ownedByOrigin[counterOf(this.owners.data[2 * id])]--;
    this.owners.data[2 * id + 1] = 0;
    this.ownedPrefixes--;
    this.prefixes.release(id);
  }
}
