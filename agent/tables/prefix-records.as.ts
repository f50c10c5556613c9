/**
 * The memory of prefix-trie.as.ts, and the prefix behind each id (AssemblyScript).
 *
 * Memory holds what the caller writes and reads, the tries' roots, a record for each id, and then a
 * heap of branches and IPv6 addresses. A page that is never touched, as most of the roots' are,
 * costs nothing. Whatever is freed is chained for reuse.
 */

/** A prefix as the caller writes it. Up to four address words follow, most significant first. */
@unmanaged
export class Query {
  /** IPv6 << 8 | length */
  label: u32;

  get length(): u32 {
    return this.label & 255;
  }

  get isIpv6(): bool {
    return (this.label & IPV6) != 0;
  }

  word(index: u32): u32 {
    return load<u32>(changetype<usize>(this) + 4 * index, 4);
  }

  setWord(index: u32, word: u32): void {
    store<u32>(changetype<usize>(this) + 4 * index, word, 4);
  }

  bit(index: u32): u32 {
    return (this.word(index >> 5) >> ~index) & 1;
  }
}

@unmanaged
class Record {
  /** references << 9 | IPv6 << 8 | length */
  label: u32;
  /** An IPv4 address, or where an IPv6 address is kept. In a free record, the next free id. */
  address: u32;
}

const IPV6: u32 = 256;
const REFERENCE: u32 = 512;
/** A count that gets this far stays there, and its prefix is kept for good. */
const MOST_REFERENCES: u32 = u32.MAX_VALUE / REFERENCE;
const ADDRESS_BYTES: u32 = 16;

export const PAGE: u32 = 65536;
export const IPV4_ROOT_BITS: u32 = 20;
export const IPV6_ROOT_BITS: u32 = 24;
export const IPV4_ROOTS: usize = 2 * PAGE;
export const IPV6_ROOTS: usize = IPV4_ROOTS + (4 << IPV4_ROOT_BITS);
export const RECORDS: usize = IPV6_ROOTS + (4 << IPV6_ROOT_BITS);

/** Every id is below this. */
export let bound: u32 = 1;
let freeId: u32, freeAddress: usize, heapTop: usize;

export function reserveRecords(count: u32): void {
  heapTop = RECORDS + 8 * (count + 2);
  allocate(0);
}

/** The new bytes are zero. */
export function allocate(bytes: u32): usize {
  heapTop += bytes;
  const missing = i32(heapTop / PAGE) + 1 - memory.size();
  if (missing > 0 && memory.grow(missing + 4) < 0) unreachable();
  return heapTop - bytes;
}

function recordOf(id: u32): Record {
  return changetype<Record>(RECORDS + 8 * id);
}

/** The new record has no references. */
export function createRecord(prefix: Query): u32 {
  const id = freeId != 0 ? freeId : bound++;
  const record = recordOf(id);
  freeId = record.address;
  record.label = prefix.label;
  record.address = prefix.word(0);
  if (prefix.isIpv6) {
    const address = freeAddress != 0 ? freeAddress : allocate(ADDRESS_BYTES);
    freeAddress = load<u32>(address);
    for (let i: u32 = 0; i < 4; i++) store<u32>(address + 4 * i, prefix.word(i));
    record.address = u32(address);
  }
  return id;
}

export function freeRecord(id: u32): void {
  const record = recordOf(id);
  if (record.label & IPV6) {
    store<u32>(record.address, freeAddress);
    freeAddress = record.address;
  }
  record.address = freeId;
  freeId = id;
}

export function references(id: u32): u32 {
  return recordOf(id).label / REFERENCE;
}

export function changeReferences(id: u32, change: i32): void {
  if (references(id) < MOST_REFERENCES) recordOf(id).label += change * REFERENCE;
}

export function lengthOf(id: u32): u32 {
  return recordOf(id).label & 255;
}

export function readRecord(id: u32, prefix: Query): Query {
  const record = recordOf(id);
  prefix.label = record.label % REFERENCE;
  if (!prefix.isIpv6) prefix.setWord(0, record.address);
  else for (let i: u32 = 0; i < 4; i++) prefix.setWord(i, load<u32>(record.address + 4 * i));
  return prefix;
}

/** Whether `id`, which may be any up to `bound`, is in use and stands for this prefix. */
export function isIdOf(id: u32, prefix: Query): bool {
  return (
    recordOf(id).label % REFERENCE == prefix.label &&
    references(id) > 0 &&
    (prefix.isIpv6
      ? sharedBits(id, prefix) == prefix.length
      : recordOf(id).address == prefix.word(0))
  );
}

/** The length of the longest prefix that covers both. They are of one family. */
export function sharedBits(id: u32, prefix: Query): u32 {
  const address = recordOf(id).address;
  let bits: u32 = 0;
  if (!prefix.isIpv6) bits = clz(address ^ prefix.word(0));
  else
    for (let i: u32 = 0; i < 4 && bits == 32 * i; i++)
      bits += clz(load<u32>(address + 4 * i) ^ prefix.word(i));
  return min(bits, min(lengthOf(id), prefix.length));
}

/** Loads the records of a list of ids, and then their IPv6 addresses. The result means nothing. */
export function preloadRecords(ids: usize, count: u32): u32 {
  let loaded: u32 = 0;
  for (let i: u32 = 0; i < count; i++) loaded |= recordOf(load<u32>(ids + 4 * i)).label;
  for (let i: u32 = 0; i < count; i++) {
    const record = recordOf(load<u32>(ids + 4 * i));
    loaded |= load<u32>(
      select<u32>(record.address, 0, record.label & IPV6 && record.label >= REFERENCE),
    );
  }
  return loaded;
}
