import { isPrivateAsn } from '../../proto/asn.js';
import { familyBit } from '../../proto/bgp/message.js';
import type { Family } from '../../proto/prefix.js';
import type { Acceptance, Rejection } from '../alarms/alarm.js';
import { FILTERED_TAG, type PathId, type PathStore } from '../tables/path-store.js';
import type { PrefixId } from '../tables/prefix-index.js';
import type { PeerView, Session } from './session.js';
import type { Way } from './way.js';

/** What a router has done with a route that it received, the most harmful first. */
export const FATES = ['accepted', 'unknown', 'not-selected', 'filter', 'tag', 'loop'] as const;
export type Fate = (typeof FATES)[number];

export function rejectionOf(fate: Fate | undefined): Rejection | null {
  return fate === 'filter' || fate === 'tag' || fate === 'loop' ? fate : null;
}

export function acceptanceOf(fate: Fate | undefined): Acceptance | null {
  return fate === 'filter' || fate === 'tag' || fate === 'loop' ? 'rejected' : (fate ?? null);
}

export function showsAcceptance(session: Session): boolean {
  return (
    session.reported('post-policy') !== undefined ||
    Object.values(session.site.locRibs).some(Boolean)
  );
}

/** FRR reports a route that it rejects, and then never its withdrawal, unless it mirrors it. */
export function mayBeGone({ session, view }: PeerView, fate: Fate): boolean {
  const isHidden = session.site.hidesWithdrawals && !session.mirror?.isWhole;
  return isHidden && view === 'pre-policy' && rejectionOf(fate) !== null;
}

/** A received route, with its reading. */
export interface ReadRoute {
  source: PeerView;
  prefixId: PrefixId;
  path: PathId;
  way: Way;
}

/** Reads the fate of a route off the views behind its router's import policy. */
export function fateOf(route: ReadRoute, family: Family, paths: PathStore): Fate {
  const { source, prefixId, path, way } = route;
  const { session } = source;
  const { locRibs, postPolicyFamilies } = session.site;
  const locRib = locRibs[family];
  const isTagged = (id: PathId): boolean => paths.hasTag(id, FILTERED_TAG);
  const pathsIn = (view: PeerView | undefined): PathId[] => view?.table.livePaths(prefixId) ?? [];
  // A neighbour can attach the community itself, so it counts only where the router has added it.
  const afterPolicy = (id: PathId): Fate =>
    isTagged(id) && !pathsIn(session.views.get('pre-policy')).some(isTagged) ? 'tag' : 'accepted';
  if (source.view !== 'pre-policy') return afterPolicy(path);
  const accepted = session.reported('post-policy');
  // A policy may prepend, so the same route is known by how its path ends.
  const isSame = (other: PathId): boolean => endsWith(paths, other, path, way.start);
  const twin = pathsIn(accepted).find(isSame);
  if (twin !== undefined) return afterPolicy(twin);
  const isBest = (other: PathId): boolean =>
    isSame(other) && !isTagged(other) && paths.asn(other, 0) === paths.asn(path, 0);
  if (pathsIn(locRib).some(isBest)) return 'accepted';
  if (way.seen === 'returned') return 'loop';
  if (accepted && postPolicyFamilies & familyBit(family)) return 'filter';
  if (way.seen === 'accepted') return 'accepted';
  return locRib?.hasCarried(family) ? 'not-selected' : 'unknown';
}

/** Whether `path` has all the ASes of `tail`, from `start` on, at its end. */
function endsWith(paths: PathStore, path: PathId, tail: PathId, start: number): boolean {
  const [whole, end] = [paths.length(path), paths.length(tail)];
  let at = whole - 1;
  for (let i = end - 1; i >= start; i--) {
    const asn = paths.asn(tail, i);
    // Private ASes may have been removed, and prepending cut down.
    if (at >= 0 && paths.asn(path, at) === asn) at--;
    else if (!isPrivateAsn(asn) && (at + 1 === whole || paths.asn(path, at + 1) !== asn))
      return false;
  }
  return true;
}
