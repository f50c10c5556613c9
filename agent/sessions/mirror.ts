/**
 * Route Mirroring (RFC 7854, 4.7), used to mend a pre-policy view. FRR reports a route that it filters
 * as a withdrawal, or else never reports its end. The mirrored UPDATEs show both as they were.
 */
import type { NlriList } from '../../proto/bgp/nlri.js';
import type { Update } from '../../proto/bgp/update.js';
import { Prefix } from '../../proto/prefix.js';
import { MINUTE } from '../../proto/text/time.js';

/** KEEPALIVEs are mirrored too, so a longer silence means that mirroring is off. */
const SILENCE = 5 * MINUTE;
/** The routes of a session that are not guarded have an allowance of their own. */
const MOST_HIDDEN = 10_000;

const prefix = new Prefix();

/** Leaves those of a list that pass. */
function sift(list: NlriList, passes: (prefix: Prefix) => boolean): void {
  const kept: Prefix[] = [];
  for (let i = 0; i < list.count; i++) {
    list.get(i, prefix);
    if (passes(prefix)) kept.push(new Prefix().copy(prefix));
  }
  if (kept.length === list.count) return;
  list.clear();
  for (const each of kept) list.add(each, 0);
}

export class Mirror {
  /** Every withdrawal has been seen. */
  isWhole = true;
  private heardAt = 0;
  /** The prefixes that the peer has announced, and that monitoring has not shown. */
  private readonly hidden = new Set<string>();

  /** Cuts a mirrored UPDATE down to what is to be applied: its withdrawals, and the routes that matter. */
  take(
    { announced, withdrawn }: Update,
    isGuarded: (prefix: Prefix) => boolean,
    takesAll: boolean,
    now: number,
  ): void {
    const { hidden } = this;
    this.heardAt = now;
    this.forget(withdrawn);
    sift(announced, (route) => {
      const room = isGuarded(route) ? 2 * MOST_HIDDEN : takesAll ? MOST_HIDDEN : 0;
      if (hidden.size < room) hidden.add(route.toString());
      return room > 0 && hidden.has(route.toString());
    });
  }

  /** Takes out of a monitored UPDATE the withdrawals that only stand for filtered routes. */
  correct({ announced, withdrawn }: Update): void {
    const { hidden } = this;
    if (hidden.size === 0) return;
    this.forget(announced);
    sift(withdrawn, (gone) => !hidden.has(gone.toString()));
  }

  /** From now on, monitoring is believed again for the routes that it hid. */
  noteGap(): void {
    this.isWhole = false;
    this.hidden.clear();
  }

  tick(now: number): void {
    if (now > this.heardAt + SILENCE) this.noteGap();
  }

  private forget(list: NlriList): void {
    for (let i = 0; i < list.count && this.hidden.size > 0; i++) {
      list.get(i, prefix);
      this.hidden.delete(prefix.toString());
    }
  }
}
