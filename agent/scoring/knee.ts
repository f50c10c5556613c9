/** A distribution in equal bins from zero. The last bin takes everything beyond. */
export class Histogram {
  total = 0;
  private readonly counts: Uint32Array;

  constructor(
    private readonly binWidth: number,
    bins: number,
  ) {
    this.counts = new Uint32Array(bins);
  }

  add(value: number): void {
    this.counts[Math.min(this.counts.length - 1, Math.round(value / this.binWidth))]++;
    this.total++;
  }

  clear(): void {
    this.counts.fill(0);
    this.total = 0;
  }

  /**
   * The knee of the cumulative distribution by Kneedle (Satopaa et al., 2011): with both axes
   * scaled to the unit square, where the curve stands furthest above the diagonal.
   */
  knee(): number | undefined {
    const first = this.counts.findIndex((count) => count > 0);
    const last = this.counts.findLastIndex((count) => count > 0);
    let knee: number | undefined;
    let [above, furthest] = [0, 0];
    for (let bin = first + 1; bin < last; bin++) {
      above += this.counts[bin];
      const lift = above / (this.total - this.counts[first]) - (bin - first) / (last - first);
      if (lift > furthest) [knee, furthest] = [bin * this.binWidth, lift];
    }
    return knee;
  }
}
