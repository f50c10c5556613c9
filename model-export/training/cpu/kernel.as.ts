/**
 * BEAM's training step in WebAssembly SIMD (AssemblyScript). gpu/shaders.ts is its twin.
 *
 * For a pair (u, v) with d = xv - xu, score = -d.(d * l) + w * d.r, and an instance's loss is
 * softplus(score(negative) - score(edge)). An edge is scored once for all its ten negatives. Each
 * pair then has one coefficient, and moves its two rows along -2 * l * d + w * r.
 *
 * Threads share x and update it without locks: they seldom meet, and a lost update is noise.
 */
const DIMENSIONS = 128;
const ROW: u32 = 512;
const NEGATIVES: u32 = 10;
const ATTEMPTS: u32 = 4;
/** Clears the mark of a peering from an edge's second row. */
const ROW_BITS: u32 = 0x7fffffff;

// A pair in scratch memory: its difference vector, then these fields.
const FROM: u32 = ROW;
const TO: u32 = ROW + 4;
const SCORE: u32 = ROW + 8;
const SQUARED_GRADIENT: u32 = ROW + 12;
const COEFFICIENT: u32 = ROW + 16;
const PAIR: u32 = ROW + 32;

let filter: usize, edgeList: usize, x: usize, accumulators: usize, globals: usize;
/** Each thread's own: the gradients of l and r, then the pairs of a batch. */
let scratch: usize;
let ases: u32,
  edges: u32,
  filterMask: u32,
  seed: u32,
  reversedNegatives: u32,
  uniformNegatives: u32;
let rate: f32, globalRate: f32, hierarchyWeight: f32, proximityFloor: f32;

export function setLayout(
  filterAt: usize,
  edgesAt: usize,
  xAt: usize,
  accumulatorsAt: usize,
  globalsAt: usize,
  scratchAt: usize,
  asCount: u32,
  edgeCount: u32,
): void {
  filter = filterAt;
  filterMask = (u32(edgesAt - filterAt) >> 2) - 1;
  edgeList = edgesAt;
  x = xAt;
  accumulators = accumulatorsAt;
  globals = globalsAt;
  scratch = scratchAt;
  ases = asCount;
  edges = edgeCount;
}

export function setSettings(
  newSeed: u32,
  reversals: u32,
  uniforms: u32,
  rowRate: f32,
  sharedRate: f32,
  hierarchy: f32,
  floor: f32,
): void {
  seed = newSeed;
  reversedNegatives = reversals;
  uniformNegatives = uniforms;
  rate = rowRate;
  globalRate = sharedRate;
  hierarchyWeight = hierarchy;
  proximityFloor = floor;
}

function mix(hash: u32, value: u32): u32 {
  let mixed = (hash ^ value) * 0x9e3779b1;
  mixed = (mixed ^ (mixed >> 15)) * 0x85ebca6b;
  return mixed ^ (mixed >> 13);
}

function mayBeEdge(from: u32, to: u32): bool {
  const hash = mix(mix(0, from), to);
  return ((load<u32>(filter + (((hash >> 5) & filterMask) << 2)) >> hash) & 1) == 1;
}

/** One end of some edge, and so an AS drawn in proportion to its edges. */
function edgeEnd(index: u32): u32 {
  return load<u32>(edgeList + ((index % (2 * edges)) << 2)) & ROW_BITS;
}

/** Leaves both ends equal, which makes the pair inert, if the graph is too dense to yield one. */
function drawNegative(pair: usize, hash: u32, k: u32): void {
  const other = mix(hash, 1);
  for (let turn = k; turn <= ATTEMPTS * NEGATIVES; turn += NEGATIVES) {
    // The edges are shuffled, so neighbouring ends are as random as distant ones, and in cache.
    const uniform = k > NEGATIVES - uniformNegatives;
    const from = uniform ? mix(hash, turn + 1) % ases : edgeEnd(hash + turn);
    const to = uniform ? mix(other, turn + 1) % ases : edgeEnd(other + turn);
    if (from != to && !mayBeEdge(from, to)) {
      setEnds(pair, from, to);
      return;
    }
  }
  setEnds(pair, 0, 0);
}

function setEnds(pair: usize, from: u32, to: u32): void {
  store<u32>(pair, from, FROM);
  store<u32>(pair, to, TO);
}

