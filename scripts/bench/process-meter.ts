/** What Linux's /proc says of a process. */
import { readFileSync } from 'node:fs';
import { setTimeout } from 'node:timers/promises';

const TICKS_PER_SECOND = 100;

/** Empty once the process has ended. */
function read(pid: number, file: string): string {
  try {
    return readFileSync(`/proc/${pid}/${file}`, 'utf8');
  } catch {
    return '';
  }
}

/** VmRSS is resident memory now, and VmHWM at its peak. */
export function mebibytes(pid: number, field: 'VmRSS' | 'VmHWM'): number {
  return Number(new RegExp(`${field}:\\s*(\\d+)`).exec(read(pid, 'status'))?.[1] ?? 0) / 1024;
}

/** User and system time of all threads, and of children that have ended. */
export function cpuSeconds(pid: number): number {
  const ticks = read(pid, 'stat').split(') ')[1].split(' ').slice(11, 15);
  return ticks.reduce((sum, count) => sum + Number(count), 0) / TICKS_PER_SECOND;
}

/** Waits until the process has been nearly idle for a second, and returns its CPU time. */
export async function settledCpuSeconds(pid: number): Promise<number> {
  for (;;) {
    const before = cpuSeconds(pid);
    await setTimeout(1000);
    if (cpuSeconds(pid) - before < 0.03) return cpuSeconds(pid);
  }
}

/** The most that a process and its children held together during `work`, sampled every 5 ms. */
export async function peakWithChildren(pid: number, work: () => Promise<unknown>): Promise<number> {
  let peak = 0;
  const sampler = setInterval(() => {
    const children = read(pid, `task/${pid}/children`).split(' ').filter(Boolean).map(Number);
    const total = [pid, ...children].reduce((sum, each) => sum + mebibytes(each, 'VmRSS'), 0);
    peak = Math.max(peak, total);
  }, 5);
  await work().finally(() => {
    clearInterval(sampler);
  });
  return peak;
}
