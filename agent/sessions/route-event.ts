import type { Family, Prefix } from '../../proto/prefix.js';
import { NO_PATH, type PathId } from '../tables/path-store.js';
import { NO_PREFIX, type PrefixId } from '../tables/prefix-index.js';
import type { PeerView } from './peer-view.js';

/** A route, and the one that it is compared with. Valid only during the call that passes it. */
export interface RouteEvent {
  source: PeerView;
  prefix: Prefix;
  prefixId: PrefixId;
  path: PathId;
  /** The same peer's earlier path for the prefix or else for its closest cover; or NO_PATH. */
  oldPath: PathId;
  oldPrefixId: PrefixId;
  /** This peer held nothing for the prefix, not even a stale route. */
  isGain: boolean;
}

/** A route that stands, as an event without a past. */
export function standingRoute(
  source: PeerView,
  prefix: Prefix,
  prefixId: PrefixId,
  path: PathId,
): RouteEvent {
  return {
    source,
    prefix,
    prefixId,
    path,
    oldPath: NO_PATH,
    oldPrefixId: NO_PREFIX,
    isGain: false,
  };
}

/** Routes of a first table that came in one UPDATE, and so differ only in their prefixes. */
export interface RouteBatch {
  source: PeerView;
  path: PathId;
  count: number;
  /** The prefixes, packed and by id. */
  readonly prefixes: Int32Array;
  readonly ids: Int32Array;
}

export function isChange({ oldPath, path }: RouteEvent): boolean {
  return oldPath !== NO_PATH && oldPath !== path;
}

/** While it is called the monitor holds a batch in the prefix index, so it must acquire no prefix. */
export interface RouteObserver {
  /** A hint that routes to these prefixes will come next. */
  expect?(prefixes: Int32Array, count: number): void;
  /** A route of a table with which there is no earlier one to compare. */
  dumped(event: RouteEvent): void;
  /** Whether this table is believed as it comes. One that is judged is stored route by route. */
  trustsTable(source: PeerView, family: Family): boolean;
  /** Takes these as it would take each from `dumped`, or returns false to be given each. */
  dumpedTogether(routes: RouteBatch): boolean;
  /** In hindsight, what this peer has announced since that time was the start of its table. */
  wasDumping(source: PeerView, since: number): void;
  /** A route that is new, back after a gap, or has a new path. */
  announced(event: RouteEvent): void;
  /** A post-policy route whose pre-policy twin is judged in its place. */
  echoed(event: RouteEvent): void;
  /** A route is gone, or is replaced by one that is not judged. `path` is NO_PATH in the latter case. */
  withdrawn(source: PeerView, prefix: PrefixId, path: PathId): void;
}
