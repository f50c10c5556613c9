import { copyFileSync, mkdtempSync, readdirSync, renameSync, rmSync, statSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { usageError } from '../../proto/program/command-line.js';

/** A folder that is removed when the process ends. */
export function scratchFolder(): string {
  const folder = mkdtempSync(join(tmpdir(), 'beamwatch-'));
  process.on('exit', () => {
    rmSync(folder, { recursive: true, force: true });
  });
  return folder;
}

/** A running agent sees the old file or the new, and never half of one. */
export function replaceFile(path: string, source: string): void {
  copyFileSync(source, `${path}.new`);
  renameSync(`${path}.new`, path);
}

export function needed<T>(value: T | undefined, flag: string): T {
  if (value === undefined)
    throw usageError(`give ${flag}; the head of this script says what it takes`);
  return value;
}

export function mean(values: number[]): number {
  return values.reduce((sum, value) => sum + value, 0) / values.length;
}

/** A file, or the files of a folder in the order of their names, without its descriptions in JSON. */
export function filesOf(path: string): string[] {
  if (!statSync(path).isDirectory()) return [path];
  const names = readdirSync(path).filter((name) => !name.endsWith('.json'));
  return names.sort().map((name) => join(path, name));
}