/** WebAssembly has no prefetch, but loads that depend on nothing wait for memory side by side. */
function warmRows(edge: usize): void {
  let sum: u32 = 0;
  for (let pair = edge; pair <= edge + NEGATIVES * PAIR; pair += PAIR) {
    const from = x + load<u32>(pair, FROM) * ROW;
    const to = x + load<u32>(pair, TO) * ROW;
    for (let i: usize = 0; i < ROW; i += 64) sum += load<u32>(from + i) + load<u32>(to + i);
  }
  store<u32>(edge, sum, SCORE);
}

function sumLanes(lanes: v128): f32 {
  return (
    f32x4.extract_lane(lanes, 0) +
    f32x4.extract_lane(lanes, 1) +
    f32x4.extract_lane(lanes, 2) +
    f32x4.extract_lane(lanes, 3)
  );
}

function scorePair(pair: usize): void {
  const from = x + load<u32>(pair, FROM) * ROW;
  const to = x + load<u32>(pair, TO) * ROW;
  const shared = globals;
  const weight = f32x4.splat(hierarchyWeight);
  let score = f32x4.splat(0);
  let squares = f32x4.splat(0);
  for (let i: usize = 0; i < ROW; i += 16) {
    const difference = f32x4.sub(v128.load(to + i), v128.load(from + i));
    const pull = f32x4.mul(v128.load(shared + i), difference);
    const slope = f32x4.sub(f32x4.mul(weight, v128.load(shared + i, ROW)), pull);
    const gradient = f32x4.sub(slope, pull);
    v128.store(pair + i, difference);
    score = f32x4.add(score, f32x4.mul(slope, difference));
    squares = f32x4.add(squares, f32x4.mul(gradient, gradient));
  }
  store<f32>(pair, sumLanes(score), SCORE);
  store<f32>(pair, sumLanes(squares) / f32(DIMENSIONS), SQUARED_GRADIENT);
}

/** Draws and scores an edge and its negatives, sets their coefficients, and returns their loss. */
function scoreDraw(draw: u32, edge: usize): f64 {
  const u = load<u32>(edgeList + ((draw % edges) << 3));
  const v = load<u32>(edgeList + ((draw % edges) << 3), 4);
  const reversals: u32 = v > ROW_BITS ? 0 : reversedNegatives;
  const hash = mix(seed, draw);
  setEnds(edge, u, v & ROW_BITS);
  for (let k: u32 = 1; k <= NEGATIVES; k++) {
    if (k <= reversals) setEnds(edge + k * PAIR, v, u);
    else drawNegative(edge + k * PAIR, hash, k);
  }
  warmRows(edge);
  for (let k: u32 = 0; k <= NEGATIVES; k++) scorePair(edge + k * PAIR);
  // One logarithm of the product serves for the sum of ten.
  let product: f64 = 1;
  let total: f32 = 0;
  for (let k: u32 = 1; k <= NEGATIVES; k++) {
    const pair = edge + k * PAIR;
    let surprise: f32 = 0;
    if (load<u32>(pair, FROM) != load<u32>(pair, TO)) {
      const margin = max<f32>(-30, min<f32>(30, load<f32>(pair, SCORE) - load<f32>(edge, SCORE)));
      const odds = Mathf.exp(margin);
      surprise = odds / (1 + odds);
      product *= 1 + odds;
    }
    store<f32>(pair, -surprise, COEFFICIENT);
    total += surprise;
  }
  store<f32>(edge, total, COEFFICIENT);
  return Math.log(product);
}

function accumulate(pair: usize): void {
  const coefficient = load<f32>(pair, COEFFICIENT);
  const growth = coefficient * coefficient * load<f32>(pair, SQUARED_GRADIENT);
  const from = accumulators + (load<u32>(pair, FROM) << 2);
  const to = accumulators + (load<u32>(pair, TO) << 2);
  store<f32>(from, load<f32>(from) + growth);
  store<f32>(to, load<f32>(to) + growth);
}

function stepSize(row: u32, coefficient: f32): v128 {
  return f32x4.splat((rate * coefficient) / sqrt<f32>(load<f32>(accumulators + (row << 2))));
}

