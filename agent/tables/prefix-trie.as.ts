/**
 * A path-compressed binary trie for each family, in WebAssembly (AssemblyScript). Every route walks
 * one, and here a step takes far fewer instructions than in JavaScript.
 *
 * There is a root for each value of an address's first 20 or 24 bits, which saves as many levels of
 * every walk, and one more root for shorter prefixes. Roots and children are both just words, called
 * links. A link is empty, or holds a branch, or a prefix's id negated: most prefixes have nothing
 * inside them, and so need no node at all.
 *
 * A branch without an id is a fork. The invariant: a fork has two children, and any other branch at
 * least one. No node holds an address, so a walk tests single bits, and is checked once at its end
 * against the record that it has led to (Morrison's PATRICIA).
 */
import {
  allocate,
  bound,
  changeReferences,
  createRecord,
  freeRecord,
  IPV4_ROOT_BITS,
  IPV4_ROOTS,
  IPV6_ROOT_BITS,
  IPV6_ROOTS,
  isIdOf,
  lengthOf,
  PAGE,
  preloadRecords,
  Query,
  readRecord,
  references,
  reserveRecords,
  sharedBits,
} from './prefix-records.as';

export { lengthOf, references };

@unmanaged
class Branch {
  left: i32;
  right: i32;
  /** id << 8 | length */
  label: u32;

  get id(): u32 {
    return this.label >> 8;
  }

  get length(): u32 {
    return this.label & 255;
  }

  linkTowards(prefix: Query): usize {
    return changetype<usize>(this) + 4 * prefix.bit(this.length);
  }
}

const QUERY_BYTES: u32 = 20;
/** As in read-ahead.ts. */
const BATCH_SIZE: u32 = 256;

// What the caller writes and reads: one prefix, a batch of them, their ids, and a prefix's covers.
// They lie where the compiler would put static data, so the kernel must have none.
export const QUERY: usize = 1024;
export const BATCH: usize = QUERY + QUERY_BYTES;
export const IDS: usize = BATCH + QUERY_BYTES * BATCH_SIZE;
export const COVERS: usize = IDS + 4 * BATCH_SIZE;
/** The walks of a batch that are under way: each one's place in the batch, and its node. */
const WALKS: usize = COVERS + 4 * 128;
/** The nodes that a listing has yet to visit. */
const UNVISITED: usize = WALKS + 8 * BATCH_SIZE;
const SCRATCH: usize = UNVISITED + 4 * 256;
const SHORT_ROOTS: usize = SCRATCH + QUERY_BYTES;
/** For each page of roots, whether any was ever used. A listing leaps over the others. */
const USED_PAGES: usize = PAGE;
const PAGE_SHIFT: u32 = 12;

let limit: u32, prefixes: u32, additions: u32;
let lastAcquired: u32, freeBranch: usize;
let nextRoot: usize, rootsEnd: usize, unvisited: u32;

export function start(mostPrefixes: u32): void {
  limit = mostPrefixes;
  reserveRecords(limit);
}

export function count(): u32 {
  return prefixes;
}

export function added(): u32 {
  return additions;
}

export function idBound(): u32 {
  return bound;
}

export function find(): u32 {
  const prefix = changetype<Query>(QUERY);
  const id = nearest(prefix);
  return isIdOf(id, prefix) ? id : 0;
}

export function read(id: u32): void {
  readRecord(id, changetype<Query>(QUERY));
}

/**
 * Finds or adds the batch's prefixes, with a reference to each, and returns how many the limit let
 * it. `guess` may be the first one's id.
 */
export function acquire(count: u32, guess: u32): u32 {
  for (let i: u32 = 0; i < count; i++) {
    const prefix = batched(i);
    // Peers send their tables in much the same order, and a guess is far cheaper than a walk.
    let id = i == 0 && guess != 0 ? guess : lastAcquired + 1;
    if (!inline.always(isIdOf(id, prefix))) {
      id = nearest(prefix);
      if (!inline.always(isIdOf(id, prefix))) {
        if (prefixes == limit) return i;
        id = add(prefix, id);
      }
    }
    retain((lastAcquired = id));
    store<u32>(IDS + 4 * i, id);
  }
  return count;
}

