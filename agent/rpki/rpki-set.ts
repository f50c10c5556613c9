/**
 * Validated RPKI payloads: VRPs for origin validation (RFC 6811) and ASPAs.
 *
 * The VRPs of a family are records in one array of words, chained from a hash of their prefix:
 *
 *   next | AS | length << 8 | maximum length | address words
 *
 * A look-up probes each length at which any VRP exists. That takes half the memory of a trie, and
 * RTR's additions and removals stay cheap.
 */
import { overLimit } from '../../proto/errors.js';
import { LIMITS } from '../../proto/limits.js';
import { addressBits, type Family, Prefix } from '../../proto/prefix.js';
import type { Lifetime } from '../../proto/rpki-export.js';
import type { PayloadPdu, Vrp } from '../../proto/rtr.js';
import { Words } from '../tables/words.js';

export type Validity = 'valid' | 'invalid-origin' | 'invalid-length' | 'not-found';

export function isInvalid(validity: Validity): boolean {
  return validity === 'invalid-origin' || validity === 'invalid-length';
}

export interface RoaLifetime extends Omit<Vrp, 'prefix'>, Lifetime {
  prefix: string;
  /** When the first export with this `expires` was made. */
  unchangedSince?: number;
}

const BUCKETS = 1 << 18;
const ASN = 1;
const LENGTHS = 2;
const ADDRESS = 3;

class VrpTable {
  count = 0;
  private readonly addressWords: number;
  /** The buckets come first, so that a bucket and a record's `next` are both just links. */
  private readonly store: Words;
  private top = BUCKETS;
  private free = 0;
  private readonly countByLength = new Uint32Array(129);
  private readonly probe = new Prefix();

  constructor(family: Family) {
    this.addressWords = addressBits(family) / 32;
    this.store = new Words(BUCKETS + LIMITS.vrps * (ADDRESS + this.addressWords)).reserve(BUCKETS);
  }

  add(vrp: Vrp): void {
    const words = this.store.reserve(this.top + ADDRESS + this.addressWords).data;
    const link = this.linkTo(vrp);
    if (words[link] !== 0) return;
    if (this.count === LIMITS.vrps) throw overLimit('VRPs', LIMITS.vrps);
    const record = this.free || this.top;
    if (this.free === 0) this.top += ADDRESS + this.addressWords;
    else this.free = words[record];
    words[link] = record;
    words[record] = 0;
    words[record + ASN] = vrp.asn;
    words[record + LENGTHS] = (vrp.prefix.length << 8) | vrp.maxLength;
    for (let i = 0; i < this.addressWords; i++) words[record + ADDRESS + i] = vrp.prefix.words[i];
    this.countByLength[vrp.prefix.length]++;
    this.count++;
  }

  remove(vrp: Vrp): void {
    const words = this.store.data;
    const link = this.linkTo(vrp);
    const record = words[link];
    if (record === 0) return;
    words[link] = words[record];
    words[record] = this.free;
    this.free = record;
    this.countByLength[vrp.prefix.length]--;
    this.count--;
  }

  validate(prefix: Prefix, origin: number | undefined): Validity {
    const words = this.store.data;
    let validity: Validity = 'not-found';
    for (let length = prefix.length; length >= 0; length--) {
      if (this.countByLength[length] === 0) continue;
      const cover = this.probe.copy(prefix, length);
      for (let record = words[cover.hash() & (BUCKETS - 1)]; record !== 0; record = words[record]) {
        if (!this.isFor(record, cover)) continue;
        // RFC 6483, 4: a ROA for AS 0 matches no route.
        if (origin === 0 || words[record + ASN] >>> 0 !== origin) {
          if (validity === 'not-found') validity = 'invalid-origin';
        } else if (prefix.length <= (words[record + LENGTHS] & 255)) return 'valid';
        else validity = 'invalid-length';
      }
    }
    return validity;
  }

  covering(prefix: Prefix): Vrp[] {
    const words = this.store.data;
    const vrps: Vrp[] = [];
    for (let length = prefix.length; length >= 0; length--) {
      if (this.countByLength[length] === 0) continue;
      const cover = new Prefix().copy(prefix, length);
      for (let record = words[cover.hash() & (BUCKETS - 1)]; record !== 0; record = words[record])
        if (this.isFor(record, cover))
          vrps.push({
            prefix: cover,
            asn: words[record + ASN] >>> 0,
            maxLength: words[record + LENGTHS] & 255,
          });
    }
    return vrps;
  }

  release(): void {
    this.store.release();
    this.countByLength.fill(0);
  }

  private isFor(record: number, prefix: Prefix): boolean {
    const words = this.store.data;
    if (words[record + LENGTHS] >> 8 !== prefix.length) return false;
    for (let i = 0; i < this.addressWords; i++)
      if (words[record + ADDRESS + i] !== prefix.words[i]) return false;
    return true;
  }

  /** The link that holds this VRP, or the empty one at the end of its chain. */
  private linkTo({ prefix, maxLength, asn }: Vrp): number {
    const words = this.store.data;
    let link = prefix.hash() & (BUCKETS - 1);
    for (let record = words[link]; record !== 0; record = words[link]) {
      if (
        words[record + ASN] >>> 0 === asn &&
        (words[record + LENGTHS] & 255) === maxLength &&
        this.isFor(record, prefix)
      )
        break;
      link = record;
    }
    return link;
  }
}

export class RpkiSet {
  /** For the operator's own prefixes, where the source tells. */
  lifetimes: RoaLifetime[] = [];
  /** When the validator made it, where the source tells. */
  madeAt = Infinity;
  private readonly tables = { 4: new VrpTable(4), 6: new VrpTable(6) };
  private readonly providers = new Map<number, number[]>();

  get vrpCount(): number {
    return this.tables[4].count + this.tables[6].count;
  }

  get aspaCount(): number {
    return this.providers.size;
  }

  apply(pdu: PayloadPdu): void {
    if (pdu.type === 'vrp') {
      if (pdu.announce) this.tables[pdu.prefix.family].add(pdu);
      else this.tables[pdu.prefix.family].remove(pdu);
    } else if (!pdu.announce) this.providers.delete(pdu.customer);
    else if (this.providers.size < LIMITS.aspas) this.providers.set(pdu.customer, pdu.providers);
    else throw overLimit('ASPAs', LIMITS.aspas);
  }

  /** `origin` is undefined for a path that ends in an AS_SET, which no VRP matches. */
  validate(prefix: Prefix, origin: number | undefined): Validity {
    return this.tables[prefix.family].validate(prefix, origin);
  }

  /** The VRPs that decide on a prefix, most specific first. */
  covering(prefix: Prefix): Vrp[] {
    return this.tables[prefix.family].covering(prefix);
  }

  /** Whether `customer` names `provider` in its ASPA; undefined if it has published none. */
  attests(customer: number, provider: number): boolean | undefined {
    return this.providers.get(customer)?.includes(provider);
  }

  /** Frees the memory at once. The set then finds nothing. */
  release(): void {
    this.tables[4].release();
    this.tables[6].release();
  }
}
