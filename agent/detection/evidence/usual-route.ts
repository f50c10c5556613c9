import { LIMITS } from '../../../proto/limits.js';
import { findAspaViolation } from '../../rpki/aspa.js';
import { isInvalid } from '../../rpki/rpki-set.js';
import type { RouteEvent } from '../../sessions/route-event.js';
import { NO_PATH, type PathId, type PathStore } from '../../tables/path-store.js';
import type { Knowledge } from '../route-change.js';
import { isNewLink } from './new-link.js';
import { isNewValley } from './valley.js';

const hops = new Uint32Array(LIMITS.pathLength);

/** Whether the origin is usual, and nothing signed speaks against the route. It allocates nothing. */
export function isRightful(
  { prefix, prefixId, path, way, oldPath, oldPrefixId }: RouteEvent,
  paths: PathStore,
  knowledge: Knowledge,
): boolean {
  const { baseline, rpki } = knowledge;
  const origin = paths.origin(path);
  if (!baseline.hasOrigin(prefixId, prefix, origin)) return false;
  const keepsOrigin =
    oldPrefixId === prefixId && oldPath !== NO_PATH && paths.origin(oldPath) === origin;
  if (rpki && !keepsOrigin && isInvalid(rpki.validate(prefix, origin))) return false;
  return !(rpki?.aspaCount && findAspaViolation(rpki, hops, paths.readHops(path, hops, way.start)));
}

/** Whether an outer path's links and valleys are usual. The answer yes is kept as the path's mark. */
export function isUsualPath(
  path: PathId,
  start: number,
  paths: PathStore,
  knowledge: Knowledge,
): boolean {
  if (paths.isMarked(path)) return true;
  const count = paths.readHops(path, hops, start);
  for (let i = 1; i < count; i++) {
    // A usual transit is learnt with its link, so one look-up answers for both.
    if (knowledge.baseline.hasTransit(i > 1 ? hops[i - 2] : 0, hops[i - 1], hops[i])) continue;
    if (isNewLink(hops[i - 1], hops[i], knowledge)) return false;
    if (i > 1 && isNewValley(hops[i - 2], hops[i - 1], hops[i], knowledge)) return false;
  }
  paths.mark(path);
  return true;
}