export function retain(id: u32): void {
  changeReferences(id, 1);
}

export function release(id: u32): void {
  changeReferences(id, -1);
  if (references(id) == 0) remove(id);
}

/** Walks towards the batch's prefixes a level at a time, and notes the id at which each walk ends. */
export function readAhead(count: u32): void {
  for (let i: u32 = 0; i < count; i++) {
    store<u32>(WALKS + 8 * i, i);
    store<i32>(WALKS + 8 * i, load<i32>(rootOf(batched(i))), 4);
  }
  let walks = count;
  while (walks > 0) {
    // A mispredicted branch would drop the loads that are in flight, so these loops have none.
    let going: u32 = 0;
    for (let walk: u32 = 0; walk < walks; walk++) {
      const i = load<u32>(WALKS + 8 * walk);
      const node = load<i32>(WALKS + 8 * walk, 4);
      store<i32>(IDS + 4 * i, -node);
      store<u64>(WALKS + 8 * going, load<u64>(WALKS + 8 * walk));
      going += u32(node > 0);
    }
    walks = going;
    for (let walk: u32 = 0; walk < walks; walk++) {
      const prefix = batched(load<u32>(WALKS + 8 * walk));
      const branch = load<Branch>(WALKS + 8 * walk, 4);
      const child = load<i32>(branch.linkTowards(prefix));
      store<i32>(
        WALKS + 8 * walk,
        select<i32>(child, -branch.id, branch.length < prefix.length),
        4,
      );
    }
  }
  store<u32>(SCRATCH, preloadRecords(IDS, count));
}

/** Lists the shorter prefixes that cover the query, shortest first, and returns how many there are. */
export function findCovers(): u32 {
  const prefix = changetype<Query>(QUERY);
  const found = coversUnder(shortRootOf(prefix), prefix, 0);
  return prefix.length > rootBitsOf(prefix) ? coversUnder(rootOf(prefix), prefix, found) : found;
}

/** Begins a listing of the longer prefixes inside the query. Nothing may change until it ends. */
export function beginInside(): void {
  const prefix = changetype<Query>(QUERY);
  nextRoot = firstRootOf(prefix);
  rootsEnd = nextRoot + (4 << max(0, i32(rootBitsOf(prefix) - prefix.length)));
  unvisited = 0;
  visitLater(subtreeOf(prefix, shortRootOf(prefix)));
}

/** Returns 0 at the end. */
export function nextInside(): u32 {
  const prefix = changetype<Query>(QUERY);
  while (unvisited > 0 || nextRoot < rootsEnd) {
    if (unvisited == 0) {
      if (load<bool>(USED_PAGES + (nextRoot >> PAGE_SHIFT)))
        visitLater(subtreeOf(prefix, nextRoot));
      else nextRoot |= (1 << PAGE_SHIFT) - 4;
      nextRoot += 4;
      continue;
    }
    const node = load<i32>(UNVISITED + 4 * --unvisited);
    if (node > 0) {
      visitLater(branchAt(node).right);
      visitLater(branchAt(node).left);
    }
    const id = node > 0 ? branchAt(node).id : -node;
    if (id != 0 && lengthOf(id) > prefix.length) return id;
  }
  return 0;
}

function batched(index: u32): Query {
  return changetype<Query>(BATCH + QUERY_BYTES * index);
}

function branchAt(node: i32): Branch {
  return changetype<Branch>(node);
}

function rootBitsOf(prefix: Query): u32 {
  return prefix.isIpv6 ? IPV6_ROOT_BITS : IPV4_ROOT_BITS;
}

function shortRootOf(prefix: Query): usize {
  return SHORT_ROOTS + 4 * u32(prefix.isIpv6);
}

/** The root of the prefix's first address. */
function firstRootOf(prefix: Query): usize {
  const roots = prefix.isIpv6 ? IPV6_ROOTS : IPV4_ROOTS;
  return roots + 4 * (prefix.word(0) >> (32 - rootBitsOf(prefix)));
}

function rootOf(prefix: Query): usize {
  return select<usize>(
    shortRootOf(prefix),
    firstRootOf(prefix),
    prefix.length < rootBitsOf(prefix),
  );
}

