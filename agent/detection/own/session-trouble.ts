/** Sessions that stay down, keep flapping, or were closed at a prefix limit. One reset is none of these. */
import { counted, someOf } from '../../../proto/text/printable.js';
import { DAY, HOUR, MINUTE } from '../../../proto/text/time.js';
import type { Alarm, AlarmKind } from '../../alarms/alarm.js';
import type { Condition } from '../../alarms/conditions.js';
import { severityOf } from '../../alarms/severity.js';
import { describeRole } from '../../sessions/role.js';
import { describeFamilies, describeSession, type Session } from '../../sessions/session.js';
import type { DetectorContext } from '../context.js';
import { listed } from '../suspicion.js';
import type { DeclaredNetwork } from './declared-network.js';
import { RESET_GRACE } from './ways-out.js';

/** A neighbour has one alarm: the first of these that holds for any of its sessions. */
const TROUBLES = ['session-prefix-limit', 'session-flapping', 'session-down'] as const;
type Trouble = (typeof TROUBLES)[number];

export const SESSION_KINDS: AlarmKind[] = [...TROUBLES, 'router-sessions-down'];

/** So many falls within an hour are flapping, and it lasts until an hour has none. */
const FLAPPING_FALLS = 4;
/** A router may restart a session by itself, only to reach the limit again. */
const LIMIT_MEMORY = 15 * MINUTE;
/** Sessions that lose one link fall within a hold time of each other. */
const TOGETHER = 3 * MINUTE;

export class SessionTrouble {
  /** The ASes whose sessions the last conditions told of in full, so that no other alarm need. */
  readonly told = new Set<number>();
  private readonly flapping = new WeakSet<Session>();

  constructor(private readonly context: DetectorContext) {}

  /** `others` are the alarms on upstreams, which already say that a session is down. */
  conditions(network: DeclaredNetwork, others: Condition[]): Condition[] {
    const sessions = this.context.routers
      .sessions()
      .filter(({ isLocal, isReplaced, site }) => site.hasBmp && !isLocal && !isReplaced);
    const troubles = new Map(sessions.map((session) => [session, this.troubleOf(session)]));
    const named = (kind: AlarmKind): number[] =>
      others.flatMap((other) => (other.kind === kind ? (other.details?.responsible ?? []) : []));
    const [cutOff, tableless] = [named('upstreams-down'), named('upstream-table-lost')];
    const conditions: Condition[] = [];
    this.told.clear();
    for (const siblings of groupsOf(sessions, ({ site }) => site)) {
      for (const mass of [
        this.fallenTogether(siblings),
        siblings.filter((one) => troubles.get(one) === 'session-flapping'),
      ]) {
        if (!isMass(mass, siblings)) continue;
        const trouble = mass.map((one) => troubles.get(one)).find(Boolean);
        for (const session of mass) troubles.delete(session);
        for (const { peer } of mass) this.told.add(peer.asn);
        if (trouble && !mass.some(({ peer }) => cutOff.includes(peer.asn)))
          conditions.push(this.ofRouter(mass, siblings.length, trouble));
      }
    }
    const troubled = sessions.filter((session) => troubles.get(session));
    for (const own of groupsOf(troubled, ({ peer }) => peer.asn)) {
      const { asn } = own[0].peer;
      const kind = TROUBLES.find((trouble) => own.some((one) => troubles.get(one) === trouble));
      if (!kind || (kind === 'session-down' && [...cutOff, ...tableless].includes(asn))) continue;
      this.told.add(asn);
      conditions.push(this.ofNeighbour(own, kind, network));
    }
    return conditions;
  }

  /** After a restart, or while its router is away, a session that is down is not heard of. */
  isUndecided({ kind, peers, responsible }: Alarm): boolean {
    const { routers } = this.context;
    const isUnheard = ({ router, address, asn }: Alarm['peers'][number]): boolean =>
      !routers
        .sessions()
        .some(
          ({ site, peer, state }) =>
            site.hasBmp && site.name === router && peer.address === address && state !== 'unseen',
        ) &&
      (routers.roles.isDeclared(asn) || !routers.showsAbsence(router, address));
    if (kind === 'router-sessions-down') return peers.every(isUnheard);
    return SESSION_KINDS.includes(kind) && !this.told.has(responsible[0]) && peers.some(isUnheard);
  }

  private troubleOf(session: Session): Trouble | undefined {
    const { now } = this.context.clock;
    const { state, since, lastLimit, falls } = session;
    const isDown = state === 'down';
    const recent = falls.length === 0 ? 0 : session.fallsSince(now - HOUR);
    if (recent >= FLAPPING_FALLS) this.flapping.add(session);
    else if (recent === 0) this.flapping.delete(session);
    if (lastLimit && (now < lastLimit.at + LIMIT_MEMORY || (isDown && since === lastLimit.at)))
      return 'session-prefix-limit';
    if (this.flapping.has(session)) return 'session-flapping';
    const hasLeft = isDown && !this.matters(session) && now > since + DAY;
    return isDown && now >= since + RESET_GRACE && !hasLeft ? 'session-down' : undefined;
  }

