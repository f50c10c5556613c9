/** Makes up attacks from the routes that the peers of a feed really have at that moment. */
import type { Pipeline } from '../../agent/pipeline.js';
import type { Model } from '../../agent/scoring/model.js';
import type { PeerView } from '../../agent/sessions/session.js';
import { NO_PREFIX, type PrefixId } from '../../agent/tables/prefix-index.js';
import { CUSTOMER, PEER, PROVIDER, UNRELATED } from '../../proto/bundle/topology.js';
import { Prefix, wordMask } from '../../proto/prefix.js';
import { DAY } from '../../proto/text/time.js';

export const ATTACK_KINDS = [
  'origin',
  'more-specific',
  'forged-origin',
  'forged-more-specific',
  'forged-path',
  'forged-path-more-specific',
  'leak',
  'leaked-more-specific',
] as const;
export type AttackKind = (typeof ATTACK_KINDS)[number];

export interface PlantedRoute {
  source: PeerView;
  prefix: string;
  path: number[];
}

export interface Attack {
  kind: AttackKind;
  attacker: number;
  size: 'stub' | 'transit' | 'large';
  prepends: number;
  start: number;
  end: number;
  prefixes: string[];
}

/** The share of each kind that was found, in all and by the attacker's size. */
export function recallTable(attacks: Attack[], found: Set<Attack | undefined>): string[][] {
  const recall = (kind: AttackKind, size?: Attack['size']): string => {
    const own = attacks.filter((one) => one.kind === kind && one.size === (size ?? one.size));
    return (own.filter((one) => found.has(one)).length / own.length).toFixed(3);
  };
  const sizes = [undefined, 'stub', 'transit', 'large'] as const;
  return [
    ['', ...sizes.map((size) => size ?? 'all')],
    ...ATTACK_KINDS.map((kind) => [kind, ...sizes.map((size) => recall(kind, size))]),
  ];
}

/** Customers that make a network a large one. */
const LARGE = 50;
/** Policies that no relationship explains: this share of peers takes a bad route however long it is. */
const PREFERRED_SHARE = 0.01;
const PREPENDING_SHARE = 0.25;
/** Real attackers are often near their victims, in region or in rank. */
const NEARBY_SHARE = 0.1;
const LARGE_VICTIM_SHARE = 0.15;
/** Some attackers take all that their victim has, as a new provider would carry it. */
const WHOLESALE_SHARE = 0.1;
const MOST_PREFIXES = 200;
/** There are few large networks, so they attack again once their alarm has been forgotten. */
const ATTACKERS_REST = 1.25 * DAY;
const TRIES = 500;

/** Each peer's path to one AS. */
type Heads = Map<PeerView, number[]>;

export class AttackMaker {
  private byOrigin = new Map<number, PrefixId[]>();
  private origins: number[] = [];
  private largeOrigins: number[] = [];
  private readonly takenPrefixes = new Set<string>();
  private readonly restsUntil = new Map<number, number>();

  constructor(
    private readonly pipeline: Pipeline,
    private readonly model: Model,
    private readonly random: () => number,
  ) {}

  /** Lists who originates what, as the tables stand now. */
  survey(): void {
    const { rib, routers } = this.pipeline;
    const views = routers.views();
    this.byOrigin = new Map();
    for (let id = 1; id < rib.prefixes.bound; id++) {
      const path = routers.routesFor(id, views).at(0)?.path;
      if (path === undefined || rib.paths.length(path) === 0 || rib.prefixes.read(id).isTooLong)
        continue;
      const own = this.byOrigin.get(rib.paths.origin(path));
      if (own) own.push(id);
      else this.byOrigin.set(rib.paths.origin(path), [id]);
    }
    this.origins = [...this.byOrigin.keys()];
    this.largeOrigins = this.origins.filter((asn) => this.sizeOf(asn) === 'large');
  }

