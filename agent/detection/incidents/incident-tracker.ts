import { MINUTE } from '../../../proto/text/time.js';
import { GROUNDS, SCOPES } from '../../alarms/alarm.js';
import { isInvalid } from '../../rpki/rpki-set.js';
import { showsAcceptance } from '../../sessions/fate.js';
import { sendsOnlyItsCone } from '../../sessions/role.js';
import type { RouteEvent } from '../../sessions/route-event.js';
import type { PeerView, Session } from '../../sessions/session.js';
import { NO_PATH } from '../../tables/path-store.js';
import type { PrefixId } from '../../tables/prefix-index.js';
import type { DetectorContext } from '../context.js';
import { forgedOriginOf } from '../evidence/corroboration.js';
import { patternsOf } from '../evidence/patterns.js';
import type { Experiment } from '../experiment.js';
import { WARNING_WEIGHT } from '../findings.js';
import { JUST_ASKED } from '../own/registered.js';
import { exampleOf, type RouteChange } from '../route-change.js';
import type { Verdict } from '../verdict.js';
import { Assessment } from './assessment.js';
import { Grouping } from './grouping.js';
import type { Incident } from './incident.js';
import { type ClearedRoute, Lifecycle } from './lifecycle.js';
import { Overflow } from './overflow.js';
import { IncidentRegister } from './register.js';

/** The views of one UPDATE, on one router or several, arrive apart and in any order. */
const OTHER_VIEW_WAIT = 5;

/** A route, and what was made of it. */
export interface Judgement {
  event: RouteEvent;
  route: RouteChange;
  verdict: Verdict | undefined;
}

/** Puts verdicts into incidents, and follows their routes as they come and go. */
export class IncidentTracker {
  readonly register: IncidentRegister;
  readonly overflow: Overflow;
  private readonly grouping: Grouping;
  private readonly assessment: Assessment;
  private readonly lifecycle: Lifecycle;
  private nextExpiryAt = 0;
  private losses = 0;

  constructor(
    private readonly context: DetectorContext,
    public hold: number,
    private readonly experiment: Experiment,
  ) {
    this.register = new IncidentRegister(context);
    this.grouping = new Grouping(context, this.register);
    this.assessment = new Assessment(context, experiment);
    this.overflow = new Overflow(context, this.register, this.assessment);
    this.lifecycle = new Lifecycle(
      context,
      this.register,
      this.grouping,
      this.assessment,
      this.overflow,
    );
  }

  /** Returns the incident that the route has joined, if it is worth one. */
  report(verdict: Verdict, route: RouteChange, event: RouteEvent): Incident | undefined {
    const { source, prefixId } = event;
    const { now } = this.context.clock;
    const parent = this.grouping.parentOf(verdict, event);
    const incident = parent ?? this.incidentFor(verdict);
    if (!incident) return undefined;
    const { record } = incident;
    const isNew = record.alarm.changes === 0;
    const isShown = !parent && this.takeVerdict(incident, verdict, route, event);
    incident.note(verdict.signature, verdict.victim);
    incident.noteSource(source);
    incident.lastSeenAt = now;
    if (event.cause !== 'review') incident.lastHeardAt = now;
    else incident.lastHeardAt ||= now;
    record.addChange(source.session, patternsOf(route, route.before, this.context.knowledge.model));
    record.isNews ||= verdict.urgent && !incident.prefixes.has(prefixId);
    if (event.cause === 'change' && !incident.standing.has(prefixId)) incident.noteArrival(now);
    this.register.include(incident, prefixId, verdict);
    this.overflow.noteJoined(incident, prefixId);
    if (isShown) record.listFirst(route.prefix.toString());
    if (verdict.urgent)
      incident.urgentAt = Math.min(
        incident.urgentAt,
        this.awaitsOtherView(verdict, route) ? now + OTHER_VIEW_WAIT : 0,
      );
    // The neighbour may have registered it a moment ago. Only an incident's start is put off.
    if (
      verdict.isNeighbours &&
      verdict.fault === 'origin' &&
      !verdict.isGuarded &&
      !isInvalid(route.validity)
    ) {
      const isAsked = this.context.knowledge.irr?.enquirer.lookUp(route.prefix, JUST_ASKED);
      if (isAsked && isNew) incident.notBefore = now + OTHER_VIEW_WAIT;
    }
    if (source.isOutside) this.assessment.noteReach(incident, prefixId);
    // Once it is critical, nothing that a further route brings is worth hurrying for.
    const isSettled = record.alarm.presentSeverity === 'critical' && incident.state === 'active';
    const isPressing = verdict.urgent && verdict.ground === 'fact' && !isSettled;
    if (incident.urgentAt <= now && (isNew || source.isOutside || isPressing))
      this.lifecycle.weigh(incident, prefixId);
    else if (isNew) this.lifecycle.announce(incident, 'info');
    return incident;
  }

