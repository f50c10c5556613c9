/**
 * BEAM's training step in WGSL, the twin of cpu/kernel.as.ts, which explains the arithmetic.
 *
 * A batch is the passes below, in order. WebGPU has no floating-point atomics, so the gradients
 * that meet in one row are summed in fixed point, which also makes a run repeatable. The last
 * pass advances the draw counter: the host only queues batches and reads the loss.
 */
import { NEGATIVES, type Settings } from '../settings.js';
import type { TrainingGraph } from '../training-graph.js';

export const WORKGROUP_SIZE = 64;
/** The gradients of l and r are summed in this many slices of the batch, then together. */
export const SLICES = 32;
export const PAIR_BYTES = 24;

export function shaderSource(graph: TrainingGraph, settings: Settings): string {
  return /* wgsl */ `
const ASES = ${graph.ases}u;
const EDGES = ${graph.edges}u;
const EDGE_LIST = ${graph.filterWords}u;
const SEED = ${settings.seed >>> 0}u;
const NEGATIVES = ${NEGATIVES}u;
const REVERSED_NEGATIVES = ${settings.reversedNegatives}u;
const UNIFORM_NEGATIVES = ${settings.uniformNegatives}u;
const RATE = f32(${settings.rate});
const GLOBAL_RATE = f32(${settings.globalRate});
const HIERARCHY = f32(${settings.hierarchyWeight});
const FLOOR = f32(${settings.proximityFloor});
const PAIRS = NEGATIVES + 1u;
const SLICES = ${SLICES}u;
const D = 128u;
const ATTEMPTS = 4u;
const ROW_BITS = 0x7fffffffu;
const FIXED = 65536.0;

struct Pair { u: u32, v: u32, score: f32, squaredGradient: f32, coefficient: f32, loss: f32 }
struct Cursor { next: u32, end: u32, batch: u32, loss: f32 }

@group(0) @binding(0) var<storage, read_write> graph: array<u32>;
@group(0) @binding(1) var<storage, read_write> x: array<f32>;
@group(0) @binding(2) var<storage, read_write> accumulators: array<f32>;
@group(0) @binding(3) var<storage, read_write> globals: array<f32>;
@group(0) @binding(4) var<storage, read_write> cursor: Cursor;
@group(0) @binding(5) var<storage, read_write> pairs: array<Pair>;
// Each row's gradient, then each row's squared gradient.
@group(0) @binding(6) var<storage, read_write> sums: array<atomic<i32>>;
// For each slice and dimension: the gradient of l, that of r, and the loss.
@group(0) @binding(7) var<storage, read_write> slices: array<vec4f>;

var<workgroup> lanes: array<vec4f, D>;

fn drawCount() -> u32 { return min(cursor.batch, cursor.end - cursor.next); }

fn scramble(hash: u32, value: u32) -> u32 {
  var mixed = (hash ^ value) * 0x9e3779b1u;
  mixed = (mixed ^ (mixed >> 15u)) * 0x85ebca6bu;
  return mixed ^ (mixed >> 13u);
}

fn mayBeEdge(ends: vec2u) -> bool {
  let hash = scramble(scramble(0u, ends.x), ends.y);
  return ((graph[(hash >> 5u) & (EDGE_LIST - 1u)] >> (hash & 31u)) & 1u) == 1u;
}

fn edgeEnd(index: u32) -> u32 { return graph[EDGE_LIST + index % (2u * EDGES)] & ROW_BITS; }

fn drawNegative(hash: u32, k: u32) -> vec2u {
  let other = scramble(hash, 1u);
  for (var turn = k; turn <= ATTEMPTS * NEGATIVES; turn += NEGATIVES) {
    var ends = vec2u(edgeEnd(hash + turn), edgeEnd(other + turn));
    if (k > NEGATIVES - UNIFORM_NEGATIVES) {
      ends = vec2u(scramble(hash, turn + 1u), scramble(other, turn + 1u)) % ASES;
    }
    if (ends.x != ends.y && !mayBeEdge(ends)) { return ends; }
  }
  return vec2u(0u);
}

fn difference(pair: Pair, i: u32) -> f32 { return x[pair.v * D + i] - x[pair.u * D + i]; }

fn gradient(d: f32, i: u32) -> f32 { return HIERARCHY * globals[D + i] - 2.0 * globals[i] * d; }

@compute @workgroup_size(${WORKGROUP_SIZE})
fn scorePairs(@builtin(global_invocation_id) id: vec3u) {
  if (id.x >= drawCount() * PAIRS) { return; }
  let draw = cursor.next + id.x / PAIRS;
  let k = id.x % PAIRS;
  let at = EDGE_LIST + 2u * (draw % EDGES);
  var ends = vec2u(graph[at], graph[at + 1u] & ROW_BITS);
  let reversals = select(REVERSED_NEGATIVES, 0u, graph[at + 1u] > ROW_BITS);
  if (k > reversals) {
    ends = drawNegative(scramble(SEED, draw), k);
  } else if (k > 0u) {
    ends = ends.yx;
  }
  var pair = Pair(ends.x, ends.y, 0.0, 0.0, 0.0, 0.0);
  for (var i = 0u; i < D; i++) {
    let d = difference(pair, i);
    let g = gradient(d, i);
    pair.score += (g + globals[i] * d) * d;
    pair.squaredGradient += g * g / f32(D);
  }
  pairs[id.x] = pair;
}

@compute @workgroup_size(${WORKGROUP_SIZE})
fn weighDraws(@builtin(global_invocation_id) id: vec3u) {
  if (id.x >= drawCount()) { return; }
  let edge = id.x * PAIRS;
  for (var at = edge + 1u; at < edge + PAIRS; at++) {
    if (pairs[at].u == pairs[at].v) { continue; }
    let odds = exp(clamp(pairs[at].score - pairs[edge].score, -30.0, 30.0));
    pairs[at].coefficient = -odds / (1.0 + odds);
    pairs[at].loss = log(1.0 + odds);
    pairs[edge].coefficient += odds / (1.0 + odds);
  }
}

@compute @workgroup_size(${WORKGROUP_SIZE})
fn sumRows(@builtin(global_invocation_id) id: vec3u) {
  let i = id.x % D;
  if (id.x / D >= drawCount() * PAIRS) { return; }
  let pair = pairs[id.x / D];
  let amount = i32(round(FIXED * pair.coefficient * gradient(difference(pair, i), i)));
  if (amount != 0) {
    atomicAdd(&sums[pair.v * D + i], amount);
    atomicSub(&sums[pair.u * D + i], amount);
  }
  if (i == 0u) {
    let growth = i32(round(FIXED * pair.coefficient * pair.coefficient * pair.squaredGradient));
    atomicAdd(&sums[ASES * D + pair.u], growth);
    atomicAdd(&sums[ASES * D + pair.v], growth);
  }
}

@compute @workgroup_size(${WORKGROUP_SIZE})
fn sumSlices(@builtin(global_invocation_id) id: vec3u) {
  var sum = vec4f(0.0);
  for (var at = id.x / D; at < drawCount() * PAIRS; at += SLICES) {
    let pair = pairs[at];
    let d = difference(pair, id.x % D);
    sum += vec4f(-pair.coefficient * d * d, pair.coefficient * d, pair.loss, 0.0);
  }
  slices[id.x] = sum;
}

fn rowOfEnd(end: u32) -> u32 { return select(pairs[end / 2u].u, pairs[end / 2u].v, end % 2u == 1u); }

// Of the invocations that share a row, one takes the sum and the others take zero.
@compute @workgroup_size(${WORKGROUP_SIZE})
fn growAccumulators(@builtin(global_invocation_id) id: vec3u) {
  if (id.x >= 2u * drawCount() * PAIRS) { return; }
  let row = rowOfEnd(id.x);
  let growth = atomicExchange(&sums[ASES * D + row], 0);
  if (growth != 0) { accumulators[row] += f32(growth) / FIXED; }
}

@compute @workgroup_size(${WORKGROUP_SIZE})
fn moveRows(@builtin(global_invocation_id) id: vec3u) {
  if (id.x / D >= 2u * drawCount() * PAIRS) { return; }
  let row = rowOfEnd(id.x / D);
  let at = row * D + id.x % D;
  let amount = atomicExchange(&sums[at], 0);
  if (amount != 0) { x[at] += RATE * f32(amount) / FIXED / sqrt(accumulators[row]); }
}

fn sumLanes(i: u32, value: vec4f) -> vec4f {
  workgroupBarrier();
  lanes[i] = value;
  workgroupBarrier();
  var sum = vec4f(0.0);
  for (var lane = 0u; lane < D; lane++) { sum += lanes[lane]; }
  return sum;
}

fn adagrad(value: u32, accumulator: u32, slope: f32) -> f32 {
  globals[accumulator] += slope * slope;
  return globals[value] + GLOBAL_RATE * slope / sqrt(globals[accumulator]);
}

@compute @workgroup_size(D)
fn moveGlobals(@builtin(local_invocation_index) i: u32) {
  let draws = drawCount();
  var own = vec4f(0.0);
  for (var slice = 0u; slice < SLICES; slice++) { own += slices[slice * D + i]; }
  let weight = exp(globals[2u * D + i]);
  let before = sumLanes(i, vec4f(weight, weight * own.x, globals[D + i] * own.y, 0.0));
  let share = f32(D) * weight / before.x;
  let logit = adagrad(2u * D + i, 3u * D + i, share * (own.x - before.y / before.x) / f32(draws));
  let direction = adagrad(D + i, 4u * D + i, (own.y - before.z * globals[D + i]) / f32(draws));
  let after = sumLanes(i, vec4f(exp(logit), direction * direction, 0.0, 0.0));
  globals[i] = FLOOR + (1.0 - FLOOR) * f32(D) * exp(logit) / after.x;
  globals[D + i] = direction / sqrt(after.y);
  globals[2u * D + i] = logit;
  storageBarrier();
  if (i == 0u) {
    cursor.loss += own.z;
    cursor.next += draws;
  }
}
`;
}
