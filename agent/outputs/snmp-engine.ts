import { randomBytes } from 'node:crypto';
import type { Connection } from '../store/database.js';
import { readSetting, writeSetting } from '../store/settings.js';

/** Who sends SNMPv3 traps, and its clock (RFC 3414, 2.2). */
export interface SnmpEngine {
  id: string;
  boots: number;
  seconds: number;
}

/** Counts a new boot of the stored engine, or makes one. Returns a way to read it as it runs. */
export function bootSnmpEngine(database: Connection, enterprise: number): () => SnmpEngine {
  const stored = readSetting(database, 'snmpEngine');
  // RFC 3411, 5: the enterprise with its top bit set, format 5, then octets of our choosing.
  const id =
    stored?.id ??
    `${((enterprise | 0x80000000) >>> 0).toString(16)}05${randomBytes(8).toString('hex')}`;
  const boots = (stored?.boots ?? 0) + 1;
  try {
    writeSetting(database, 'snmpEngine', { id, boots });
  } catch {
    // A full disk must not keep traps from going out; `disk-full` reports it.
  }
  return () => ({ id, boots, seconds: Math.floor(process.uptime()) });
}