function applyPair(pair: usize): void {
  const scalar = load<f32>(pair, COEFFICIENT);
  // A well-ranked negative would move its rows by next to nothing.
  if (abs<f32>(scalar) < 1e-3) return;
  const from = x + load<u32>(pair, FROM) * ROW;
  const to = x + load<u32>(pair, TO) * ROW;
  const fromStep = stepSize(load<u32>(pair, FROM), scalar);
  const toStep = stepSize(load<u32>(pair, TO), scalar);
  const coefficient = f32x4.splat(scalar);
  const weight = f32x4.splat(hierarchyWeight);
  const shared = globals;
  const own = scratch;
  for (let i: usize = 0; i < ROW; i += 16) {
    const difference = v128.load(pair + i);
    const pull = f32x4.mul(v128.load(shared + i), difference);
    const gradient = f32x4.sub(
      f32x4.mul(weight, v128.load(shared + i, ROW)),
      f32x4.add(pull, pull),
    );
    v128.store(to + i, f32x4.add(v128.load(to + i), f32x4.mul(toStep, gradient)));
    v128.store(from + i, f32x4.sub(v128.load(from + i), f32x4.mul(fromStep, gradient)));
    const weighted = f32x4.mul(coefficient, difference);
    v128.store(own + i, f32x4.sub(v128.load(own + i), f32x4.mul(weighted, difference)));
    v128.store(own + i, f32x4.add(v128.load(own + i, ROW), weighted), ROW);
  }
}

function adagrad(value: usize, accumulator: usize, gradient: f32): f32 {
  const sum = load<f32>(accumulator) + gradient * gradient;
  store<f32>(accumulator, sum);
  return load<f32>(value) + (globalRate * gradient) / sqrt<f32>(sum);
}

/** Moves l (a softmax over its logits, with a floor) and r (kept at unit length). */
function applyGlobals(draws: f32): void {
  let total: f32 = 0;
  let expected: f32 = 0;
  let along: f32 = 0;
  for (let i: usize = 0; i < ROW; i += 4) {
    const share = Mathf.exp(load<f32>(globals + i, 2 * ROW));
    total += share;
    expected += share * load<f32>(scratch + i);
    along += load<f32>(globals + i, ROW) * load<f32>(scratch + i, ROW);
  }
  let newTotal: f32 = 0;
  let squares: f32 = 0;
  for (let i: usize = 0; i < ROW; i += 4) {
    const at = globals + i;
    const share = (f32(DIMENSIONS) * Mathf.exp(load<f32>(at, 2 * ROW))) / total;
    const logit = adagrad(
      at + 2 * ROW,
      at + 3 * ROW,
      (share * (load<f32>(scratch + i) - expected / total)) / draws,
    );
    const direction = adagrad(
      at + ROW,
      at + 4 * ROW,
      (load<f32>(scratch + i, ROW) - along * load<f32>(at, ROW)) / draws,
    );
    store<f32>(at, logit, 2 * ROW);
    store<f32>(scratch + i, direction, ROW);
    newTotal += Mathf.exp(logit);
    squares += direction * direction;
  }
  for (let i: usize = 0; i < ROW; i += 4) {
    const share = (f32(DIMENSIONS) * Mathf.exp(load<f32>(globals + i, 2 * ROW))) / newTotal;
    store<f32>(globals + i, proximityFloor + (1 - proximityFloor) * share);
    store<f32>(globals + i, load<f32>(scratch + i, ROW) / sqrt<f32>(squares), ROW);
  }
  memory.fill(scratch, 0, 2 * ROW);
}

/** Runs draws in batches, then moves l and r once. Returns the summed loss. */
export function train(first: u32, draws: u32, batch: u32): f64 {
  const pairs = scratch + 2 * ROW;
  const drawBytes = (NEGATIVES + 1) * PAIR;
  let loss: f64 = 0;
  for (let done: u32 = 0; done < draws; done += batch) {
    const count = min<u32>(batch, draws - done);
    const end = pairs + count * drawBytes;
    for (let i: u32 = 0; i < count; i++) loss += scoreDraw(first + done + i, pairs + i * drawBytes);
    for (let pair = pairs; pair < end; pair += PAIR) accumulate(pair);
    for (let pair = pairs; pair < end; pair += PAIR) applyPair(pair);
  }
  applyGlobals(f32(draws));
  return loss;
}
