/** What is true of an incident now: what became of its routes, and the severity that this gives. */
import { Prefix } from '../../../proto/prefix.js';
import { MINUTE } from '../../../proto/text/time.js';
import { type Alarm, atLeast, graver, type Ground, SEVERITIES } from '../../alarms/alarm.js';
import { type Party, severityOf } from '../../alarms/severity.js';
import {
  acceptanceOf,
  type Fate,
  fateOf,
  FATES,
  mayBeGone,
  rejectionOf,
} from '../../sessions/fate.js';
import { sendsOnlyItsCone } from '../../sessions/role.js';
import type { HeldRoute } from '../../sessions/routers.js';
import type { Way } from '../../sessions/way.js';
import type { PrefixId } from '../../tables/prefix-index.js';
import type { DetectorContext } from '../context.js';
import { MOST_VICTIMS } from '../evidence/corroboration.js';
import { CRITICAL_WEIGHT, WARNING_WEIGHT } from '../findings.js';
import type { Stake } from '../verdict.js';
import { weightOf } from '../weighing.js';
import type { Assessment } from './assessment.js';
import type { Sighting } from './exposure.js';
import { type Incident, MASS_ROUTES } from './incident.js';

/** Fewer collector peers than this show their own oddities; this many show a route that spreads. */
const SPREADING_PEERS = 3;
/** A route whose withdrawal would not be reported pages for this long after it was last announced. */
const UNCONFIRMED_AFTER = 10 * MINUTE;
/** Bounds one look at an incident. */
const PREFIXES_PER_LOOK = 10_000;

export type Present = Pick<Alarm, 'presentSeverity' | 'acceptance' | 'rejectedBy' | 'mayBeGone'>;

export class PresentReader {
  private readonly prefix = new Prefix();

  constructor(
    private readonly context: DetectorContext,
    private readonly assessment: Assessment,
  ) {}

  /** Undefined while no route of the incident counts. */
  read(incident: Incident): Present | undefined {
    const { exposure, record, lastHeardAt } = incident;
    this.followSessions(incident);
    exposure.settle(PREFIXES_PER_LOOK, (prefix, stake) => this.look(incident, prefix, stake));
    const situations = [...exposure.present()];
    if (situations.length === 0) return undefined;
    const isOld = this.context.clock.now > lastHeardAt + UNCONFIRMED_AFTER;
    const { evidence } = record.alarm;
    const severities = situations.map((situation) => {
      const isMass = incident.isMass && 2 * situation.prefixes >= MASS_ROUTES;
      const weight = weightOf(
        evidence.filter(({ code }) => code !== 'watched' || situation.party.startsWith('own')),
      );
      const ground = groundNow(situation.ground, situation.party, weight, isMass, incident);
      const severity = severityIn(ground, situation, incident);
      return isOld && situation.mayBeGone && severity === 'critical' ? 'warning' : severity;
    });
    const fate = FATES.find((known) => situations.some((situation) => situation.fate === known));
    return {
      presentSeverity: record.alarm.allowedBy === null ? severities.reduce(graver) : 'info',
      acceptance: acceptanceOf(fate),
      rejectedBy: rejectionOf(fate),
      mayBeGone: isOld && situations.every((situation) => situation.mayBeGone),
    };
  }

  /** A session that ends takes its routes silently, and a view may come late. */
  private followSessions(incident: Incident): void {
    for (const view of [...incident.views]) incident.noteSource(view);
    const state =
      [...incident.views]
        .map(
          ({ session, isReported }) =>
            `${session.since} ${isReported} ${session.site.postPolicyFamilies} ${String(session.mirror?.isWhole)}`,
        )
        .join() + String(incident.reach >= SPREADING_PEERS);
    if (state === incident.viewsState) return;
    incident.viewsState = state;
    for (const prefix of incident.standing.keys()) incident.exposure.touch(prefix);
  }

