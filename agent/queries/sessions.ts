import type { View } from '../../proto/feed/peer.js';
import { DAY } from '../../proto/text/time.js';
import type { Pipeline } from '../pipeline.js';
import type { RoleName } from '../sessions/role.js';
import { isCalled } from '../sessions/routers.js';
import type { Session } from '../sessions/session.js';
import type { Query } from './query.js';

/** docs/api.md describes each field. */
export interface SessionLine {
  router: string;
  address: string;
  as: number;
  name: string | null;
  vrf: string | null;
  role: RoleName;
  families: string[];
  state: 'up' | 'down' | 'unknown';
  since: string;
  reason: string | null;
  closedBy: 'router' | 'peer' | null;
  flaps: number;
  received: number | null;
  accepted: number | null;
  sent: number | null;
  views: View[];
}

function sentTo(session: Session): number | null {
  const view = session.sent(session.families[0]);
  return view?.watched ? view.table.routes : null;
}

export function listSessions(
  { routers, clock, knowledge }: Pipeline,
  { as, router, state }: Query<'sessions'>,
): SessionLine[] {
  return routers
    .sessions()
    .filter(({ isLocal, isReplaced }) => !isLocal && !isReplaced)
    .map((session): SessionLine => {
      const { site, peer, up } = session;
      return {
        router: site.name,
        address: peer.address,
        as: peer.asn,
        name: knowledge.model?.name(peer.asn) || null,
        vrf: peer.vrfName ?? peer.vrf ?? null,
        role: session.role.name,
        families: session.families.toSorted().map((family) => `ipv${family}`),
        state: session.state === 'up' || session.state === 'down' ? session.state : 'unknown',
        since: clock.isoAt(session.since),
        reason: up ? null : session.downReason,
        closedBy: (up ? null : session.closedBy) ?? null,
        flaps: session.fallsSince(clock.now - DAY),
        received: session.routesIn('pre-policy'),
        accepted: session.routesIn('post-policy'),
        sent: sentTo(session),
        views: [...session.views.keys()],
      };
    })
    .filter(
      (line) =>
        (as ?? line.as) === line.as &&
        (state ?? line.state) === line.state &&
        (router === undefined || isCalled(line.router, router)),
    );
}
