/** The queries that make up one registration, or one look at a prefix. The server follows nested sets. */
import { setImmediate } from 'node:timers/promises';
import { isPrivateAsn, parseAsn } from '../../proto/asn.js';
import { overLimit } from '../../proto/errors.js';
import {
  formatSetName,
  type IrrQuery,
  isSetName,
  parseRouteObjects,
  QUERIES,
  readable,
  type RouteObject,
} from '../../proto/irr.js';
import { LIMITS } from '../../proto/limits.js';
import { FAMILIES, type Family, Prefix } from '../../proto/prefix.js';
import type { IrrClient } from './client.js';
import { HOLDERS_SOURCES, type Registration, type Subject } from './registry.js';
import { KeyCollector, keyOf, type Standing } from './route-keys.js';

/** Up to so many ASes, each is asked for by itself, which gives every object's origin. */
const MOST_ASKED_SINGLY = 50;
/** Queries that are under way at once. */
const WINDOW = 20;

interface Expansion {
  ases: Set<number>;
  /** The sets and the further ASes that together make it up. */
  parts: { sets: string[]; ases: number[] };
  missing: string[];
}

async function inWindows<T>(items: T[], ask: (item: T) => Promise<unknown>): Promise<void> {
  for (let at = 0; at < items.length; at += WINDOW) {
    const outcomes = await Promise.allSettled(items.slice(at, at + WINDOW).map(ask));
    const failure = outcomes.find((outcome) => outcome.status === 'rejected');
    if (failure) throw failure.reason;
  }
}

function asnIn(word: string): number | undefined {
  const asn = /^AS\d/i.test(word) ? readable(parseAsn, word) : undefined;
  return asn === undefined || asn === 0 || isPrivateAsn(asn) ? undefined : asn;
}

async function expand(client: IrrClient, { asn, sets }: Subject): Promise<Expansion> {
  const { ases, parts, missing }: Expansion = {
    ases: new Set([asn]),
    parts: { sets: [], ases: [asn] },
    missing: [],
  };
  for (const set of sets) {
    let members = 0;
    const note = (member: number | undefined): void => {
      if (member === undefined) return;
      members++;
      if (ases.add(member).size > LIMITS.irrSetAses)
        throw overLimit('ASes in a set', LIMITS.irrSetAses);
    };
    const [subsets, direct] = [
      new Set(set.source === undefined ? [set.name] : []),
      new Set<number>(),
    ];
    if (set.source !== undefined)
      await client.within([set.source], () =>
        client.askWords(QUERIES.members(set.name), (word) => {
          const member = asnIn(word);
          if (member !== undefined) direct.add(member);
          else if (isSetName(word) && word.toUpperCase() !== set.name)
            subsets.add(word.toUpperCase());
          if (subsets.size + direct.size > LIMITS.irrSetMembers)
            throw overLimit('members of a set', LIMITS.irrSetMembers);
        }),
      );
    direct.forEach(note);
    await inWindows([...subsets], (name) =>
      client.askWords(QUERIES.allAses(name), (word) => {
        note(asnIn(word));
      }),
    );
    parts.sets.push(...subsets);
    parts.ases.push(...direct);
    if (members === 0) missing.push(formatSetName(set));
  }
  return { ases, parts, missing };
}

export async function fetchRegistration(
  client: IrrClient,
  subject: Subject,
  fetchedAt: number,
): Promise<Registration> {
  const { ases, parts, missing } = await expand(client, subject);
  const keys = new KeyCollector();
  const hasOrigins = ases.size <= MOST_ASKED_SINGLY;
  const gather = (query: IrrQuery, origin: number, standing: Standing): Promise<boolean> =>
    client.askWords(query, (word) => {
      // A range, as in 192.0.2.0/24^+, is taken for its prefix.
      const prefix = word.includes('/')
        ? readable((text) => Prefix.parse(text), word.split('^', 1)[0])
        : undefined;
      if (prefix) keys.add(keyOf(prefix, origin, standing));
      if (keys.count > LIMITS.irrSetRoutes) throw overLimit('routes in a set', LIMITS.irrSetRoutes);
    });
  const inBoth = <T>(items: T[]): [T, Family][] =>
    items.flatMap((item) => FAMILIES.map((family): [T, Family] => [item, family]));
  const gatherAses = (origins: number[], standing: Standing): Promise<void> =>
    inWindows(inBoth(origins), ([origin, family]) =>
      gather(QUERIES.prefixesOf(origin, family), origin, standing),
    );

  if (subject.needsRoutes) {
    const singly = hasOrigins ? [...ases] : parts.ases;
    await gatherAses(singly, hasOrigins ? 'registered' : 'any');
    if (!hasOrigins)
      await inWindows(inBoth(parts.sets), ([name, family]) =>
        gather(QUERIES.prefixesOfSet(name, family), 0, 'any'),
      );
    const holders = client.sources.filter((source) => HOLDERS_SOURCES.includes(source));
    if (holders.length > 0)
      await client.within(holders, () => gatherAses(hasOrigins ? singly : [subject.asn], 'holder'));
  }
  for (const sorting = keys.sorted(); ;) {
    const step = sorting.next();
    if (step.done)
      return {
        fetchedAt,
        missing,
        hasOrigins,
        ases: Uint32Array.from(ases).sort(),
        routes: step.value,
      };
    await setImmediate();
  }
}

export async function fetchObjects(client: IrrClient, prefix: Prefix): Promise<RouteObject[]> {
  let answer = '';
  await client.ask(QUERIES.objectsCovering(prefix), (text) => {
    answer += text;
    if (answer.length > LIMITS.irrObjectsBytes)
      throw overLimit('bytes of objects', LIMITS.irrObjectsBytes);
  });
  return parseRouteObjects(answer).slice(-100);
}
