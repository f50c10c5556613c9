/** Algorithm 1 of the paper as it is printed: the slow twin of the SIMD kernel. */
export function plainDtw(
  a: number[],
  b: number[],
  distance: (x: number, y: number) => number,
): number {
  const width = b.length + 1;
  const totals = new Array<number>((a.length + 1) * width).fill(Infinity);
  totals[0] = 0;
  for (let i = 1; i <= a.length; i++) {
    for (let j = 1; j <= b.length; j++) {
      const at = i * width + j;
      totals[at] =
        distance(a[i - 1], b[j - 1]) +
        Math.min(totals[at - width], totals[at - 1], totals[at - width - 1]);
    }
  }
  return totals[totals.length - 1];
}
