import type { View } from '../../proto/feed/peer.js';
import { Prefix } from '../../proto/prefix.js';
import { validityOf } from '../detection/route-change.js';
import type { Pipeline } from '../pipeline.js';
import type { Validity } from '../rpki/rpki-set.js';
import type { PeerView } from '../sessions/session.js';
import type { PrefixId } from '../tables/prefix-index.js';

export interface ListedRoute {
  router: string;
  peer: string;
  peerAs: number;
  view: View;
  prefix: string;
  path: string;
  rpki: Validity | null;
}

export interface RouteListing {
  schema: 1;
  prefix: string;
  usualOrigin: number | null;
  routes: ListedRoute[];
  /** There are further more-specifics. */
  isCut: boolean;
}

const MOST_MORE_SPECIFICS = 50;

/** What each peer has for a prefix or address: its routes to the longest match, and to parts. */
export function listRoutes({ rib, routers, knowledge }: Pipeline, prefix: Prefix): RouteListing {
  const exact = rib.prefixes.find(prefix);
  const matches = [...rib.prefixes.coversOf(prefix), exact];
  const parts = rib.prefixes.findInside(prefix, MOST_MORE_SPECIFICS + 1);
  const isCut = parts.splice(MOST_MORE_SPECIFICS).length > 0;

  const routesTo = (id: PrefixId, { session, view, table }: PeerView): ListedRoute[] =>
    table.livePaths(id).map((path) => ({
      router: session.site.name,
      peer: session.peer.address,
      peerAs: session.peer.asn,
      view,
      prefix: rib.prefixes.read(id).toString(),
      path: rib.paths.format(path),
      rpki:
        knowledge.rpki && rib.paths.length(path) > 0
          ? validityOf(rib.prefixes.read(id), path, rib, knowledge)
          : null,
    }));
  const routes = routers.views().flatMap((source) => {
    const longest = matches.filter((id) => source.table.livePaths(id).length > 0).slice(-1);
    return [...longest, ...parts].flatMap((id) => routesTo(id, source));
  });
  return {
    schema: 1,
    prefix: prefix.toString(),
    usualOrigin: knowledge.baseline.ownerOf(knowledge.baseline.closestOwned(exact, prefix)) ?? null,
    routes,
    isCut,
  };
}

/** Every route, in the form of `bgpdump -m`, a batch at a time. */
export function* exportRoutes({ rib, routers, clock }: Pipeline): Generator<string> {
  const prefix = new Prefix();
  for (const source of routers.views()) {
    if (source.isOutside || (source.isOutbound && routers.roles.network.ases.length > 0)) continue;
    const { peer } = source.session;
    const head = `TABLE_DUMP2|${Math.floor(clock.calendar)}|B|${peer.address}|${peer.asn}`;
    let text = '';
    const batches = source.table.walk((id, path) => {
      if (source.echoes(id)) return;
      const route = `${rib.prefixes.read(id, prefix).toString()}|${rib.paths.format(path)}`;
      text += `${head}|${route}|INCOMPLETE|${peer.address}|0|0||NAG||\n`;
    });
    while (!batches.next().done) {
      yield text;
      text = '';
    }
  }
}
