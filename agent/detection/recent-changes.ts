import { mix } from '../../proto/hash.js';
import type { PrefixId } from '../tables/prefix-index.js';

const SLOTS = 65_536;

/** When each prefix last changed at any peer. It forgets under load, which reads as calm. */
export class RecentChanges {
  private readonly prefixes = new Int32Array(SLOTS);
  private readonly times = new Uint32Array(SLOTS);

  /** Notes a change, and returns how long the prefix had been calm before it. */
  note(prefix: PrefixId, now: number): number {
    const slot = mix(0, prefix) & (SLOTS - 1);
    const calm = this.prefixes[slot] === prefix ? now - this.times[slot] : Infinity;
    this.prefixes[slot] = prefix;
    this.times[slot] = now;
    return calm;
  }
}
