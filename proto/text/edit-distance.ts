/** Levenshtein's distance between two strings, or two AS paths. */
export function editDistance<T>(a: ArrayLike<T>, b: ArrayLike<T>): number {
  let line = Array.from({ length: b.length + 1 }, (_, j) => j);
  for (let i = 0; i < a.length; i++) {
    const next = [i + 1];
    for (let j = 0; j < b.length; j++)
      next.push(Math.min(line[j] + (a[i] === b[j] ? 0 : 1), line[j + 1] + 1, next[j] + 1));
    line = next;
  }
  return line[b.length];
}
