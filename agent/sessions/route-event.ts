import { PACKED_WORDS, Prefix } from '../../proto/prefix.js';
import { NO_PATH, type PathId } from '../tables/path-store.js';
import { NO_PREFIX, type PrefixId } from '../tables/prefix-index.js';
import type { PeerView, Session } from './session.js';
import { Way } from './way.js';

export type Cause =
  /** The route is new, back after a gap, or has a new path. */
  | 'change'
  /** It is part of a table with which there is no earlier one to compare. */
  | 'table'
  /** It is a post-policy route, whose pre-policy twin is judged in its place. */
  | 'twin'
  /** It stood already: a router that hides withdrawals has sent it again, or the rules have changed. */
  | 'repeat'
  | 'review'
  | 'withdrawal';

/** Routes of a first table that came in one UPDATE, and so differ only in their prefixes. */
export interface RouteRun {
  count: number;
  /** The prefixes, packed and by id. */
  readonly prefixes: Int32Array;
  readonly ids: Int32Array;
}

/** A route, and the one that it is compared with. Valid only during the call that passes it. */
export class RouteEvent {
  cause: Cause = 'review';
  readonly prefix = new Prefix();
  prefixId = NO_PREFIX;
  path = NO_PATH;
  /** Not read for a withdrawal. */
  readonly way = new Way();
  /** The same peer's earlier path for the prefix or else for its closest cover; or NO_PATH. */
  oldPath: PathId = NO_PATH;
  oldPrefixId: PrefixId = NO_PREFIX;
  /** This peer held nothing for the prefix, not even a stale route. */
  isGain = false;
  /** For a change: the old path stood until now, and is no stale one. */
  replacesLive = false;
  /** In hindsight, what this peer has announced since that time was the start of its table. */
  tableSince: number | undefined = undefined;
  /** The event stands for all of these, and `select` makes it one of them. */
  run: RouteRun | undefined = undefined;

  constructor(public source: PeerView) {}

  get isChange(): boolean {
    return this.oldPath !== NO_PATH && this.oldPath !== this.path;
  }

  select({ prefixes, ids }: RouteRun, index: number): this {
    this.prefix.unpack(prefixes, index * PACKED_WORDS);
    this.prefixId = ids[index];
    return this;
  }
}

/** While it is called the monitor holds a batch in the prefix index, so it must acquire no prefix. */
export interface RouteObserver {
  /** A hint that routes to these prefixes will come next. */
  expect?(prefixes: Int32Array, count: number): void;
  /** The one door by which every route comes. */
  observe(event: RouteEvent): void;
}

/** Sees what the detector sees, and changes nothing. */
export interface Witness {
  observe(event: RouteEvent): void;
  /** Its state has changed. */
  noteSession(session: Session): void;
}
