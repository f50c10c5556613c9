import { Prefix } from '../../proto/prefix.js';
import type { RisFilter } from '../../proto/ris/frames.js';
import { MINUTE } from '../../proto/text/time.js';
import type { NetworkConfig } from '../config/network-config.js';
import { BEACONS } from './outside-feed.js';

const PREFIXES_PER_REQUEST = 100;
const LONGEST_PATIENCE = 5 * MINUTE;

/** RIS Live keeps each prefix as a subscription of its own, whichever list it came in. */
export type Subscription = { prefix: string; moreSpecific: boolean } | { path: string };

export interface Request {
  type: 'ris_subscribe' | 'ris_unsubscribe';
  data: RisFilter & { socketOptions?: object };
}

interface Asked {
  subscription: Subscription;
  askedAt: number;
  attempts: number;
  isConfirmed: boolean;
}

export function subscriptionsFor(network: NetworkConfig): Subscription[] {
  const prefixes = [...network.prefixes.map(({ prefix }) => prefix), ...network.watchedPrefixes];
  return [
    ...prefixes.map((prefix) => ({ prefix: prefix.toString(), moreSpecific: true })),
    ...network.ases.map((asn) => ({ path: String(asn) })),
    ...network.watchedAses.map((asn) => ({ path: `${asn}$` })),
    ...BEACONS.map((prefix) => ({ prefix, moreSpecific: false })),
  ];
}

function nameOf(subscription: Subscription): string {
  return 'path' in subscription ? `AS${subscription.path}` : subscription.prefix;
}

/** What is wanted, and what the server has confirmed on this connection. */
export class Subscriptions {
  private wanted = new Map<string, Subscription>();
  private readonly asked = new Map<string, Asked>();

  /** `patience` is how long a first request waits for its acknowledgement. */
  constructor(private readonly patience: number) {}

  get unconfirmed(): string[] {
    return [...this.wanted.keys()].filter((name) => !this.asked.get(name)?.isConfirmed);
  }

  want(subscriptions: Subscription[]): void {
    this.wanted = new Map();
    for (const subscription of subscriptions)
      if (!this.wanted.has(nameOf(subscription)))
        this.wanted.set(nameOf(subscription), subscription);
  }

  startOver(): void {
    this.asked.clear();
  }

  /** An acknowledgement repeats its request. An error does not, so silence stands for a refusal. */
  confirm({ prefix = [], path }: RisFilter): void {
    const prefixes = [prefix].flat().map((text) => Prefix.parse(text).toString());
    for (const name of path === undefined ? prefixes : [nameOf({ path })]) {
      const asked = this.asked.get(name);
      if (asked) asked.isConfirmed = true;
    }
  }

  /** The one message to send now, if any. */
  nextRequest(now: number): Request | undefined {
    const fresh = [...this.wanted].filter(([name]) => !this.asked.has(name));
    if (fresh.length > 0) return this.subscribe(batchOf(fresh.map(([, wanted]) => wanted)), now);
    for (const [name, { subscription }] of this.asked) {
      if (this.wanted.has(name)) continue;
      this.asked.delete(name);
      return { type: 'ris_unsubscribe', data: subscription };
    }
    const overdue = [...this.asked.values()].find(
      ({ isConfirmed, askedAt, attempts }) =>
        !isConfirmed &&
        now >= askedAt + Math.min(LONGEST_PATIENCE, this.patience * 2 ** (attempts - 1)),
    );
    // Alone, so that one prefix which the server dislikes does not take the others with it.
    return overdue && this.subscribe([overdue.subscription], now);
  }

  private subscribe(batch: Subscription[], now: number): Request {
    for (const subscription of batch) {
      const attempts = (this.asked.get(nameOf(subscription))?.attempts ?? 0) + 1;
      this.asked.set(nameOf(subscription), {
        subscription,
        askedAt: now,
        attempts,
        isConfirmed: false,
      });
    }
    const list = batch.length > 1 ? { prefix: batch.map(nameOf) } : {};
    return {
      type: 'ris_subscribe',
      data: { ...batch[0], ...list, socketOptions: { acknowledge: true } },
    };
  }
}

/** The first subscription, with those that can share its request. */
function batchOf(subscriptions: Subscription[]): Subscription[] {
  const [first] = subscriptions;
  if ('path' in first) return [first];
  return subscriptions
    .filter((other) => 'prefix' in other && other.moreSpecific === first.moreSpecific)
    .slice(0, PREFIXES_PER_REQUEST);
}
