/** Whether the operator's network still has a way out in each family, and each upstream its table. */
import { FAMILIES, type Family, Prefix } from '../../../proto/prefix.js';
import { counted, someOf } from '../../../proto/text/printable.js';
import { DAY, MINUTE } from '../../../proto/text/time.js';
import type { Alarm } from '../../alarms/alarm.js';
import type { Condition } from '../../alarms/conditions.js';
import { severityOf } from '../../alarms/severity.js';
import type { RoleName } from '../../sessions/role.js';
import {
  describeFamilies,
  describeSession,
  type PeerView,
  type Session,
} from '../../sessions/session.js';
import { defaultPathIn, LEAST_TABLE } from '../../sessions/supply.js';
import { NO_PATH, type PathId } from '../../tables/path-store.js';
import type { PrefixId } from '../../tables/prefix-index.js';
import type { DetectorContext } from '../context.js';

/** A reset, with the table that follows it, is over within this. */
export const RESET_GRACE = 5 * MINUTE;
/** How many prefixes are searched for a route that shows transit. */
const SAMPLE_SIZE = 2000;
const DEFAULT_ROUTE = { 4: '0.0.0.0/0', 6: '::/0' };

/** `doubtful` is up but has never brought transit, so it is a way out only by a static default. */
type ExitState = 'open' | 'doubtful' | 'lost' | 'unmonitored' | 'unseen' | 'loading';

interface Exit {
  session: Session;
  state: ExitState;
}

export class WaysOut {
  /** The sessions that have been a way out. */
  private readonly served = { 4: new WeakSet<Session>(), 6: new WeakSet<Session>() };
  private readonly lostSince = { 4: Infinity, 6: Infinity };
  private exits: Record<Family, Exit[]> = { 4: [], 6: [] };

  constructor(private readonly context: DetectorContext) {}

  /** An outage that was told stays one until a way out is seen. */
  restore({ kind, prefixes }: Alarm): void {
    if (kind !== 'upstreams-down') return;
    for (const family of FAMILIES)
      if (prefixes.length > 0 ? prefixes.includes(DEFAULT_ROUTE[family]) : family === 4)
        this.lostSince[family] = -Infinity;
  }

  conditions(hold: number): Condition[] {
    const { now } = this.context.clock;
    const sessions = this.context.routers.sessions();
    this.exits = { 4: this.exitsOf(sessions, 4), 6: this.exitsOf(sessions, 6) };
    for (const family of FAMILIES) {
      if (this.has(family, 'open')) this.lostSince[family] = Infinity;
      else if (this.isLost(family)) this.lostSince[family] = Math.min(this.lostSince[family], now);
      else if (now < this.lostSince[family] + hold) this.lostSince[family] = Infinity;
    }
    const lost = FAMILIES.filter(
      (family) => this.isLost(family) && now >= this.lostSince[family] + hold,
    );
    return [...(lost.length > 0 ? [this.outage(lost)] : []), ...this.lostTables(hold)];
  }

  /** Whether it cannot be told now if this alarm still holds. */
  isUndecided({ kind, responsible }: Alarm): boolean {
    if (kind === 'upstreams-down')
      return FAMILIES.some(
        (family) => this.lostSince[family] <= this.context.clock.now && !this.isLost(family),
      );
    if (kind !== 'upstream-table-lost') return false;
    const { roles } = this.context.routers;
    const exits = FAMILIES.flatMap((family) => this.exits[family]).filter(
      ({ session }) => session.peer.asn === responsible[0],
    );
    return exits.length === 0
      ? roles.has(responsible[0], 'upstream') && roles.sessionsWith(responsible[0]).length === 0
      : exits.some(({ state }) => state === 'unseen' || state === 'loading');
  }

  private has(family: Family, state: ExitState): boolean {
    return this.exits[family].some((exit) => exit.state === state);
  }

  private isLost(family: Family): boolean {
    return this.has(family, 'lost') && !this.has(family, 'open') && !this.has(family, 'loading');
  }