  /**
   * Notes a route that has come or gone, and returns whether it is under an alarm. A route in a table
   * may not be judged, so there it is also held against cleared alarms.
   */
  follow({ source, prefixId, path, cause }: RouteEvent): boolean {
    const incidents = this.register.naming(prefixId);
    if (incidents.length === 0) return false;
    if (cause === 'review') return this.register.holding(source, prefixId, path).length > 0;
    const { clock, rib } = this.context;
    let isAlarmed = false;
    for (const incident of incidents) {
      if (incident.state === 'cleared' && !(cause === 'table' && incident.mayReturn)) continue;
      this.register.checkSoon(incident);
      if (incident.views.size > 0) incident.exposure.touch(prefixId);
      if (cause === 'withdrawal' || !incident.marks(source, rib.paths, path)) continue;
      this.register.stand(incident, prefixId);
      incident.noteSource(source);
      incident.lastHeardAt = clock.now;
      if (cause === 'table') incident.record.addPeer(source.session);
      isAlarmed = true;
    }
    return isAlarmed;
  }

  /** Only a route's gravest suspicion is followed, so the others are open again when it is replaced. */
  replacesSuspect({ source, prefixId, oldPath, replacesLive }: RouteEvent): boolean {
    return (
      replacesLive &&
      this.register
        .holding(source, prefixId, oldPath)
        .some(({ weight }) => weight >= WARNING_WEIGHT)
    );
  }

  /**
   * Whether a new route may show a breach to be none, or over: it bears the breach's mark
   * without being one, or it comes from where the prefix may well come from.
   */
  mayBeRefuted({ source, prefixId, path, way, cause }: RouteEvent, verdict?: Verdict): boolean {
    const incidents = this.register.naming(prefixId);
    if (incidents.length === 0 || cause === 'review') return false;
    const isFromWithin =
      way.isInside || way.role.name === 'customer' || way.role.name === 'service';
    return incidents.some((incident) => {
      if (!incident.isBreach || !incident.standing.has(prefixId)) return false;
      if (incident.key === verdict?.key)
        return incident.isGuarded && verdict.ground !== 'fact' && incident.stake.ground === 'fact';
      return (
        (incident.isGuarded && isFromWithin) ||
        ((incident.isGuarded || incident.permanent) &&
          incident.marks(source, this.context.rib.paths, path))
      );
    });
  }

  /**
   * Takes a prefix out of the incidents that none of its routes backs any more. Returns the routes
   * that are now to be reported anew.
   */
  revise(prefixId: PrefixId, judgements: Judgement[]): Judgement[] {
    const { register, context } = this;
    const released = new Set<Judgement>();
    for (const incident of register.naming(prefixId)) {
      const own = judgements.filter(({ event }) =>
        register.holding(event.source, prefixId, event.path).includes(incident),
      );
      const backing = own.flatMap(({ verdict }) => (verdict?.key === incident.key ? verdict : []));
      if (incident.isBreach && incident.isGuarded && backing.length > 0)
        incident.exposure.reclaim(prefixId, backing);
      if (own.length === 0 || backing.length > 0) continue;
      // Without RPKI data it cannot be told whether a ROA has been mended.
      if (incident.record.alarm.kind === 'own-roa-invalid' && !context.knowledge.rpki) continue;
      if (!own.every(({ verdict }) => isOverruled(incident, verdict))) continue;
      const isAllowed = own.some(({ verdict }) => verdict?.allowedBy != null);
      register.release(
        incident,
        prefixId,
        isAllowed ? 'a rule now allows it' : 'no rule speaks against it any more',
      );
      for (const judgement of own) released.add(judgement);
    }
    return judgements.filter((judgement) => {
      const { verdict } = judgement;
      const known = verdict && register.get(verdict.key);
      const isKnown =
        verdict &&
        known?.shownPrefix !== undefined &&
        known.standing.has(prefixId) &&
        rankOf(known) >= rankOf(verdict);
      return released.has(judgement) || (verdict?.permanent === true && !isKnown);
    });
  }

  /** Drops the strangers' routes that have lately come from this table and are not raised yet. */
  excuse(source: PeerView, since: number): ClearedRoute[] {
    const excused: ClearedRoute[] = [];
    for (const incident of this.register.all) {
      const { severity, scope } = incident.record.alarm;
      if (
        severity !== 'info' ||
        scope !== 'internet' ||
        incident.permanent ||
        incident.lastSeenAt < since
      )
        continue;
      for (const [prefix, standingSince] of incident.standing) {
        const path = source.table.anyPath(prefix, false);
        if (
          standingSince < since ||
          path === NO_PATH ||
          !incident.marks(source, this.context.rib.paths, path)
        )
          continue;
        this.register.release(incident, prefix, 'it was part of a table transfer');
        excused.push({ source, prefix, path });
      }
    }
    return excused;
  }

  /** Whether an open alarm that was worth a message is about this neighbour's routes. */
  tellsOf({ peer }: Session): boolean {
    for (const {
      record: { alarm },
      isNeighbours,
      views,
    } of this.register.all) {
      if (alarm.state !== 'open' || alarm.severity === 'info') continue;
      if (alarm.responsible.includes(peer.asn)) return true;
      if (isNeighbours && [...views].some(({ session }) => session.peer === peer)) return true;
    }
    return false;
  }

