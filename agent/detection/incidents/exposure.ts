/**
 * How an incident's routes stand now. Each prefix is in one situation: what its verdict rests on,
 * whose it is, and what became of its worst route. The situations are few and counted, so the
 * present of a leak of any size is read off them, and a route that changes costs one look at its prefix.
 */
import type { Claim, Ground } from '../../alarms/alarm.js';
import { firmer, type Party } from '../../alarms/severity.js';
import type { Fate } from '../../sessions/fate.js';
import { Column } from '../../tables/column.js';
import type { PrefixId } from '../../tables/prefix-index.js';
import type { Stake } from '../verdict.js';

export interface Sighting {
  party: Party;
  /** Undefined unless a monitored router received it. */
  fate: Fate | undefined;
  mayBeGone: boolean;
}

interface Situation {
  stake: Stake;
  /** Undefined while no bad route to the prefix counts. */
  sighting: Sighting | undefined;
  prefixes: number;
}

/** A prefix's word is 1 + the index of its situation, and this while it awaits a look. */
const CHANGED = 1 << 16;

export class Exposure {
  private readonly situations: Situation[] = [];
  private readonly words = new Column();
  private changed: PrefixId[] = [];

  get isSettled(): boolean {
    return this.changed.length === 0;
  }

  /** The situations that some prefix is in. */
  *present(): Generator<Sighting & { ground: Ground; prefixes: number }> {
    for (const { stake, sighting, prefixes } of this.situations)
      if (sighting && prefixes > 0) yield { ...sighting, ground: stake.ground, prefixes };
  }

  /** A prefix keeps the firmest stake that any of its routes has had. */
  claim(prefix: PrefixId, stake: Stake): void {
    const before = this.situationOf(prefix);
    this.move(prefix, joined(stake, before?.stake ?? stake), before?.sighting);
  }

  /** Puts the stakes of the routes that stand in the place of what the prefix has had. */
  reclaim(prefix: PrefixId, stakes: Stake[]): void {
    this.move(prefix, stakes.reduce(joined, stakes[0]), this.situationOf(prefix)?.sighting);
    this.touch(prefix);
  }

  claimOn(prefix: PrefixId): Claim | undefined {
    return this.situationOf(prefix)?.stake.claim;
  }

  touch(prefix: PrefixId): void {
    const word = this.words.get(prefix);
    if (word === 0 || word & CHANGED) return;
    this.words.set(prefix, word | CHANGED);
    this.changed.push(prefix);
  }

  /** No route to the prefix counts any more, though one may return. */
  release(prefix: PrefixId): void {
    const before = this.situationOf(prefix);
    if (before) this.move(prefix, before.stake, undefined);
  }

  /** Looks at so many of the prefixes that have been touched. */
  settle(most: number, look: (prefix: PrefixId, stake: Stake) => Sighting | undefined): void {
    for (const prefix of this.changed.splice(-most)) {
      this.words.set(prefix, this.words.get(prefix) & ~CHANGED);
      const stake = this.situationOf(prefix)?.stake;
      if (stake) this.move(prefix, stake, look(prefix, stake));
    }
  }

  private situationOf(prefix: PrefixId): Situation | undefined {
    const index = (this.words.get(prefix) & ~CHANGED) - 1;
    return index < 0 ? undefined : this.situations[index];
  }

  private move(prefix: PrefixId, stake: Stake, sighting: Sighting | undefined): void {
    const { situations } = this;
    const before = this.situationOf(prefix);
    if (before) before.prefixes--;
    let index = situations.findIndex(
      (known) =>
        known.stake.ground === stake.ground &&
        known.stake.isGuarded === stake.isGuarded &&
        known.stake.claim === stake.claim &&
        known.sighting?.party === sighting?.party &&
        known.sighting?.fate === sighting?.fate &&
        known.sighting?.mayBeGone === sighting?.mayBeGone,
    );
    if (index < 0) index = situations.push({ stake, sighting, prefixes: 0 }) - 1;
    situations[index].prefixes++;
    this.words.set(prefix, (this.words.get(prefix) & CHANGED) | (index + 1));
  }
}

function joined(a: Stake, b: Stake): Stake {
  return {
    ground: firmer(a.ground, b.ground),
    isGuarded: a.isGuarded || b.isGuarded,
    claim: a.claim === b.claim ? a.claim : 'other',
  };
}
