import type { Prefix } from '../../proto/prefix.js';
import { NO_PATH, type PathId } from '../tables/path-store.js';
import type { PrefixId } from '../tables/prefix-index.js';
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
}

export function isChange({ oldPath, path }: RouteEvent): boolean {
  return oldPath !== NO_PATH && oldPath !== path;
}

export interface RouteObserver {
  /** A route of a peer's first table. It shows how things stand, and is no change. */
  dumped(event: RouteEvent): void;
  /** In hindsight, what this peer has announced since that time was the start of its table. */
  wasDumping(source: PeerView, since: number): void;
  /** A route that is new, back after a gap, or has a new path. */
  announced(event: RouteEvent): void;
  /** A route is gone, or is replaced by one that is not judged. */
  withdrawn(prefix: PrefixId): void;
}