  private exitsOf(sessions: Session[], family: Family): Exit[] {
    const largest = this.context.routers.largestTable(family);
    const having = (role: RoleName): Session[] =>
      sessions.filter((session) => session.roles[family].name === role && !session.isReplaced);
    const upstreams = having('upstream').filter(
      (session) => session.families.includes(family) || this.served[family].has(session),
    );
    const transit = upstreams.filter(({ supplies }) => supplies[family].wasTransit(largest));
    const exits: Exit[] = [];
    const add = (session: Session, whileUp: () => ExitState): void => {
      const state = this.stateOf(session, whileUp);
      if (state === 'open') this.served[family].add(session);
      if (state === 'doubtful' || this.served[family].has(session)) exits.push({ session, state });
    };
    for (const session of upstreams) {
      const { routes, mostRoutes } = session.supplies[family];
      if (transit.includes(session))
        add(session, () =>
          this.carries(session, family) ? 'open' : this.whileReturning(session, routes),
        );
      // Where no session brings a table or a default, the network lives on static routes.
      else if (transit.length === 0) add(session, () => 'open');
      else if (
        (routes > 0 || mostRoutes === 0) &&
        !transit.some(({ peer }) => peer.asn === session.peer.asn)
      )
        add(session, () => 'doubtful');
    }
    if (exits.some(({ state }) => state === 'open')) return exits;
    for (const session of having('internal'))
      add(session, () =>
        this.relays(session.intake(family), family, largest, exits)
          ? 'open'
          : this.whileReturning(session, 0),
      );
    return exits;
  }

  private stateOf({ site, state, peer }: Session, whileUp: () => ExitState): ExitState {
    if (!site.hasBmp && !peer.isOverBgp) return 'unseen';
    if (state === 'up') return whileUp();
    return state === 'down' ? 'lost' : state;
  }

  /** A session that has only just come up is given time for its table. */
  private whileReturning(session: Session, routes: number): ExitState {
    const { now } = this.context.clock;
    const isFresh = now < session.since + RESET_GRACE;
    // Only its router may have been away, and then the router has the routes that it has yet to report.
    if (session.wasUnseen && (session.isLoading(now) || (isFresh && session.hasReturned)))
      return 'loading';
    return isFresh && session.hasReturned && routes > 0 ? 'loading' : 'lost';
  }

  /** Whether an upstream's session still brings a default route, or most of its table. */
  private carries(session: Session, family: Family): boolean {
    const { hasDefault, hadDefault, routes, mostRoutes } = session.supplies[family];
    if (hasDefault) return true;
    if (routes < LEAST_TABLE || 2 * routes < mostRoutes) return false;
    const { rib, knowledge } = this.context;
    const { model } = knowledge;
    // Beside a default route, the table may have been only that of the upstream's customers.
    return (
      !hadDefault ||
      !model ||
      this.sample(session.intake(family), family, (path) =>
        rib.paths.hops(path).some((asn, i) => i > 0 && model.isTransitFree(asn)),
      )
    );
  }

  /** Whether a session inside brings the default route or the table of an upstream elsewhere. */
  private relays(
    view: PeerView | undefined,
    family: Family,
    largest: number,
    exits: Exit[],
  ): boolean {
    if (!view) return false;
    const { rib, routers } = this.context;
    // FRR may be slow to report a withdrawal, and the router that passed the route on knows better.
    const isKnownDown = (asn: number): boolean => {
      const there = routers.roles
        .sessionsWith(asn)
        .filter(
          ({ site, peer }) => site.hasBmp && peer.localIdentifier === view.session.peer.identifier,
        );
      const states = exits
        .filter(({ session }) => there.includes(session))
        .map(({ state }) => state);
      return states.length > 0 && states.every((state) => state === 'lost');
    };
    const isUpstreams = (path: PathId): boolean => {
      const { asn, role } = routers.ways.read(view, path, family);
      return role.name === 'upstream' && !isKnownDown(asn);
    };
    const path = defaultPathIn(view.table, family, rib.prefixes);
    if (path !== NO_PATH && isUpstreams(path)) return true;
    return (
      view.routesIn(family) >= Math.max(LEAST_TABLE, largest / 2) &&
      this.sample(view, family, isUpstreams)
    );
  }

  /** Whether any of the first few thousand routes of a family passes the test. */
  private sample(
    view: PeerView | undefined,
    family: Family,
    test: (path: PathId) => boolean,
  ): boolean {
    const everything = Prefix.parse(DEFAULT_ROUTE[family]);
    let left = SAMPLE_SIZE;
    const isAnswer = (id: PrefixId): boolean =>
      (view?.table.livePaths(id).some(test) ?? false) || --left === 0;
    return this.context.rib.prefixes.findInside(everything, 1, isAnswer).length > 0 && left > 0;
  }

