import { lstat, mkdir, open, rename, rm, writeFile } from 'node:fs/promises';
import { dirname } from 'node:path';

type Content = string | Uint8Array | Iterable<Uint8Array> | AsyncIterable<Uint8Array>;

/**
 * Writes beside the target, syncs and renames: after a crash at any point the old file or the new
 * one is there, whole. `check` may refuse the draft before it takes the target's place.
 */
export async function writeAtomically(
  path: string,
  content: Content,
  check?: (draft: string) => Promise<unknown>,
): Promise<void> {
  // Renaming over /dev/stdout or a link would replace it instead of writing to it.
  if (!check && (await lstat(path).catch(() => undefined))?.isFile() === false)
    return writeFile(path, content);
  // The name is fixed, so that a draft left by a crash is overwritten next time.
  const draft = `${path}.part`;
  await mkdir(dirname(path), { recursive: true });
  try {
    const file = await open(draft, 'w');
    await writeFile(file, content)
      .then(() => file.sync())
      .finally(() => file.close());
    await check?.(draft);
    await rename(draft, path);
  } finally {
    await rm(draft, { force: true });
  }
  const folder = await open(dirname(path));
  await folder.sync().finally(() => folder.close());
}