  /** Peers come and go. A monitored router that has died is told of as such. */
  private matters({ role: { name }, peer }: Session): boolean {
    if (name !== 'internal')
      return name === 'customer' || name === 'upstream' || name === 'service';
    return !this.context.routers
      .sessions()
      .some((other) => !other.site.hasBmp && other.peer.localIdentifier === peer.identifier);
  }

  /** The largest group of a router's sessions that fell at about one time, and are still down. */
  private fallenTogether(siblings: Session[]): Session[] {
    const down = siblings
      .filter(
        (one) =>
          one.state === 'down' && !this.flapping.has(one) && one.views.size + one.falls.length > 0,
      )
      .sort((a, b) => a.since - b.since);
    let [best, start] = [{ start: 0, end: 0 }, 0];
    down.forEach(({ since }, i) => {
      while (down[start].since < since - TOGETHER) start++;
      if (i + 1 - start > best.end - best.start) best = { start, end: i + 1 };
    });
    return down.slice(best.start, best.end);
  }

  private ofRouter(mass: Session[], total: number, trouble: Trouble): Condition {
    const [{ site, downReason }] = mass;
    const isFlapping = trouble === 'session-flapping';
    const ases = [...new Set(mass.map(({ peer }) => peer.asn))];
    const families = [...new Set(mass.flatMap(({ families }) => families))].sort();
    return {
      kind: isFlapping ? trouble : 'router-sessions-down',
      subject: site.name,
      severity: severityOf('untidy', 'own'),
      text: `${mass.length} of ${counted(total, 'session')} on ${site.name} ${isFlapping ? 'keep flapping' : 'fell together and are down'}, in ${families.map((family) => `IPv${family}`).join(' and ')}: ${someOf(
        ases.map((asn) => `AS${asn}`),
        6,
      )}. For ${listed(ases.slice(0, 1))}, ${downReason}.`,
      details: { router: site.name, peers: this.peersOf(mass) },
    };
  }

  private ofNeighbour(own: Session[], kind: Trouble, network: DeclaredNetwork): Condition {
    const { asn } = own[0].peer;
    const isQuiet = kind === 'session-down' && !own.some((session) => this.matters(session));
    const isCutOff =
      kind === 'session-down' && network.roles.sessionsWith(asn).every(({ up }) => !up);
    const prefixes = network.config.prefixes
      .filter(({ prefix }) => isCutOff && network.customerOf(prefix) === asn)
      .map(({ prefix }) => prefix.toString());
    return {
      kind,
      subject: String(asn),
      severity: severityOf(isQuiet ? 'hint' : 'untidy', 'own'),
      text: own
        .slice(0, 4)
        .map((session) => this.describe(session, kind))
        .join(' '),
      details: {
        scope: own[0].role.name === 'internal' ? 'own' : 'neighbour',
        responsible: [asn],
        prefixes,
        router: own.every(({ site }) => site === own[0].site) ? own[0].site.name : null,
        peers: this.peersOf(own),
      },
    };
  }

  private describe(session: Session, kind: Trouble): string {
    const { role, up, since, downReason, lastLimit } = session;
    const name = `The ${describeFamilies(session)} session with ${describeRole(role)} ${describeSession(session)}`;
    const present = `is ${up ? 'up' : 'down'} since ${this.context.clock.isoAt(since)}`;
    if (kind === 'session-prefix-limit' && lastLimit)
      return `${name} was closed at a prefix limit, and ${present}: ${lastLimit.reason}.`;
    if (!this.flapping.has(session)) return `${name} ${present}: ${downReason}.`;
    const falls = counted(session.fallsSince(this.context.clock.now - DAY), 'time');
    return `${name} has gone down ${falls} in a day, and ${present}. The last time, ${downReason}.`;
  }

  private peersOf(sessions: Session[]): Alarm['peers'] {
    return sessions.slice(0, 20).map(({ site, peer: { address, asn }, since }) => ({
      router: site.name,
      address,
      asn,
      firstSeenAt: this.context.clock.isoAt(since),
    }));
  }
}

function groupsOf(sessions: Session[], keyOf: (session: Session) => unknown): Session[][] {
  const groups = new Map<unknown, Session[]>();
  for (const session of sessions) {
    const group = groups.get(keyOf(session));
    if (group) group.push(session);
    else groups.set(keyOf(session), [session]);
  }
  return [...groups.values()];
}

/** Most of a router's neighbours, or so many that they must share a cause. */
function isMass(some: Session[], all: Session[]): boolean {
  const ases = new Set(some.map(({ peer }) => peer.asn)).size;
  return (
    ases >= 10 ||
    (ases >= 3 && 2 * some.length >= all.length) ||
    (ases === 2 && some.length === all.length)
  );
}