  private outage(families: Family[]): Condition {
    const exits = families.flatMap((family) => this.exits[family]);
    const sessionsThat = (state: ExitState): Session[] => [
      ...new Set(exits.filter((exit) => exit.state === state).map(({ session }) => session)),
    ];
    const isUpstream = ({ role }: Session): boolean => role.name !== 'internal';
    const lost = sessionsThat('lost');
    const told = lost.some(isUpstream) ? lost.filter(isUpstream) : lost;
    const sentences = [
      `There is no way out in ${families.map((family) => `IPv${family}`).join(' or ')}: ${someOf(
        told.map(
          (session) =>
            `${describeSession(session)} ${session.up ? 'brings no table and no default route' : `is down (${session.downReason})`}`,
        ),
        4,
      )}.`,
      ...sessionsThat('unseen')
        .filter(isUpstream)
        .map((session) => `${describeSession(session)} cannot be seen, as that router is away.`),
      ...sessionsThat('unmonitored').map(
        (session) => `${describeSession(session)} is not monitored, and may be up.`,
      ),
      ...sessionsThat('doubtful').map(
        (session) =>
          `${describeSession(session)} is up, but helps only with a static default route.`,
      ),
    ];
    const isCertain = families.some(
      (family) => !this.has(family, 'doubtful') && !this.has(family, 'unmonitored'),
    );
    return {
      kind: 'upstreams-down',
      severity: severityOf(isCertain ? 'fact' : 'guess', 'own'),
      text: sentences.join(' '),
      details: {
        prefixes: families.map((family) => DEFAULT_ROUTE[family]),
        responsible: [...new Set(told.map(({ peer }) => peer.asn))],
      },
    };
  }

  private *lostTables(hold: number): Generator<Condition> {
    const { now } = this.context.clock;
    const losses = new Map<number, { texts: Set<string>; routers: Set<string>; hold: number }>();
    for (const family of FAMILIES) {
      for (const { session, state } of this.exits[family]) {
        const text = describeLoss(session, family, state, now);
        if (text === undefined) continue;
        const isFresh = now < session.since + RESET_GRACE && (!session.up || session.hasReturned);
        // An outage says it all.
        const isOutage = !this.has(family, 'open');
        const loss = losses.get(session.peer.asn) ?? {
          texts: new Set(),
          routers: new Set(),
          hold: Infinity,
        };
        loss.texts.add(text);
        loss.routers.add(session.site.name);
        loss.hold = Math.min(loss.hold, isOutage || isFresh ? Infinity : hold);
        losses.set(session.peer.asn, loss);
      }
    }
    for (const [asn, loss] of losses)
      yield {
        kind: 'upstream-table-lost',
        subject: String(asn),
        severity: severityOf('untidy', 'own'),
        text: [...loss.texts].slice(0, 4).join(' '),
        hold: loss.hold,
        details: {
          scope: 'neighbour',
          responsible: [asn],
          router: loss.routers.size === 1 ? [...loss.routers][0] : null,
        },
      };
  }
}

function describeLoss(
  session: Session,
  family: Family,
  state: ExitState,
  now: number,
): string | undefined {
  const { routes, mostRoutes, hadDefault, hasDefault } = session.supplies[family];
  if (session.roles[family].name !== 'upstream' || (!hadDefault && mostRoutes < LEAST_TABLE))
    return undefined;
  const upstream = `The upstream ${describeSession(session)}`;
  // A session that has been down for a day is taken to be given up.
  if (!session.up)
    return state === 'lost' && now < session.since + DAY
      ? `${upstream} is down in ${describeFamilies(session)}: ${session.downReason}.`
      : undefined;
  const received = session.reported('pre-policy')?.routesIn(family) ?? 0;
  const hasShrunk = mostRoutes >= LEAST_TABLE && 2 * routes < mostRoutes;
  if (hasShrunk && (state === 'lost' || (state === 'open' && 2 * received < mostRoutes)))
    return `${upstream} brings ${counted(routes, `IPv${family} route`)}; it had ${counted(mostRoutes, 'route')}.`;
  return state === 'lost' && !hasDefault
    ? `${upstream} no longer brings its IPv${family} default route.`
    : undefined;
}