  make(
    kind: AttackKind,
  ):
    { attack: Pick<Attack, 'attacker' | 'size' | 'prepends'>; routes: PlantedRoute[] } | undefined {
    const size = this.pick(['stub', 'stub', 'transit', 'transit', 'large'] as const) ?? 'stub';
    const { now } = this.pipeline.clock;
    const pool = this.origins.filter(
      (asn) =>
        this.model.knows(asn) && this.sizeOf(asn) === size && now > (this.restsUntil.get(asn) ?? 0),
    );
    const prepends = this.random() < PREPENDING_SHARE ? 1 + Math.floor(3 * this.random()) : 0;
    for (let i = 0; i < TRIES; i++) {
      const attacker = this.pick(pool);
      if (attacker === undefined) break;
      // A forger can as well repeat its victim's AS, as the victim itself would.
      const mimics = kind.startsWith('forged') && this.random() < 0.5;
      const heads = this.headsTo(attacker, mimics ? 0 : prepends);
      const routes = kind.startsWith('leak')
        ? this.leak(kind, attacker, heads)
        : this.hijack(kind, attacker, heads, mimics ? prepends : 0);
      if (routes.length === 0) continue;
      this.restsUntil.set(attacker, now + ATTACKERS_REST);
      for (const { prefix } of routes) this.takenPrefixes.add(prefix);
      return { attack: { attacker, size, prepends }, routes };
    }
    return undefined;
  }

  private sizeOf(asn: number): Attack['size'] {
    const customers = this.model.customerCount(asn);
    return customers >= LARGE ? 'large' : customers > 0 ? 'transit' : 'stub';
  }

  private pick<T>(items: readonly T[] | undefined): T | undefined {
    return items?.at(Math.floor(this.random() * items.length));
  }

  private pathsTo(id: PrefixId | undefined): Heads {
    const { routers, rib } = this.pipeline;
    return new Map(
      routers
        .routesFor(id ?? NO_PREFIX)
        .map(({ source, path }) => [source, rib.paths.sequence(path)]),
    );
  }

  private headsTo(attacker: number, prepends: number): Heads {
    const paths = [...this.pathsTo(this.pick(this.byOrigin.get(attacker)))].filter(
      ([, path]) => path.indexOf(attacker) > 0,
    );
    return new Map(
      paths.map(([source, path]) => [
        source,
        [
          ...path.slice(0, path.indexOf(attacker)),
          ...new Array<number>(1 + prepends).fill(attacker),
        ],
      ]),
    );
  }

  /** Of those that are not chosen, half are drawn by address, as a typing mistake would hit them. */
  private victimFor(attacker: number): number | undefined {
    const { model, pipeline } = this;
    const provider = this.pick(model.neighbours(attacker, PROVIDER));
    if (this.random() < NEARBY_SHARE)
      return this.pick(
        provider === undefined
          ? model.neighbours(attacker, PEER)
          : model.neighbours(provider, CUSTOMER),
      );
    if (this.random() < LARGE_VICTIM_SHARE) return this.pick(this.largeOrigins);
    if (this.random() < 0.5) return this.pick(this.origins);
    return [...this.pathsTo(1 + Math.floor(this.random() * pipeline.rib.prefixes.bound)).values()]
      .at(0)
      ?.at(-1);
  }

  private hijack(
    kind: AttackKind,
    attacker: number,
    heads: Heads,
    prepends: number,
  ): PlantedRoute[] {
    const victim = this.victimFor(attacker);
    if (
      victim === undefined ||
      victim === attacker ||
      [...heads.values()].some((head) => head.includes(victim))
    )
      return [];
    const relationship = this.model.relationship(attacker, victim);
    // Between provider and customer, or over a real link, it would be no attack that routes can show.
    if (relationship !== UNRELATED && (relationship !== PEER || kind.startsWith('forged')))
      return [];
    const forgedHops = 2 + Math.floor(2 * this.random());
    return this.prefixesOf(victim).flatMap((id) => {
      const real = this.pathsTo(id);
      const example = [...new Set([...real.values()].at(0))];
      if (example.at(-1) !== victim || [...real.values()].some((path) => path.includes(attacker)))
        return [];
      const forged = kind.startsWith('forged-path') ? example.slice(-forgedHops) : [victim];
      if (kind.startsWith('forged') && this.model.relationship(attacker, forged[0]) !== UNRELATED)
        return [];
      const tail = kind.startsWith('forged')
        ? [...forged, ...new Array<number>(prepends).fill(victim)]
        : [];
      const isPart = kind.endsWith('more-specific');
      const prefix = isPart ? this.partOf(id, Infinity) : this.pipeline.rib.prefixes.read(id);
      return prefix
        ? this.offer(
            prefix,
            heads,
            tail,
            (source, path) => isPart || this.wins(source, path, real.get(source)),
          )
        : [];
    });
  }

