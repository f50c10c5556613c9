/** A limit on memory that the kernel enforces, through the memory controller of cgroup v1. */
import { mkdirSync, readFileSync, rmdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { usageError } from '../../proto/program/command-line.js';

export class MemoryGroup {
  readonly folder: string;

  /** It lies inside the group of this process, whose own limits still hold. */
  constructor() {
    const own = /^\d+:memory:(.*)$/m.exec(readFileSync('/proc/self/cgroup', 'utf8'))?.[1];
    if (own === undefined)
      throw usageError(
        'this needs the memory controller of cgroup v1; on v2, install the unit and read its memory.peak',
      );
    this.folder = join('/sys/fs/cgroup/memory', own, `beamwatch-${process.pid}`);
    mkdirSync(this.folder);
    writeFileSync(join(this.folder, 'memory.swappiness'), '0');
  }

  limit(bytes: number): void {
    writeFileSync(join(this.folder, 'memory.limit_in_bytes'), String(bytes));
  }

  /** The most that it has been charged for, which includes cached files. */
  get peakBytes(): number {
    return Number(readFileSync(join(this.folder, 'memory.max_usage_in_bytes'), 'utf8'));
  }

  get kills(): number {
    const control = readFileSync(join(this.folder, 'memory.oom_control'), 'utf8');
    return Number(/^oom_kill (\d+)/m.exec(control)?.[1]);
  }

  remove(): void {
    rmdirSync(this.folder);
  }
}
