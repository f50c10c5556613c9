import { familyBit, NO_FAMILIES } from '../../proto/bgp/message.js';
import { someOf } from '../../proto/text/printable.js';
import { DAY, MINUTE } from '../../proto/text/time.js';
import type { HealthKind } from '../alarms/alarm.js';
import type { Condition } from '../alarms/conditions.js';
import type { Session, PeerView } from '../sessions/session.js';
import type { Router } from '../sessions/router.js';

/** Most routers have begun their tables by then. */
const GRACE = 2 * MINUTE;
/** A few may be routes that FRR's own filter turned away, which it reports so in any case. */
const LEAST_WITHDRAWALS = 10;
const LARGE_TABLE = 500;

/** The ways in which a router that is connected and talks can still show no hijack. */
export function* blindFeeds(router: Router, now: number): Generator<Condition<HealthKind>> {
  const isFrr = router.sysDescr.startsWith('FRRouting');
  const blind = (cause: string, text: string): Condition<HealthKind> => ({
    kind: 'feed-blind',
    subject: `${router.name} ${cause}`,
    severity: 'warning',
    details: { router: router.name },
    text: `${router.name} ${text}`,
  });
  if (!router.hasBmp) return;
  const sessions = [...router.sessions.all].filter(({ peer }) => !peer.isOverBgp);
  const settled = sessions.filter(({ up, since }) => up && now > since + GRACE);
  const inbound = ({ views }: Session): PeerView[] =>
    [...views.values()].filter(({ watched, isOutbound }) => watched && !isOutbound);
  const hasRoutes = (session: Session): boolean =>
    inbound(session).some(({ table }) => table.routes > 0);
  const named = (list: Session[]): string => someOf(list.map(({ peer }) => peer.address));

  const unmonitored = sessions.filter(
    ({ state, since, role }) =>
      state === 'unmonitored' &&
      now < since + DAY &&
      (role.name === 'upstream' || role.name === 'customer'),
  );
  if (unmonitored.length > 0)
    yield blind(
      'unmonitored',
      `has stopped reporting ${named(unmonitored)}. The sessions may well be up; switch BMP on for them again.`,
    );

  const withdrawing = settled.filter((session) => {
    const view = session.views.get('pre-policy');
    const least = sessions.some(hasRoutes) ? LEAST_WITHDRAWALS : 1;
    return (
      view?.watched && view.announcements === 0 && view.withdrawals >= least && !hasRoutes(session)
    );
  });
  if (withdrawing.length > 0) {
    const line = `neighbor ${withdrawing[0].peer.address} soft-reconfiguration inbound`;
    yield blind(
      'withdrawals',
      `reports only withdrawals for ${named(withdrawing)}. It probably keeps no pre-policy routes; on FRR, add "${line}" in each address family.`,
    );
  } else if (sessions.length === 0 && now > router.since + GRACE)
    yield blind(
      'peers',
      'reports no peers. Switch BMP on for its neighbours; on IOS XR, add "bmp-activate server 1" to each.',
    );
  else if (settled.length > 0 && !sessions.some(hasRoutes)) {
    const isIgnored = [...router.views()].some(
      ({ announcements, watched }) => announcements > 0 && !watched,
    );
    const fix = isIgnored
      ? 'It sends only VRF or outbound routes; if the Internet is in a VRF, add vrfs = ["NAME"] to [bmp].'
      : `Route monitoring is probably off; add "${isFrr ? 'bmp monitor ipv4 unicast pre-policy' : 'route-monitoring pre-policy'}" or its like to the BMP station.`;
    yield blind('routes', `reports no Internet routes. ${fix}`);
  }

  const showsIpv6 = (session: Session): boolean =>
    inbound(session).some(({ families }) => (families & familyBit(6)) !== 0);
  // Where IPv6 comes from other peers, only one with a large table is sure to have any.
  const isOffEverywhere = !sessions.some(showsIpv6);
  const lacking = settled.filter(
    (session) =>
      ((session.peer.families ?? NO_FAMILIES) & familyBit(6)) !== 0 &&
      (session.peer.vrf === undefined || inbound(session).length > 0) &&
      !showsIpv6(session) &&
      inbound(session).every(
        ({ lastUpdateAt, isDumping }) => !isDumping || now > lastUpdateAt + GRACE,
      ) &&
      (session.role.name === 'upstream' ||
        inbound(session).some(({ table }) => table.routes >= LARGE_TABLE) ||
        isOffEverywhere),
  );
  if (lacking.length > 0 && sessions.some(hasRoutes))
    yield blind(
      'ipv6',
      `has negotiated IPv6 with ${named(lacking)}, but has sent no IPv6 table. Monitor that family too; on FRR, add "bmp monitor ipv6 unicast pre-policy".`,
    );
}
