/**
 * The BMP that a real ISP's router would have sent, worked out from a collector's routes. Whatever
 * stands behind the ISP on a path is what a customer sent it, and the collector's peers stand in for
 * its upstreams. Its filters accept everything, and its configuration names what its engineer knows.
 */
import type { Model } from '../../agent/scoring/model.js';
import { CUSTOMER, PEER, PROVIDER } from '../../proto/bundle/topology.js';
import { Prefix } from '../../proto/prefix.js';
import { DAY, HOUR } from '../../proto/text/time.js';
import { endOfRib, initiation, monitoring, peerUp, type WirePeer } from '../support/wire.js';
import { type Archive, entryOf, type Observation, withCovers } from './archive.js';

const POST_POLICY = 0x40;
const LEAKED_ROUTES = 30;
const TRIES = 200;

export interface CustomerAttack {
  kind: 'leak' | 'hijack';
  customer: number;
  routes: Map<string, number[]>;
}

export class RebuiltIsp {
  readonly attacks: CustomerAttack[];
  private readonly upstreams: Set<number>;
  private readonly peers: Set<number>;
  private readonly customers: Set<number>;
  private readonly carried: Set<string>;
  private readonly history: Observation[];
  private readonly tables = new Map<number, Map<string, number[]>>();
  private readonly messages: Buffer[] = [];
  private time = 0;

  constructor(
    readonly asn: number,
    private readonly archive: Archive,
    private readonly model: Model,
    private readonly random: () => number,
  ) {
    this.carried = archive.carried.get(asn) ?? new Set();
    this.history = archive.historyOf(this.carried);
    this.upstreams = new Set([...model.neighbours(asn, PROVIDER), ...archive.vantages]);
    this.peers = new Set(model.neighbours(asn, PEER).filter((peer) => !this.upstreams.has(peer)));
    this.customers = new Set();
    const through = this.history.flatMap(({ path }) => (path?.includes(asn) ? [path] : []));
    const senders = through.flatMap((path) => this.behind(path).slice(0, 1));
    for (const customer of [...model.neighbours(asn, CUSTOMER), ...senders])
      if (!this.isDeclared(customer)) this.customers.add(customer);
    for (const path of through) {
      const receiver = path[path.indexOf(asn) - 1];
      if (!this.isDeclared(receiver)) this.upstreams.add(receiver);
    }
    this.attacks = [this.leak(), this.hijack()].filter((attack) => attack !== undefined);
  }

  get config(): string {
    const origins = new Map<string, Set<number>>();
    for (const { prefix, path } of this.history)
      if (path) entryOf(origins, prefix, () => new Set()).add(path[path.length - 1]);
    const blocks = new Map<string, string[]>();
    for (const prefix of origins.keys()) {
      const block = withCovers(prefix).find((cover) => origins.get(cover)?.has(this.asn));
      if (block !== undefined) entryOf(blocks, block, () => []).push(prefix);
    }
    const list = (asns: Iterable<number>): string => `[${[...new Set(asns)].join(', ')}]`;
    return [
      `[own]\nas = ${this.asn}\nupstreams = ${list(this.upstreams)}`,
      `peers = ${list(this.peers)}\ncustomers = ${list(this.customers)}`,
      ...[...blocks].flatMap(([block, parts]) => [
        `[[own.prefix]]\nprefix = "${block}"`,
        `origins = ${list(parts.flatMap((part) => [...(origins.get(part) ?? [])]))}`,
        `max_length = ${Math.max(24, ...parts.map((part) => Prefix.parse(part).length))}`,
      ]),
    ].join('\n');
  }

  /** What stands at `start` is the first table. The attacks follow the real days, a day apart. */
  feed(start: number): Buffer {
    const attacked = this.attacks.flatMap(({ routes }) => [...routes.keys()]);
    const history = this.archive.historyOf([...this.carried, ...attacked]);
    for (const observation of history) if (observation.time < start) this.follow(observation);
    this.time = start;
    this.sendTables();
    for (const observation of history) {
      if (observation.time < start) continue;
      this.waitUntil(observation.time);
      this.follow(observation);
    }
    this.attacks.forEach(({ customer, routes }, i) => {
      this.waitUntil(this.archive.until + HOUR + i * DAY);
      for (const [prefix, path] of routes) this.put(customer, prefix, path);
      this.waitUntil(this.time + HOUR);
      for (const prefix of routes.keys()) this.put(customer, prefix, undefined);
    });
    return Buffer.concat(this.messages);
  }

  private isDeclared(asn: number): boolean {
    return this.upstreams.has(asn) || this.peers.has(asn) || this.customers.has(asn);
  }

