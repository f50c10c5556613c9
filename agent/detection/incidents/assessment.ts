import type { PeerView, Session } from '../../sessions/session.js';
import type { HeldRoute } from '../../sessions/routers.js';
import type { PrefixId } from '../../tables/prefix-index.js';
import type { DetectorContext } from '../context.js';
import { breadth, fewPrefixes, peerAgreement } from '../evidence/corroboration.js';
import type { Experiment } from '../experiment.js';
import { collectorsOf } from '../own/visibility.js';
import { type Evidence, present } from '../suspicion.js';
import { weigh, weightOf } from '../weighing.js';
import type { Incident } from './incident.js';

/** An incident of more prefixes is no forger's pick. */
const MOST_PICKED = 1000;

/** How far an incident has spread among the routers' neighbours and in the outside view. */
export class Assessment {
  constructor(
    private readonly context: DetectorContext,
    private readonly experiment: Experiment,
  ) {}

  badRoutes(incident: Incident, prefix: PrefixId, views?: Iterable<PeerView>): HeldRoute[] {
    const { routers, rib } = this.context;
    return routers
      .routesFor(prefix, views)
      .filter(({ source, path }) => incident.marks(source, rib.paths, path));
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

  /** Adds to the alarm's evidence what only time and other peers can tell. */
  corroborate(incident: Incident, prefix: PrefixId): void {
    const { record } = incident;
    const { alarm } = record;
    const inside = this.context.routers.views().filter(({ teaches }) => teaches);
    const count = (routes: HeldRoute[]): number => this.vantagePoints(routes, prefix);
    const agreeing = count(this.badRoutes(incident, prefix, inside));
    const corroboration = present(
      agreeing > 0 && peerAgreement(agreeing, count(this.routesToAddresses(prefix, inside))),
      breadth(incident.victims.size),
      this.shareMoved(incident),
    );
    const isGenuine = this.areGenuineParts(incident);
    this.experiment.onCorroboration?.(alarm.id, corroboration, isGenuine);
    const evidence = [
      ...incident.findings.filter(({ code }) => !(isGenuine && code === 'more-specific')),
      ...corroboration.map((piece) => weigh(piece, 'link', this.experiment.weights)),
    ];
    const isFirst = agreeing > 0 && !alarm.evidence.some(({ code }) => code === 'peer-agreement');
    // The record keeps the strongest case that there has been.
    if (!isFirst && weightOf(evidence) <= weightOf(alarm.evidence)) return;
    alarm.evidence = evidence;
    record.changed = true;
  }

  /** New more-specifics that have since come by usual paths too are their origin's own doing. */
  private areGenuineParts({ isOurs, stake, standing }: Incident): boolean {
    if (isOurs || stake.claim !== 'other' || standing.size > MOST_PICKED) return false;
    const { baseline } = this.context.knowledge;
    return [...standing.keys()].every((id) => baseline.ownerOf(id) !== undefined);
  }

  private shareMoved({ forgedOrigin, standing }: Incident): Evidence | undefined {
    if (forgedOrigin === undefined || standing.size > MOST_PICKED) return undefined;
    const { baseline } = this.context.knowledge;
    const moved = [...standing.keys()].filter((id) => baseline.ownerOf(id) === forgedOrigin);
    return fewPrefixes(forgedOrigin, moved.length, baseline.prefixCountOf(forgedOrigin));
  }

  private routesToAddresses(prefix: PrefixId, views: PeerView[]): HeldRoute[] {
    const {
      rib: { prefixes },
      routers,
    } = this.context;
    return [
      prefix,
      ...prefixes.coversOf(prefixes.read(prefix)).filter((id) => !prefixes.isDefault(id)),
    ].flatMap((id) => routers.routesFor(id, views));
  }

  /** Loc-RIB repeats a neighbour's route, so it counts only where no neighbour shows the path. */
  private vantagePoints(routes: HeldRoute[], prefix: PrefixId): number {
    const { routers, rib } = this.context;
    const { family } = rib.prefixes.read(prefix);
    const isRepeat = ({ source, path }: HeldRoute): boolean =>
      source.view === 'loc-rib' &&
      routes.some((other) => other.path === path && other.source.view !== 'loc-rib');
    return new Set(
      routes
        .filter((route) => !isRepeat(route))
        .map(({ source, path }) => routers.ways.vantage(source, path, family)),
    ).size;
  }
}
