import { type Acceptance, atLeast, graver, type Severity } from '../../alarms/alarm.js';
import type { Session, PeerView } from '../../sessions/peer-view.js';
import type { HeldRoute } from '../../sessions/routers.js';
import type { PrefixId } from '../../tables/prefix-index.js';
import type { DetectorContext } from '../detector.js';
import { breadth, peerAgreement } from '../evidence/corroboration.js';
import { collectorsOf } from '../own/visibility.js';
import { present } from '../suspicion.js';
import { severityOf, weigh, weightOf } from '../verdict.js';
import type { Incident } from './incident.js';

/** Fewer collector peers than this show their own oddities; this many show a route that spreads. */
const SPREADING_PEERS = 3;

/** What the routers, their neighbours and the outside view together say of an incident. */
export class Assessment {
  constructor(private readonly context: DetectorContext) {}

  badRoutes(incident: Incident, prefix: PrefixId, views?: readonly PeerView[]): HeldRoute[] {
    const { routers, rib } = this.context;
    return routers.routesFor(prefix, views).filter(({ path }) => incident.marks(rib.paths, path));
  }

  /** Notes that the router accepted the route, if one of these views shows that. */
  noteAcceptance(incident: Incident, prefix: PrefixId, views: (PeerView | undefined)[]): void {
    const { record, neighbour } = incident;
    if (record.alarm.acceptance === 'accepted') return;
    const { paths } = this.context.rib;
    // The same hijack may have come in, and been accepted, by way of an upstream.
    const isFromSender = ({ source, path }: HeldRoute): boolean =>
      neighbour === undefined ||
      source.session.peer.asn === neighbour ||
      paths.hops(path).at(Number(source.isOutbound)) === neighbour;
    const showing = present(...views).filter(
      (view) => view.showsAccepted && (neighbour !== undefined || !view.isOutbound),
    );
    if (showing.length === 0 || !this.badRoutes(incident, prefix, showing).some(isFromSender))
      return;
    record.alarm.acceptance = 'accepted';
    record.changed = incident.needsWeighing = true;
    if (incident.bounds.ifAccepted === 'critical' || incident.urgentAt < Infinity)
      incident.urgentAt = 0;
  }

  /** Counts the collector peers that have the bad route, and keeps the most that there have been. */
  noteReach(incident: Incident, prefix: PrefixId): void {
    const { alarm } = incident.record;
    const views = this.context.routers.views().filter(({ isOutside }) => isOutside);
    const sources = (routes: HeldRoute[]): Session[] => [
      ...new Set(routes.map(({ source }) => source.session)),
    ];
    // One network often feeds several collectors, and is still one opinion.
    const count = (peers: Session[]): number => new Set(peers.map(({ peer }) => peer.asn)).size;
    const seeing = sources(this.badRoutes(incident, prefix, views));
    if (count(seeing) < incident.reach) return;
    incident.reach = count(seeing);
    const of = count(sources(this.routesToAddresses(prefix, views)));
    alarm.outside = { peers: count(seeing), of, collectors: collectorsOf(seeing) };
  }

  /** Adds what only time and other peers can tell, and returns the severity that all of it gives. */
  weigh(incident: Incident, prefix: PrefixId): Severity {
    const { record, bounds } = incident;
    const { alarm } = record;
    const inside = this.context.routers
      .views()
      .filter(({ isOutside, isOutbound }) => !isOutside && !isOutbound);
    const agreeing = this.vantagePoints(this.badRoutes(incident, prefix, inside));
    const corroboration = present(
      agreeing > 0 &&
        peerAgreement(agreeing, this.vantagePoints(this.routesToAddresses(prefix, inside))),
      breadth(incident.victims.size),
    );
    const evidence = [
      ...incident.findings,
      ...corroboration.map((piece) => weigh(piece, 'origin')),
    ];
    const weight = weightOf(evidence);
    const acceptance = acceptanceOf(incident);
    // The record keeps the strongest case that there has been.
    if (
      weight > weightOf(alarm.evidence) ||
      !alarm.evidence.some(({ code }) => code === 'peer-agreement') ||
      acceptance !== alarm.acceptance
    ) {
      Object.assign(alarm, { evidence, acceptance });
      record.changed = true;
    }
    if (alarm.allowedBy !== null) return 'info';
    if (isLoneOddity(incident)) return 'info';
    const severity = graver(
      severityOf(weight),
      acceptance === 'accepted' ? graver(bounds.least, bounds.ifAccepted) : bounds.least,
    );
    const isHarmless =
      (acceptance === 'rejected' || acceptance === 'not-selected') &&
      incident.reach < SPREADING_PEERS;
    return isHarmless && !atLeast(bounds.ifRejected, severity) ? bounds.ifRejected : severity;
  }

  private routesToAddresses(prefix: PrefixId, views: PeerView[]): HeldRoute[] {
    const {
      rib: { prefixes },
      routers,
    } = this.context;
    return [prefix, ...prefixes.coversOf(prefixes.read(prefix))].flatMap((id) =>
      routers.routesFor(id, views),
    );
  }

  /** Loc-RIB repeats a neighbour's route, so it counts only where no neighbour shows the path. */
  private vantagePoints(routes: HeldRoute[]): number {
    const isRepeat = ({ source, path }: HeldRoute): boolean =>
      source.view === 'loc-rib' &&
      routes.some((other) => other.path === path && other.source.view !== 'loc-rib');
    return new Set(
      routes
        .filter((route) => !isRepeat(route))
        .map(({ source, path }) => source.vantage(this.context.rib.paths, path)),
    ).size;
  }
}

/** Only the outside view has shown it, and only at a peer or two. */
export function isLoneOddity({ isSeenInside, reach }: Incident): boolean {
  return !isSeenInside && reach < SPREADING_PEERS;
}

/** A route that a view behind the import policy lacks did not pass it. */
function acceptanceOf({ record: { alarm }, senders }: Incident): Acceptance | null {
  if (alarm.acceptance === 'accepted' || senders.size === 0) return alarm.acceptance;
  const all = [...senders];
  if (all.every(({ views }) => views.has('post-policy'))) return 'rejected';
  return all.every(showsAcceptance) ? 'not-selected' : 'unknown';
}

export function showsAcceptance({ views, routerViews }: Session): boolean {
  return views.has('post-policy') || routerViews.locRib !== undefined;
}