  /** The worst of a prefix's bad routes. */
  private look(incident: Incident, prefix: PrefixId, stake: Stake): Sighting | undefined {
    if (!incident.standing.has(prefix)) return undefined;
    const { assessment, context } = this;
    const sightings = assessment
      .badRoutes(incident, prefix, incident.views)
      .map((route) => this.sight(incident, prefix, stake, route));
    const isElsewhere =
      incident.isInArchive ||
      (incident.reach >= SPREADING_PEERS &&
        assessment.badRoutes(
          incident,
          prefix,
          context.routers.views().filter(({ isOutside }) => isOutside),
        ).length > 0);
    if (isElsewhere)
      sightings.push({ party: partyOf(incident, stake), fate: undefined, mayBeGone: false });
    const harm = (sighting: Sighting): number =>
      100 * SEVERITIES.indexOf(severityIn(stake.ground, sighting, incident)) -
      (sighting.fate ? FATES.indexOf(sighting.fate) : FATES.length);
    const worst = sightings.sort((a, b) => harm(b) - harm(a)).at(0);
    if (!worst) return undefined;
    const fate = FATES.find((known) => sightings.some((sighting) => sighting.fate === known));
    return {
      party: worst.party,
      fate: worst.fate ?? fate,
      mayBeGone: sightings.every((sighting) => sighting.mayBeGone),
    };
  }

  private sight(
    incident: Incident,
    prefixId: PrefixId,
    stake: Stake,
    { source, path }: HeldRoute,
  ): Sighting {
    const { rib, routers } = this.context;
    const { family } = rib.prefixes.read(prefixId, this.prefix);
    const way = routers.ways.read(source, path, family);
    const [suspect] = incident.record.alarm.responsible;
    const { ases, isRouteServer } = routers.roles.network;
    let fate: Fate | undefined;
    if (source.isOutbound) fate = ases.includes(suspect) ? undefined : 'accepted';
    // The same bad route may come in by way of an upstream, which is not this neighbour's doing.
    else if (!incident.isNeighbours || way.asn === suspect)
      fate = fateOf({ source, prefixId, path, way }, family, rib.paths);
    return {
      party: partyOf(incident, stake, way, isRouteServer),
      fate,
      mayBeGone: fate !== undefined && mayBeGone(source, fate),
    };
  }
}

/** Only the outside view has shown it, and only at a peer or two. */
export function isLoneOddity({ isSeenInside, reach }: Incident): boolean {
  return !isSeenInside && reach < SPREADING_PEERS;
}

export function isMilder(present: Present, alarm: Present): boolean {
  if (present.presentSeverity !== alarm.presentSeverity)
    return atLeast(alarm.presentSeverity, present.presentSeverity);
  return alarm.acceptance === 'accepted' && present.acceptance !== 'accepted';
}

/** A route that the world has is not made harmless by one's own filter. */
function severityIn(
  ground: Ground,
  { party, fate }: Sighting,
  { reach }: Incident,
): Alarm['severity'] {
  const isSpreading = reach >= SPREADING_PEERS && fate !== 'accepted';
  return severityOf(ground, party, isSpreading ? null : acceptanceOf(fate));
}

/** A route server passes its members' routes on, as a provider does its customers'. */
function partyOf(incident: Incident, stake: Stake, way?: Way, isRouteServer = false): Party {
  const isSuspects = way?.asn === incident.record.alarm.responsible[0];
  const isCustomers = way?.role.name === 'customer';
  if (stake.isGuarded) {
    const isReceived = way?.seen === 'received' || way?.seen === 'accepted';
    const isSenders = isReceived && sendsOnlyItsCone(way.role) && (isCustomers || isSuspects);
    return isSenders ? 'own-from-neighbour' : 'own';
  }
  if (!incident.isNeighbours) return 'stranger';
  return isSuspects && (isCustomers || isRouteServer) ? 'customer' : 'peer';
}

/** What the incident as a whole adds to the ground of one of its routes. */
function groundNow(
  ground: Ground,
  party: Party,
  weight: number,
  isMass: boolean,
  { record, victims }: Incident,
): Ground {
  const { kind } = record.alarm;
  if (party === 'stranger' && weight < WARNING_WEIGHT) return 'hint';
  // Many of one's own routes over one doubtful link are still one guess about that link.
  const isSudden =
    ground === 'guess'
      ? isMass && !party.startsWith('own') && kind !== 'path-poisoning'
      : isMass && kind === 'neighbour-undeclared' && victims.size >= MOST_VICTIMS;
  if (ground !== 'fact' && !isSudden) return ground;
  return weight >= CRITICAL_WEIGHT ? 'proof' : 'fact';
}