  private prefixesOf(victim: number): PrefixId[] {
    const all = this.byOrigin.get(victim) ?? [];
    if (this.random() < WHOLESALE_SHARE) return all.slice(0, MOST_PREFIXES);
    const count = this.random() < 0.7 ? 1 : 2 + Math.floor(8 * this.random());
    return [...new Set(Array.from({ length: count }, () => this.pick(all) ?? NO_PREFIX))];
  }

  /** A route optimiser leaks parts of what it has learnt, and those win everywhere. */
  private leak(kind: AttackKind, leaker: number, heads: Heads): PlantedRoute[] {
    const { model } = this;
    const receiver = this.pick([...heads.values()])?.findLast((asn) => asn !== leaker);
    if (receiver === undefined || model.relationship(leaker, receiver) === CUSTOMER) return [];
    const isToProvider = model.relationship(leaker, receiver) === PROVIDER;
    const sender = this.pick(model.neighbours(leaker, this.random() < 0.7 ? PROVIDER : PEER));
    if (sender === undefined || sender === receiver) return [];
    const through = new Map(
      [...heads].filter(([, head]) => head.findLast((asn) => asn !== leaker) === receiver),
    );
    const wanted = Math.round(MOST_PREFIXES ** this.random());
    const [isPart, bits] = [kind === 'leaked-more-specific', this.random() < 0.5 ? 1 : Infinity];
    const origins = [sender, ...model.neighbours(sender, CUSTOMER)];
    const routes = new Map<PrefixId, PlantedRoute[]>();
    for (let i = 0; i < 10 * (routes.size + 1) && routes.size < wanted; i++) {
      const id = this.pick(this.byOrigin.get(this.pick(origins) ?? sender)) ?? NO_PREFIX;
      const real = this.pathsTo(id);
      const path = [...real.values()].find(
        (hops) => hops.includes(sender) && !hops.includes(leaker),
      );
      const prefix = path && (isPart ? this.partOf(id, bits) : this.pipeline.rib.prefixes.read(id));
      const taken =
        prefix &&
        this.offer(
          prefix,
          through,
          path.slice(path.indexOf(sender)),
          (source, leaked) =>
            isPart ||
            (isToProvider && real.get(source)?.includes(receiver) === true) ||
            this.wins(source, leaked, real.get(source)),
        );
      if (taken?.length) routes.set(id, taken);
    }
    return [...routes.values()].flat();
  }

  /** Where the paths part, an AS prefers a customer's route, and otherwise the shorter. */
  private wins(source: PeerView, path: number[], real: number[] | undefined): boolean {
    // Without its table, what a peer has not shown it may still have.
    if (!real) return source.dump(4).hasBeenSeen;
    const fork = path.findIndex((asn, i) => asn !== real[i]);
    const isCustomer = (hops: number[]): boolean =>
      this.model.relationship(path[fork - 1], hops[fork]) === CUSTOMER;
    const isPaidFor = fork > 0 && fork < real.length && isCustomer(path) && !isCustomer(real);
    return isPaidFor || path.length <= real.length || this.random() < PREFERRED_SHARE;
  }

  private offer(
    prefix: Prefix,
    heads: Heads,
    tail: number[],
    takes: (source: PeerView, path: number[]) => boolean,
  ): PlantedRoute[] {
    if (this.takenPrefixes.has(prefix.toString())) return [];
    return [...heads]
      .filter(
        ([source, head]) =>
          !head.some((asn) => tail.includes(asn)) && takes(source, [...head, ...tail]),
      )
      .map(([source, head]) => ({ source, prefix: prefix.toString(), path: [...head, ...tail] }));
  }

  /** A part up to `bits` longer that is not announced, and whose closest cover is this prefix. */
  private partOf(id: PrefixId, bits: number): Prefix | undefined {
    const { prefixes } = this.pipeline.rib;
    const whole = prefixes.read(id);
    const part = new Prefix().copy(
      whole,
      Math.min(whole.length + bits, whole.family === 4 ? 24 : 48),
    );
    const noise = Math.floor(this.random() * 2 ** 32);
    for (let i = 0; i < 4; i++)
      part.words[i] |= noise & wordMask(part.length, i) & ~wordMask(whole.length, i);
    return prefixes.find(part) === NO_PREFIX && prefixes.coversOf(part).at(-1) === id
      ? part
      : undefined;
  }
}
