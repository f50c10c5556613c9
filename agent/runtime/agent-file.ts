/** A built file, by its path from agent/. It holds in the bundle too, which lies as deep as this. */
export function agentFile(path: string): URL {
  return new URL(`../${path}`, import.meta.url);
}