  private behind(path: number[]): number[] {
    return path.includes(this.asn) ? path.slice(path.lastIndexOf(this.asn) + 1) : [];
  }

  private follow({ vantage, prefix, path }: Observation): void {
    const sent = this.behind(path ?? []);
    // By the model the ISP would be leaking here, and the model may be what is wrong.
    if (sent.length > 0 && !this.customers.has(sent[0])) return;
    this.put(vantage, prefix, path);
    if (sent.length > 0) this.put(sent[0], prefix, sent);
    else if (![...this.archive.vantages].some((asn) => this.tables.get(asn)?.has(prefix)))
      for (const customer of this.customers) this.put(customer, prefix, undefined);
  }

  private put(neighbour: number, prefix: string, path: number[] | undefined): void {
    const table = entryOf(this.tables, neighbour, () => new Map<string, number[]>());
    if (table.get(prefix)?.join() === path?.join()) return;
    if (path) table.set(prefix, path);
    else table.delete(prefix);
    if (this.time > 0) this.send(neighbour, prefix, path);
  }

  private sendTables(): void {
    this.messages.push(initiation('edge'));
    for (const neighbour of [...this.archive.vantages, ...this.customers]) {
      this.messages.push(peerUp(this.session(neighbour), { localAsn: this.asn }));
      // It stands for the rest of the table.
      if (this.archive.vantages.has(neighbour)) this.send(neighbour, '0.0.0.0/0', [neighbour]);
      for (const [prefix, path] of this.tables.get(neighbour) ?? [])
        this.send(neighbour, prefix, path);
      for (const flags of [0, POST_POLICY])
        this.messages.push(endOfRib(this.session(neighbour, flags)));
    }
  }

  private send(neighbour: number, prefix: string, path: number[] | undefined): void {
    const [announcement, withdrawal] = [{ announce: [prefix], path }, { withdraw: [prefix] }];
    const isAccepted = path !== undefined && !path.includes(this.asn);
    this.messages.push(
      monitoring(this.session(neighbour), path ? announcement : withdrawal),
      monitoring(this.session(neighbour, POST_POLICY), isAccepted ? announcement : withdrawal),
    );
  }

  /** A replay leaps over long gaps, so an empty message marks each hour. */
  private waitUntil(time: number): void {
    const [upstream] = this.archive.vantages;
    for (this.time += HOUR; this.time < time; this.time += HOUR)
      this.messages.push(monitoring(this.session(upstream), { withdraw: ['192.0.2.0/24'] }));
    this.time = time;
  }

  private session(asn: number, flags = 0): WirePeer {
    const address = `fd00::${(asn >>> 16).toString(16)}:${(asn & 0xffff).toString(16)}`;
    return { asn, address, flags, identifier: asn, time: this.time };
  }

  /** A customer passes on what another of its providers sends it. */
  private leak(): CustomerAttack | undefined {
    for (let i = 0; i < TRIES; i++) {
      const customer = this.pick([...this.customers]) ?? 0;
      const provider = this.pick(this.model.neighbours(customer, PROVIDER)) ?? this.asn;
      const routes = new Map<string, number[]>();
      for (const prefix of provider === this.asn
        ? []
        : (this.archive.carried.get(provider) ?? [])) {
        const path = this.strangersPaths(prefix, customer).find((hops) => hops.includes(provider));
        if (path) routes.set(prefix, [customer, ...path.slice(path.indexOf(provider))]);
        if (routes.size === LEAKED_ROUTES) return { kind: 'leak', customer, routes };
      }
    }
    return undefined;
  }

  /** A customer originates a prefix of any other network. */
  private hijack(): CustomerAttack | undefined {
    const networks = [...this.archive.carried.values()];
    for (let i = 0; i < TRIES; i++) {
      const customer = this.pick([...this.customers]);
      const prefix = this.pick([...(this.pick(networks) ?? [])]);
      if (customer && prefix && this.strangersPaths(prefix, customer).length > 0)
        return { kind: 'hijack', customer, routes: new Map([[prefix, [customer]]]) };
    }
    return undefined;
  }

  /** The standing paths to a prefix with which neither the ISP nor its customer has to do. */
  private strangersPaths(prefix: string, customer: number): number[][] {
    const theirs = this.archive.carried.get(customer);
    const isForeign = withCovers(prefix).every(
      (cover) => !this.carried.has(cover) && !theirs?.has(cover),
    );
    return isForeign ? this.archive.lastPaths(prefix) : [];
  }

  private pick<T>(items: T[]): T | undefined {
    return items.at(Math.floor(this.random() * items.length));
  }
}
