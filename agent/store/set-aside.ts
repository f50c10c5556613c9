import { existsSync, renameSync } from 'node:fs';

/** Renames a damaged file and its companions, never deleting anything. Returns what to tell. */
export function setAside(path: string, cause: string, companions: string[] = []): string {
  const target = `${path}.damaged-${new Date().toISOString().replace(/[-:.]/g, '')}`;
  for (const suffix of ['', ...companions])
    if (existsSync(path + suffix)) renameSync(path + suffix, target + suffix);
  return `${path} is damaged (${cause}) and was set aside as ${target}`;
}
