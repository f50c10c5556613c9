/** Which views' routes are kept and judged. The others are only counted. */
import type { View } from '../../proto/feed/peer.js';
import type { ViewPolicy } from '../config/config.js';
import { takesOnlyOurCone } from './role.js';
import type { NeighbourRoles } from './roles.js';
import type { Session } from './session.js';

export function isInternet({ peer: { vrf, vrfName } }: Session, { vrfs }: ViewPolicy): boolean {
  return vrf === undefined || vrfs.some((name) => name === vrf || name === vrfName);
}

export function isWatched(
  session: Session,
  view: View,
  { policy, roles: { network } }: { policy: ViewPolicy; roles: NeighbourRoles },
): boolean {
  if (!isInternet(session, policy)) return false;
  if (!view.startsWith('out') || session.peer.isOverBgp) return true;
  const { adjRibOut } = policy;
  if (network.ases.length === 0) return adjRibOut === true;
  // Customers and members may be sent anything, so their copies of the table are not kept.
  const { roles } = session;
  const isRestricted =
    !network.isRouteServer && (takesOnlyOurCone(roles[4]) || takesOnlyOurCone(roles[6]));
  return (
    view === 'out-post-policy' &&
    (isRestricted ? adjRibOut !== false : roles[4].name === 'unknown' && adjRibOut === true)
  );
}
