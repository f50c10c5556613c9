import { comparePrefixes, Prefix } from '../../../proto/prefix.js';
import { isInternalSpace } from '../../tables/special-space.js';
import type { OwnDraft } from '../../config/first-config.js';
import { BLACKHOLE_TAG } from '../../tables/path-store.js';
import type { Survey, Tables } from './survey.js';

type Entry = OwnDraft['prefixes'][number];

/** The prefixes of the operator and of its customers that no entry of the draft covers yet. */
export function draftPrefixes(tables: Tables, survey: Survey, draft: OwnDraft): Entry[] {
  const { ases, customers } = draft;
  const declared = draft.prefixes.map(({ value }) => Prefix.parse(value));
  const isNew = (prefix: Prefix): boolean =>
    !prefix.isTooShort &&
    !isInternalSpace(prefix) &&
    !declared.some((cover) => cover.covers(prefix));
  const own = [...survey.originated]
    .map((text) => Prefix.parse(text))
    .filter((prefix) => isNew(prefix) && !prefix.isTooLong);
  const entries = new Map<string, Entry>(
    own.map((prefix) => [prefix.toString(), { value: prefix.toString() }]),
  );
  const add = (value: string, origins: Iterable<number>, guess: string): void => {
    const earlier = entries.get(value);
    const all = new Set([...(earlier ? (earlier.origins ?? ases) : []), ...origins]);
    entries.set(value, { value, origins: [...all], guess });
  };
  const offered = customers.flatMap(({ value: asn }) =>
    [...(survey.offers.get(asn)?.prefixes ?? [])].map(([text, origins]) => ({
      asn,
      prefix: Prefix.parse(text),
      origins,
    })),
  );
  const isOffered = new Set(
    offered.flatMap(({ prefix, origins }) =>
      [...origins].map((asn) => `${prefix.toString()} ${asn}`),
    ),
  );
  for (const { asn, prefix, origins } of offered.filter((offer) => isNew(offer.prefix))) {
    const guess = `your customer AS${asn} announces it`;
    if (own.some((cover) => cover.covers(prefix))) {
      add(prefix.toString(), [...ases, ...origins], guess);
      continue;
    }
    const parts = routesInside(prefix, tables);
    // An entry would page for another network's route, which may well be in order.
    if (parts.some(([text, origin]) => !origins.has(origin) && !isOffered.has(`${text} ${origin}`)))
      continue;
    add(prefix.toString(), origins, guess);
    for (const [text, origin] of parts) add(text, [origin], guess);
  }
  return [...entries.values()].sort((a, b) =>
    comparePrefixes(Prefix.parse(a.value), Prefix.parse(b.value)),
  );
}

/** Each route to a prefix or a part of it that comes from outside, as prefix and origin. */
function routesInside(
  cover: Prefix,
  { rib: { prefixes, paths }, routers }: Tables,
): [string, number][] {
  return [prefixes.find(cover), ...prefixes.findInside(cover)].flatMap((id) =>
    routers
      .routesFor(id)
      .filter(
        ({ source, path }) =>
          source.teaches &&
          !paths.hasTag(path, BLACKHOLE_TAG) &&
          !routers.ways.read(source, path, cover.family).isInside,
      )
      .map(({ path }): [string, number] => [prefixes.read(id).toString(), paths.origin(path)]),
  );
}