  isNeighboursAlarm(prefix: PrefixId): boolean {
    return this.register
      .naming(prefix)
      .some(
        ({ isOurs, standing, record }) =>
          isOurs && standing.has(prefix) && record.alarm.allowedBy === null,
      );
  }

  /**
   * Returns the routes that have outlasted suspicion, and a prefix of each alarm whose example has gone.
   */
  tick(): { cleared: ClearedRoute[]; successors: PrefixId[] } {
    const { now } = this.context.clock;
    if (now >= this.nextExpiryAt) {
      this.nextExpiryAt = now + MINUTE;
      this.grouping.expire();
      this.overflow.expire();
    }
    if (this.losses !== this.context.rib.losses) this.checkStanding();
    this.losses = this.context.rib.losses;
    const cleared: ClearedRoute[] = [];
    const successors: PrefixId[] = [];
    for (const incident of this.register.schedule.takeDue(now)) {
      this.lifecycle.check(incident, this.hold, cleared);
      const { permanent, shownPrefix, standing } = incident;
      const oldest = permanent && shownPrefix === undefined && standing.keys().next().value;
      if (oldest) successors.push(oldest);
    }
    return { cleared, successors };
  }

  /** Something has changed that may end any alarm. */
  checkStanding(): void {
    for (const incident of this.register.all)
      if (incident.isStanding && incident.record.alarm.severity !== 'info')
        this.register.checkSoon(incident);
  }

  flush(): void {
    for (const { record } of this.register.all) if (record.changed) record.publish(undefined);
  }

  /** The route may yet turn out to be rejected, or to be the operator's own. */
  private awaitsOtherView({ mayBeExplained }: Verdict, { way, source }: RouteChange): boolean {
    if (sendsOnlyItsCone(way.role) && way.isDirect && showsAcceptance(source.session)) return true;
    return (
      mayBeExplained === true &&
      this.context.routers
        .sessions()
        .some(({ role }) => role.name === 'internal' || role.name === 'service')
    );
  }

  private incidentFor(verdict: Verdict): Incident | undefined {
    const { weight, isOurs } = verdict;
    if (weight < this.experiment.recordWeight && !isOurs) return undefined;
    const incident = this.register.get(verdict.key) ?? this.register.open(verdict);
    // What would not have been worth a message is no reason to reopen an alarm that was.
    const isFaint = weight < WARNING_WEIGHT - 1 && !isOurs;
    return isFaint && incident?.state === 'cleared' && incident.record.alarm.severity !== 'info'
      ? undefined
      : incident;
  }

  /** Returns whether the route takes the place of one that has gone, as the alarm's example. */
  private takeVerdict(
    incident: Incident,
    verdict: Verdict,
    route: RouteChange,
    event: RouteEvent,
  ): boolean {
    const { rib, knowledge } = this.context;
    const { record } = incident;
    const { alarm } = record;
    incident.permanent ||= verdict.permanent;
    if (SCOPES.indexOf(verdict.scope) < SCOPES.indexOf(alarm.scope)) {
      alarm.scope = verdict.scope;
      record.isNews = true;
    }
    this.grouping.noteEntryLink(verdict, incident);
    const isSuccessor =
      incident.shownPrefix === undefined &&
      alarm.example !== null &&
      (incident.isOurs ? verdict.isOurs : verdict.weight >= WARNING_WEIGHT);
    if (rankOf(verdict) <= rankOf(incident) && !isSuccessor) return false;
    incident.shownPrefix = event.prefixId;
    incident.isOurs ||= verdict.isOurs;
    incident.stake = { ground: verdict.ground, isGuarded: verdict.isGuarded, claim: verdict.claim };
    incident.weight = verdict.weight;
    incident.findings = verdict.findings;
    incident.forgedOrigin = forgedOriginOf(verdict, route);
    record.isNews ||= verdict.suspects.some((asn) => !alarm.responsible.includes(asn));
    Object.assign(alarm, {
      kind: verdict.kind,
      responsible: verdict.suspects,
      summary: verdict.findings[0].text,
      evidence: verdict.findings,
      example: exampleOf(event, rib, knowledge.model, route.score, route.score),
      rpki: knowledge.rpki ? route.validity : null,
      allowedBy: verdict.allowedBy,
      customer: verdict.customer,
    });
    return isSuccessor;
  }
}

/** An alarm shows its gravest route: among the operator's own, the one on the firmest ground. */
function rankOf(holder: Verdict | Incident): number {
  const { ground } = 'stake' in holder ? holder.stake : holder;
  return holder.weight + (holder.isOurs ? 100 * (1 + GROUNDS.indexOf(ground)) : 0);
}

/** Out of its moment the evidence is weaker, so only a rule ends an incident that rests on evidence. */
function isOverruled({ isBreach, isGuarded, record }: Incident, verdict?: Verdict): boolean {
  if (isBreach || record.alarm.allowedBy !== null) return true;
  if (!verdict) return false;
  return (
    verdict.allowedBy !== null ||
    (isGuarded && verdict.scope !== 'own' && verdict.scope !== 'watched')
  );
}
