import { type Family, Prefix } from '../../../proto/prefix.js';
import type { Pipeline } from '../../pipeline.js';
import { fateOf, rejectionOf } from '../../sessions/fate.js';
import { BLACKHOLE_TAG } from '../../tables/path-store.js';

export type Tables = Pick<Pipeline, 'routers' | 'rib' | 'knowledge'>;

/** A neighbour with more routes is not drafted prefix by prefix. */
const MOST_LISTED = 1000;

/** What one neighbour sends, on any session. */
export interface Offer {
  routes: Record<Family, number>;
  /** It sends a default route, or a large network's routes. */
  isTransit: boolean;
  /** The origins of its accepted routes that nothing speaks against, by prefix. */
  prefixes: Map<string, Set<number>>;
}

/** What the tables show of the operator's own AS and its neighbours. */
export interface Survey {
  /** The ASes that stand in front of it on some path, and behind it. */
  receivers: Set<number>;
  senders: Set<number>;
  offers: Map<number, Offer>;
  originated: Set<string>;
}

export function* surveyTables(tables: Tables, ases: number[]): Generator<void, Survey> {
  const { routers, rib, knowledge } = tables;
  const { paths, prefixes } = rib;
  const survey: Survey = {
    receivers: new Set(),
    senders: new Set(),
    offers: new Map(),
    originated: new Set(),
  };
  const isOwn = (asn: number): boolean => ases.includes(asn);
  const prefix = new Prefix();
  for (const source of routers.views()) {
    if (source.session.site.kind !== 'router' || !source.teaches) continue;
    const counts = new Map<Offer, Record<Family, number>>();
    yield* source.table.walk((prefixId, path) => {
      const { family } = prefixes.read(prefixId, prefix);
      const way = routers.ways.read(source, path, family);
      const hops = paths.hops(path);
      const start = way.isDirect ? 0 : hops.findIndex((asn) => !isOwn(asn));
      if (way.isInside || start < 0) {
        survey.originated.add(prefix.toString());
        return;
      }
      const first = hops.findIndex((asn, i) => i > start && isOwn(asn));
      if (first > 0) {
        // Further away, anyone could have written the operator's AS into the path.
        if (first > start + 1 && !routers.roles.isNeighbour(hops[first - 1])) return;
        const sender = hops.at(hops.findLastIndex(isOwn) + 1);
        survey.receivers.add(hops[first - 1]);
        if (sender === undefined) survey.originated.add(prefix.toString());
        else survey.senders.add(sender);
        return;
      }
      if (way.isDirect && source.session.isTransparent) return;
      const offer = offerOf(survey, way.isDirect || !isOwn(way.asn) ? way.asn : hops[start]);
      const count = counts.get(offer) ?? { 4: 0, 6: 0 };
      counts.set(offer, count);
      offer.routes[family] = Math.max(offer.routes[family], ++count[family]);
      const isForeign =
        prefix.isTooShort ||
        hops.some((asn, i) => i > start && knowledge.model?.isTransitFree(asn));
      offer.isTransit ||=
        isForeign && !rejectionOf(fateOf({ source, prefixId, path, way }, family, paths));
      if (isForeign || offer.prefixes.size > MOST_LISTED || paths.hasTag(path, BLACKHOLE_TAG))
        return;
      const origin = paths.origin(path);
      if (rejectionOf(fateOf({ source, prefixId, path, way }, family, paths))) return;
      if (!knowledge.baseline.hasOrigin(prefixId, prefix, origin)) return;
      const text = prefix.toString();
      offer.prefixes.set(text, (offer.prefixes.get(text) ?? new Set<number>()).add(origin));
    });
  }
  for (const { prefixes: listed } of survey.offers.values())
    if (listed.size > MOST_LISTED) listed.clear();
  return survey;
}

function offerOf({ offers }: Survey, asn: number): Offer {
  const offer = offers.get(asn) ?? {
    routes: { 4: 0, 6: 0 },
    isTransit: false,
    prefixes: new Map(),
  };
  offers.set(asn, offer);
  return offer;
}
