/**
 * The paper's path difference score in WebAssembly SIMD (AssemblyScript).
 *
 * The table has a row of 128 signed bytes for each AS: its embedding with sqrt(l) folded in, in
 * units of one step. Beside it stands each AS's height x.r as a float. The role difference is then
 *
 *   D(u, v) = step^2 * |row u - row v|^2 + |height u - height v|
 *
 * which is exact integer work on two cache lines an AS. Dynamic time warping keeps one line of its
 * matrix. Old and new paths mostly share ASes, and such a pair costs one comparison.
 *
 * A hop is two words, the AS number and its row. An AS that the model lacks has row -1, and stands
 * at a fixed distance from every other.
 */
const ROW_BYTES: u32 = 128;
const HOP_BYTES: u32 = 8;

let table: usize, heights: usize, line: usize;
let squaredStep: f32, unknownDistance: f32;

export function setModel(
  tableAt: usize,
  heightsAt: usize,
  lineAt: usize,
  step: f32,
  unknown: f32,
): void {
  table = tableAt;
  heights = heightsAt;
  line = lineAt;
  squaredStep = step * step;
  unknownDistance = unknown;
}

function squaredDifferences(a: usize, b: usize): v128 {
  const first = i16x8.sub(v128.load8x8_s(a), v128.load8x8_s(b));
  const second = i16x8.sub(v128.load8x8_s(a, 8), v128.load8x8_s(b, 8));
  const third = i16x8.sub(v128.load8x8_s(a, 16), v128.load8x8_s(b, 16));
  const fourth = i16x8.sub(v128.load8x8_s(a, 24), v128.load8x8_s(b, 24));
  return i32x4.add(
    i32x4.add(i32x4.dot_i16x8_s(first, first), i32x4.dot_i16x8_s(second, second)),
    i32x4.add(i32x4.dot_i16x8_s(third, third), i32x4.dot_i16x8_s(fourth, fourth)),
  );
}

/** D between two different ASes, by row. */
export function distance(u: i32, v: i32): f32 {
  if ((u | v) < 0) return unknownDistance;
  const a = table + u32(u) * ROW_BYTES;
  const b = table + u32(v) * ROW_BYTES;
  let sums = i32x4.splat(0);
  for (let i: u32 = 0; i < ROW_BYTES; i += 32)
    sums = i32x4.add(sums, squaredDifferences(a + i, b + i));
  const total =
    i32x4.extract_lane(sums, 0) +
    i32x4.extract_lane(sums, 1) +
    i32x4.extract_lane(sums, 2) +
    i32x4.extract_lane(sums, 3);
  return (
    squaredStep * f32(total) +
    abs<f32>(load<f32>(heights + (u32(u) << 2)) - load<f32>(heights + (u32(v) << 2)))
  );
}

/** Loads a path's rows, so that the waits for them overlap. The result means nothing. */
function preload(hops: usize, count: u32): u32 {
  let loaded: u32 = 0;
  for (let i: u32 = 0; i < count; i++) {
    const row = u32(max(0, load<i32>(hops + i * HOP_BYTES, 4)));
    const at = table + row * ROW_BYTES;
    loaded |= load<u32>(at) | load<u32>(at, 64) | load<u32>(heights + (row << 2));
  }
  return loaded;
}

/** Both paths have at least one hop. */
export function score(oldHops: usize, oldCount: u32, newHops: usize, newCount: u32): f32 {
  store<u32>(line, preload(oldHops, oldCount) | preload(newHops, newCount));
  for (let j: u32 = 0; j < newCount; j++) store<f32>(line + (j << 2), f32(Infinity));
  let left: f32 = 0;
  for (let i: u32 = 0; i < oldCount; i++) {
    const asn = load<u32>(oldHops + i * HOP_BYTES);
    const row = load<i32>(oldHops + i * HOP_BYTES, 4);
    let diagonal: f32 = i == 0 ? 0 : f32(Infinity);
    left = f32(Infinity);
    for (let j: u32 = 0; j < newCount; j++) {
      const hop = newHops + j * HOP_BYTES;
      const above = load<f32>(line + (j << 2));
      const cost: f32 = load<u32>(hop) == asn ? 0 : distance(row, load<i32>(hop, 4));
      left = cost + min<f32>(diagonal, min<f32>(above, left));
      store<f32>(line + (j << 2), left);
      diagonal = above;
    }
  }
  return left;
}
