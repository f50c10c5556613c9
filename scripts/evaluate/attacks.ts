/** Makes up attacks from the routes that the peers of a feed really have at that moment. */
import type { Pipeline } from '../../agent/pipeline.js';
import type { Model } from '../../agent/scoring/model.js';
import type { PeerView } from '../../agent/sessions/session.js';
import { NO_PREFIX, type PrefixId } from '../../agent/tables/prefix-index.js';
import { CUSTOMER, PEER, PROVIDER, UNRELATED } from '../../proto/bundle/topology.js';
import { Prefix, wordMask } from '../../proto/prefix.js';

export const ATTACK_KINDS = [
  'origin',
  'more-specific',
  'forged-origin',
  'forged-more-specific',
  'forged-path',
  'leak',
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
  /** The addresses of the peers that took its routes. */
  peers: string[];
}

/** What stands beside a planted file. Ordinary alarms are counted from `countFrom`. */
export interface PlantedTruth {
  countFrom: number;
  until: number;
  attacks: Attack[];
}

/** Customers that make a network a large one. */
const LARGE = 50;
/** Policies that no relationship explains: this share of peers takes a bad route however long it is. */
const PREFERRED_SHARE = 0.01;
const PREPENDING_SHARE = 0.25;
/** Real attackers are often near their victims, in region or in rank. */
const NEARBY_SHARE = 0.1;
const TRIES = 500;

/** Each peer's path to one AS. */
type Heads = Map<PeerView, number[]>;

export class AttackMaker {
  private byOrigin = new Map<number, PrefixId[]>();
  private origins: number[] = [];
  private readonly used = new Set<number | string>();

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
  }

  make(
    kind: AttackKind,
  ):
    { attack: Pick<Attack, 'attacker' | 'size' | 'prepends'>; routes: PlantedRoute[] } | undefined {
    const size = this.pick(['stub', 'stub', 'transit', 'transit', 'large'] as const) ?? 'stub';
    const sizeOf = (asn: number): Attack['size'] =>
      this.model.customerCount(asn) >= LARGE
        ? 'large'
        : this.model.customerCount(asn) > 0
          ? 'transit'
          : 'stub';
    const pool = this.origins.filter(
      (asn) => this.model.knows(asn) && sizeOf(asn) === size && !this.used.has(asn),
    );
    const prepends = this.random() < PREPENDING_SHARE ? 1 + Math.floor(3 * this.random()) : 0;
    for (let i = 0; i < TRIES; i++) {
      const attacker = this.pick(pool);
      if (attacker === undefined) break;
      const heads = this.headsTo(attacker, prepends);
      const routes =
        kind === 'leak' ? this.leak(attacker, heads) : this.hijack(kind, attacker, heads);
      if (routes.length === 0) continue;
      for (const name of [attacker, ...routes.map(({ prefix }) => prefix)]) this.used.add(name);
      return { attack: { attacker, size, prepends }, routes };
    }
    return undefined;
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

  /** Half are drawn by address, as a typing mistake would hit them, and half by network. */
  private victimFor(attacker: number): number | undefined {
    const { model, pipeline } = this;
    const provider = this.pick(model.neighbours(attacker, PROVIDER));
    if (this.random() < NEARBY_SHARE)
      return this.pick(
        provider === undefined
          ? model.neighbours(attacker, PEER)
          : model.neighbours(provider, CUSTOMER),
      );
    if (this.random() < 0.5) return this.pick(this.origins);
    return [...this.pathsTo(1 + Math.floor(this.random() * pipeline.rib.prefixes.bound)).values()]
      .at(0)
      ?.at(-1);
  }

  private hijack(kind: AttackKind, attacker: number, heads: Heads): PlantedRoute[] {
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
    const count = this.random() < 0.7 ? 1 : 2 + Math.floor(8 * this.random());
    const ids = new Set(
      Array.from({ length: count }, () => this.pick(this.byOrigin.get(victim)) ?? NO_PREFIX),
    );
    return [...ids].flatMap((id) => {
      const real = this.pathsTo(id);
      const example = [...new Set([...real.values()].at(0))];
      if (example.at(-1) !== victim || [...real.values()].some((path) => path.includes(attacker)))
        return [];
      const tail =
        kind === 'forged-path' ? example.slice(-2) : kind.startsWith('forged') ? [victim] : [];
      const isPart =
        kind.endsWith('more-specific') || (kind === 'forged-path' && this.random() < 0.5);
      const prefix = isPart ? this.partOf(id) : this.pipeline.rib.prefixes.read(id);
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

  private leak(leaker: number, heads: Heads): PlantedRoute[] {
    const { model } = this;
    const receiver = this.pick([...heads.values()])?.findLast((asn) => asn !== leaker);
    if (receiver === undefined || model.relationship(leaker, receiver) === CUSTOMER) return [];
    const isToProvider = model.relationship(leaker, receiver) === PROVIDER;
    const sender = this.pick(model.neighbours(leaker, this.random() < 0.7 ? PROVIDER : PEER));
    if (sender === undefined || sender === receiver) return [];
    const through = new Map(
      [...heads].filter(([, head]) => head.findLast((asn) => asn !== leaker) === receiver),
    );
    const wanted = Math.round(200 ** this.random());
    const origins = [sender, ...model.neighbours(sender, CUSTOMER)];
    const routes = new Map<PrefixId, PlantedRoute[]>();
    for (let i = 0; i < 10 * (routes.size + 1) && routes.size < wanted; i++) {
      const id = this.pick(this.byOrigin.get(this.pick(origins) ?? sender)) ?? NO_PREFIX;
      const real = this.pathsTo(id);
      const path = [...real.values()].find(
        (hops) => hops.includes(sender) && !hops.includes(leaker),
      );
      const taken =
        path &&
        this.offer(
          this.pipeline.rib.prefixes.read(id),
          through,
          path.slice(path.indexOf(sender)),
          (source, leaked) =>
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
    if (this.used.has(prefix.toString())) return [];
    return [...heads]
      .filter(
        ([source, head]) =>
          !head.some((asn) => tail.includes(asn)) && takes(source, [...head, ...tail]),
      )
      .map(([source, head]) => ({ source, prefix: prefix.toString(), path: [...head, ...tail] }));
  }

  /** A part that is not announced, and whose closest cover is this prefix. */
  private partOf(id: PrefixId): Prefix | undefined {
    const { prefixes } = this.pipeline.rib;
    const whole = prefixes.read(id);
    const part = new Prefix().copy(whole, whole.family === 4 ? 24 : 48);
    const noise = Math.floor(this.random() * 2 ** 32);
    for (let i = 0; i < 4; i++)
      part.words[i] |= noise & wordMask(part.length, i) & ~wordMask(whole.length, i);
    return prefixes.find(part) === NO_PREFIX && prefixes.coversOf(part).at(-1) === id
      ? part
      : undefined;
  }
}
