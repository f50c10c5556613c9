import type { View } from '../../proto/feed/peer.js';
import { comparePrefixes, Prefix } from '../../proto/prefix.js';
import { usageError } from '../../proto/program/command-line.js';
import type { Acceptance, Rejection } from '../alarms/alarm.js';
import { validityOf } from '../detection/route-change.js';
import type { Pipeline } from '../pipeline.js';
import type { Validity } from '../rpki/rpki-set.js';
import { acceptanceOf, fateOf, rejectionOf } from '../sessions/fate.js';
import type { PeerView } from '../sessions/session.js';
import type { PathId } from '../tables/path-store.js';
import type { PrefixId } from '../tables/prefix-index.js';
import type { Query } from './query.js';

export interface ListedRoute {
  router: string;
  peer: string;
  peerAs: number;
  view: View;
  prefix: string;
  path: string;
  rpki: Validity | null;
  /** Null for what is sent, and for the outside view. */
  acceptance: Acceptance | null;
  rejectedBy: Rejection | null;
}

export interface RouteListing {
  schema: 1;
  prefix: string | null;
  usualOrigin: number | null;
  routes: ListedRoute[];
  /** There are further routes. */
  isCut: boolean;
}

type Visit = (source: PeerView, id: PrefixId, path: PathId) => void;

const MOST_MORE_SPECIFICS = 50;
const USUAL_LIMIT = 1000;
export const MOST_ROUTES = 100_000;

/** What each peer has for a prefix or address, or what a neighbour sends, or what is rejected. */
export function* listRoutes(
  pipeline: Pipeline,
  query: Query<'routes'>,
): Generator<void, RouteListing> {
  const { rib, routers, knowledge } = pipeline;
  const { prefix, as, rejected, offset = 0, limit = prefix ? MOST_ROUTES : USUAL_LIMIT } = query;
  const isFiltered = as !== undefined || rejected === true;
  if (!prefix && !isFiltered) throw usageError('give a prefix, an AS, or "rejected"');
  if (limit > MOST_ROUTES) throw usageError(`the limit is ${MOST_ROUTES} at most`);
  const routes: ListedRoute[] = [];
  const scratch = new Prefix();
  let matches = 0;
  const isFull = (): boolean => matches > offset + limit;

  const visit: Visit = (source, prefixId, path) => {
    const { session, view, isOutbound, isOutside } = source;
    const { family } = rib.prefixes.read(prefixId, scratch);
    const way = routers.ways.read(source, path, family);
    const isReceived = !isOutbound && !isOutside;
    if (isFiltered && (!isReceived || source.isCopy || source.echoes(prefixId))) return;
    if (as !== undefined && as !== session.peer.asn && (way.isInside || as !== way.asn)) return;
    const fate = isReceived
      ? fateOf({ source, prefixId, path, way }, family, rib.paths)
      : undefined;
    if ((rejected && rejectionOf(fate) === null) || ++matches <= offset || isFull()) return;
    const hasOrigin = knowledge.rpki && rib.paths.length(path) > 0;
    routes.push({
      router: session.site.name,
      peer: session.peer.address,
      peerAs: session.peer.asn,
      view,
      prefix: scratch.toString(),
      path: rib.paths.format(path),
      rpki: hasOrigin ? validityOf(scratch, path, rib, knowledge) : null,
      acceptance: acceptanceOf(fate),
      rejectedBy: rejectionOf(fate),
    });
  };

  if (prefix) {
    const hasMoreParts = visitAround(
      pipeline,
      prefix,
      isFiltered ? MOST_ROUTES / 10 : MOST_MORE_SPECIFICS,
      visit,
    );
    const { baseline } = knowledge;
    const usualOrigin =
      baseline.ownerOf(baseline.closestOwned(rib.prefixes.find(prefix), prefix)) ?? null;
    return {
      schema: 1,
      prefix: prefix.toString(),
      usualOrigin,
      routes,
      isCut: hasMoreParts || isFull(),
    };
  }
  for (const source of routers.views().filter((view) => mayBring(view, as))) {
    const batches = source.table.walk((id, path) => {
      visit(source, id, path);
    });
    while (!isFull() && !batches.next().done) yield;
  }
  const sorted = routes
    .map((route) => ({ route, key: Prefix.parse(route.prefix) }))
    .sort((a, b) => comparePrefixes(a.key, b.key))
    .map(({ route }) => route);
  return { schema: 1, prefix: null, usualOrigin: null, routes: sorted, isCut: isFull() };
}

/** Visits each view's routes to its longest match, and to parts. Returns whether there are more parts. */
function visitAround(
  { rib, routers }: Pipeline,
  prefix: Prefix,
  mostParts: number,
  visit: Visit,
): boolean {
  const matches = [...rib.prefixes.coversOf(prefix), rib.prefixes.find(prefix)];
  const parts = rib.prefixes.findInside(prefix, mostParts + 1);
  const hasMore = parts.splice(mostParts).length > 0;
  for (const source of routers.views()) {
    const { table } = source;
    const longest = matches.filter((id) => table.livePaths(id).length > 0).slice(-1);
    for (const id of table.routes > 0 ? [...longest, ...parts] : [])
      for (const path of table.livePaths(id)) visit(source, id, path);
  }
  return hasMore;
}

/** Whether a view can hold routes that entered by this neighbour. */
export function mayBring(
  { session, isOutbound, isOutside }: PeerView,
  asn: number | undefined,
): boolean {
  const isRelay = Object.values(session.roles).some(
    ({ name }) => name === 'internal' || name === 'route-server',
  );
  return (
    !isOutbound &&
    !isOutside &&
    (asn === undefined || asn === session.peer.asn || isRelay || session.isTransparent)
  );
}