/** The prefix's own id if it is present. Otherwise that of the most similar under its root, or 0. */
function nearest(prefix: Query): u32 {
  let node = load<i32>(rootOf(prefix));
  while (node > 0 && branchAt(node).length < prefix.length) {
    const child = load<i32>(branchAt(node).linkTowards(prefix));
    if (child == 0) break;
    node = child;
  }
  return firstUnder(node);
}

function firstUnder(subtree: i32): u32 {
  let node = subtree;
  while (node > 0 && branchAt(node).id == 0) node = branchAt(node).left;
  return node > 0 ? branchAt(node).id : -node;
}

function add(prefix: Query, similar: u32): u32 {
  const id = createRecord(prefix);
  const shared: u32 = similar == 0 ? 0 : sharedBits(similar, prefix);
  let link = rootOf(prefix);
  store<bool>(USED_PAGES + (link >> PAGE_SHIFT), true);
  let node = load<i32>(link);
  while (node > 0 && branchAt(node).length <= shared && branchAt(node).length < prefix.length) {
    link = branchAt(node).linkTowards(prefix);
    node = load<i32>(link);
  }
  if (node == 0) store<i32>(link, -id);
  else if (node > 0 && branchAt(node).length == shared) branchAt(node).label |= id << 8;
  else {
    const branch = createBranch(shared);
    if (lengthOf(similar) == shared) branch.label |= similar << 8;
    else store<i32>(branch.linkTowards(readRecord(similar, changetype<Query>(SCRATCH))), node);
    if (prefix.length == shared) branch.label |= id << 8;
    else store<i32>(branch.linkTowards(prefix), -id);
    store<Branch>(link, branch);
  }
  prefixes++;
  additions++;
  return id;
}

function remove(id: u32): void {
  const prefix = readRecord(id, changetype<Query>(SCRATCH));
  let parentLink: usize = 0;
  let link = rootOf(prefix);
  while (load<i32>(link) > 0 && load<Branch>(link).length < prefix.length) {
    parentLink = link;
    link = load<Branch>(link).linkTowards(prefix);
  }
  if (load<i32>(link) > 0) {
    load<Branch>(link).label = prefix.length;
    dropIfNeedless(link);
  } else {
    store<i32>(link, 0);
    if (parentLink != 0) dropIfNeedless(parentLink);
  }
  freeRecord(id);
  prefixes--;
}

function createBranch(length: u32): Branch {
  const branch = changetype<Branch>(freeBranch != 0 ? freeBranch : allocate(offsetof<Branch>()));
  freeBranch = branch.left;
  branch.left = branch.right = 0;
  branch.label = length;
  return branch;
}

function dropIfNeedless(link: usize): void {
  const branch = load<Branch>(link);
  if (u32(branch.left != 0) + u32(branch.right != 0) + u32(branch.id != 0) >= 2) return;
  store<i32>(link, branch.left | branch.right | -branch.id);
  branch.left = i32(freeBranch);
  freeBranch = changetype<usize>(branch);
}

function coversUnder(root: usize, prefix: Query, first: u32): u32 {
  let end = first;
  let node = load<i32>(root);
  while (node > 0 && branchAt(node).length < prefix.length) {
    store<u32>(COVERS + 4 * end, branchAt(node).id);
    end += u32(branchAt(node).id != 0);
    node = load<i32>(branchAt(node).linkTowards(prefix));
  }
  if (node < 0 && lengthOf(-node) < prefix.length) store<u32>(COVERS + 4 * end++, -node);
  // Each covers the next, so the longest that covers the prefix answers for those before it.
  for (; end > first; end--) {
    const id = load<u32>(COVERS + 4 * (end - 1));
    if (sharedBits(id, prefix) == lengthOf(id)) break;
  }
  return end;
}

/** The node under a root that holds all that a prefix covers there, or 0. */
function subtreeOf(prefix: Query, root: usize): i32 {
  let node = load<i32>(root);
  while (node > 0 && branchAt(node).length < prefix.length)
    node = load<i32>(branchAt(node).linkTowards(prefix));
  return node != 0 && sharedBits(firstUnder(node), prefix) == prefix.length ? node : 0;
}

function visitLater(node: i32): void {
  if (node != 0) store<i32>(UNVISITED + 4 * unvisited++, node);
}
