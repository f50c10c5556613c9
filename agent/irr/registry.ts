/** What the routing registries are known to hold, and what follows from it for a route. */
import { formatSetName, type RouteObject, type SetName } from '../../proto/irr.js';
import { Prefix } from '../../proto/prefix.js';
import type { IrrConfig } from '../config/irr-config.js';
import type { NetworkConfig } from '../config/network-config.js';
import { includes, keyOf, type Standing } from './route-keys.js';

/** The regional registries check who holds a prefix. Anyone can write to the others. */
export const HOLDERS_SOURCES = ['AFRINIC', 'APNIC', 'ARIN', 'LACNIC', 'RIPE'];

/** What is asked about: an AS with its as-sets, if it has any. */
export interface Subject {
  name: string;
  asn: number;
  sets: SetName[];
  /** Of the operator's own set, only the members matter. */
  needsRoutes: boolean;
}

export interface Registration {
  /** On the calendar. */
  fetchedAt: number;
  /** Since when the registry has given a far smaller answer, which is not believed yet. */
  shrunkSince?: number;
  /** The as-sets that do not exist or are empty. */
  missing: string[];
  /** Each of its objects is known with its origin. A large set's come without. */
  hasOrigins: boolean;
  ases: Uint32Array;
  routes: Float64Array;
}

/** The answer to a question about one prefix: the objects for it and for its covers. */
export interface Lookup {
  answeredAt: number;
  objects: RouteObject[];
}

/** What a route lacks. */
export type Lack = 'membership' | 'object';

/** Whoever talks to the server. Either call may do nothing, to keep to a rate. */
export interface Enquirer {
  /** Returns whether an answer on this prefix is on its way. */
  lookUp(prefix: Prefix, olderThan: number): boolean;
  refresh(subject: Subject, olderThan: number): boolean;
}

function subjectOf(asn: number, sets: SetName[] = [], needsRoutes = true): Subject {
  const name = [...(needsRoutes ? [`AS${asn}`] : []), ...sets.map(formatSetName)].join(' ');
  return { name, asn, sets, needsRoutes };
}

export class Registry {
  readonly registrations = new Map<string, Registration>();
  readonly lookups = new Map<string, Lookup>();
  /** Rises whenever anything has been learnt. */
  version = 0;
  private readonly subjects = new Map<number, Subject>();
  private readonly cover = new Prefix();

  constructor(
    public settings: IrrConfig,
    private network: NetworkConfig,
    readonly enquirer: Enquirer,
  ) {}

  configure(settings: IrrConfig, network: NetworkConfig): void {
    [this.settings, this.network] = [settings, network];
    this.subjects.clear();
    this.version++;
  }

  neighbour(asn: number): Subject {
    const subject = this.subjects.get(asn) ?? subjectOf(asn, this.network.neighbourSets.get(asn));
    this.subjects.set(asn, subject);
    return subject;
  }

  get ownSet(): Subject | undefined {
    const { asSets, ases } = this.network;
    return asSets.length > 0 ? subjectOf(ases.at(0) ?? 0, asSets, false) : undefined;
  }

  of({ name }: Subject): Registration | undefined {
    return this.registrations.get(name);
  }

  hasMember(subject: Subject, asn: number): boolean {
    return includes(this.of(subject)?.ases ?? [], asn);
  }

  /** Undefined if it lacks nothing, or if nothing is known of the subject yet. */
  lackOf(subject: Subject, prefix: Prefix, origin: number): Lack | undefined {
    const registration = this.of(subject);
    if (!registration) return undefined;
    if (!includes(registration.ases, origin)) return 'membership';
    const isFound =
      this.holds(registration, prefix, origin, registration.hasOrigins ? 'registered' : 'any', 0) ||
      this.objectsFor(prefix, 0).some((object) => object.origin === origin);
    return isFound ? undefined : 'object';
  }

  /** The holder's own registry has an object for this origin, no shorter than `least`. */
  authorises(neighbour: number, prefix: Prefix, origin: number, least: number): boolean {
    const registration = this.of(this.neighbour(neighbour));
    return (
      (registration !== undefined && this.holds(registration, prefix, origin, 'holder', least)) ||
      this.objectsFor(prefix, least).some(
        (object) => object.origin === origin && HOLDERS_SOURCES.includes(object.source),
      )
    );
  }

  private shortestCover(prefix: Prefix, least: number): number {
    return prefix.length > this.settings.longest[prefix.family]
      ? prefix.length
      : Math.max(least, 1);
  }

  private holds(
    { routes }: Registration,
    prefix: Prefix,
    origin: number,
    standing: Standing,
    least: number,
  ): boolean {
    for (let length = prefix.length; length >= this.shortestCover(prefix, least); length--)
      if (includes(routes, keyOf(this.cover.copy(prefix, length), origin, standing))) return true;
    return false;
  }

  private objectsFor(prefix: Prefix, least: number): RouteObject[] {
    const objects =
      this.lookups.size > 0 ? this.lookups.get(prefix.toString())?.objects : undefined;
    const shortest = this.shortestCover(prefix, least);
    return (objects ?? []).filter(
      (object) => object.prefix.covers(prefix) && object.prefix.length >= shortest,
    );
  }
}
