import { mkdir, rename, rm, writeFile } from 'node:fs/promises';
import { dirname } from 'node:path';

/** Writes beside the target and renames, so that no reader ever sees half a file. */
export async function replaceFile(
  path: string,
  content: Uint8Array | string,
  options: { validate?: (draft: string) => Promise<unknown> } = {},
): Promise<void> {
  const draft = `${path}.${process.pid}.part`;
  await mkdir(dirname(path), { recursive: true });
  try {
    await writeFile(draft, content, { flush: true });
    await options.validate?.(draft);
    await rename(draft, path);
  } finally {
    await rm(draft, { force: true });
  }
}
