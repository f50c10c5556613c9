/**
 * The tables are far larger than any cache, so a route's way through them is some twenty waits for
 * memory, one after another. A processor can wait for a dozen loads at once if none depends on
 * another. So each step is first taken for a whole batch of routes, only to load what it needs.
 * That changes nothing, and a wrong guess costs only time.
 */

/** What a batch loads must still be in the cache when its last route is applied. */
export const BATCH_SIZE = 256;

/** Written to, so that the compiler cannot drop the loads. */
const sink = new Int32Array(1);

/** Loads the word at `stride * place + offset` for each place. It must not branch on what it loads. */
export function preload(
  words: Int32Array,
  places: Int32Array,
  count: number,
  stride = 1,
  offset = 0,
): void {
  let loaded = 0;
  for (let i = 0; i < count; i++) {
    const at = stride * places[i] + offset;
    if (at < words.length) loaded |= words[at];
  }
  sink[0] = loaded;
}

/** For arrays on a resizable buffer. Were they to pass through `preload`, it would be slow for all. */
export function preloadResizable(words: Int32Array, places: Int32Array, count: number): void {
  const { length } = words;
  let loaded = 0;
  for (let i = 0; i < count; i++) if (places[i] < length) loaded |= words[places[i]];
  sink[0] = loaded;
}
