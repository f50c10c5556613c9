/** What `status` suggests. Unlike a blind feed, none of it is worth an alarm. */
import { MINUTE } from '../../proto/text/time.js';
import type { Needs } from './parts.js';

export function* adviceFor({
  pipeline,
  config,
  clock,
  reloadFailure,
}: Needs<'pipeline' | 'config' | 'clock' | 'reloadFailure'>): Generator<string> {
  if (reloadFailure !== undefined)
    yield `The last reload failed, so the old configuration is in use: ${reloadFailure}`;
  const connected = pipeline.routers.all.filter((router) => router.connected);
  if (connected.length === 0)
    yield 'No router is connected. Point its BMP station, or a BGP session, at this agent; docs/routers.md shows how.';
  if (config.outputs.length === 0)
    yield 'No output is configured, so alarms reach only the log and "beamwatch alarms".';
  for (const router of connected) {
    const views = [...router.views()];
    if (!router.hasBmp) {
      yield `${router.name} is seen over BGP alone. That shows neither the routes that it rejects nor its sessions, and without ADD-PATH only its best paths.`;
      continue;
    }
    if (views.length > 0 && !views.some(({ watched }) => watched)) {
      yield `${router.name} reports only VRF or outbound routes, which are ignored. If the Internet is in a VRF, name it in bmp.vrfs.`;
    }
    for (const { peer, up, since, views: peerViews } of router.sessions.all) {
      const name = `${router.name}, peer ${peer.address} AS${peer.asn}`;
      const withdrawing = [...peerViews.values()].filter(
        (view) => view.watched && view.announcements === 0 && view.withdrawals > 0,
      );
      for (const { view } of withdrawing)
        yield `${name}: the ${view} view only withdraws. On FRR, set "soft-reconfiguration inbound" for this neighbour.`;
      const hasSentRoutes = [...peerViews.values()].some(
        (view) => view.announcements + view.withdrawals > 0,
      );
      if (
        up &&
        !hasSentRoutes &&
        !peer.isOverBgp &&
        peer.vrf === undefined &&
        clock.now - since > MINUTE / 6
      )
        yield `${name}: no routes since Peer Up. Is route monitoring on for IPv4 and IPv6 unicast?`;
    }
  }
}
