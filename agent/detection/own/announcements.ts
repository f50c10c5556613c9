/** Whether each declared prefix still goes to the upstreams, by Adj-RIB-Out or else by Loc-RIB. */
import { familyBit } from '../../../proto/bgp/message.js';
import { FAMILIES, type Family } from '../../../proto/prefix.js';
import { someOf } from '../../../proto/text/printable.js';
import { DAY } from '../../../proto/text/time.js';
import type { Alarm, Ground } from '../../alarms/alarm.js';
import type { Condition } from '../../alarms/conditions.js';
import { severityOf } from '../../alarms/severity.js';
import type { OwnPrefix } from '../../config/network-config.js';
import { takesOnlyOurCone } from '../../sessions/role.js';
import type { PeerView, Session } from '../../sessions/session.js';
import type { DetectorContext } from '../context.js';
import type { DeclaredNetwork } from './declared-network.js';
import { RESET_GRACE } from './ways-out.js';

/** The views that show what goes to the upstreams in one family. */
interface Witnesses {
  views: PeerView[];
  /** Every session with an upstream has one. */
  isComplete: boolean;
  /** What they lack proves nothing yet. */
  isLoading: boolean;
}

export class Announcements {
  /** For each declared prefix that has been announced: the upstreams that had it, and when last. */
  private readonly announced = new Map<string, Map<number, number>>();
  private undecided = new Set<string>();

  constructor(private readonly context: DetectorContext) {}

  restore({ kind, prefixes }: Alarm): void {
    if (kind === 'own-prefix-unannounced')
      for (const prefix of prefixes) this.announced.set(prefix, new Map());
  }

  isUndecided({ kind, prefixes }: Alarm): boolean {
    return kind === 'own-prefix-unannounced' && prefixes.some((text) => this.undecided.has(text));
  }

  *conditions(network: DeclaredNetwork, hold: number): Generator<Condition> {
    const { now } = this.context.clock;
    const [ipv4, ipv6] = FAMILIES.map((family) => this.witnesses(family));
    const lost = {
      certain: [] as OwnPrefix[],
      likely: [] as OwnPrefix[],
      customers: [] as OwnPrefix[],
      partly: [] as OwnPrefix[],
    };
    this.undecided = new Set();
    for (const entry of network.config.prefixes) {
      const text = entry.prefix.toString();
      const { views, isComplete, isLoading } = entry.prefix.family === 4 ? ipv4 : ipv6;
      const having = views.filter((view) => this.reaches(entry, view));
      if (having.length > 0 && !this.announced.has(text)) this.announced.set(text, new Map());
      const earlier = this.announced.get(text);
      if (!earlier) continue;
      for (const { session } of having) earlier.set(session.peer.asn, now);
      const wasDropped = ({ session: { peer } }: PeerView): boolean => {
        const lastAt = earlier.get(peer.asn) ?? -Infinity;
        return lastAt < now && now - lastAt < DAY;
      };
      if (having.length > 0) {
        if (!isLoading && views.some(wasDropped)) lost.partly.push(entry);
      } else if (views.length === 0 || isLoading) this.undecided.add(text);
      else if (network.customerOf(entry.prefix) !== null && !this.isHeldBack(entry, views)) {
        if (!this.isCutOff(network.customerOf(entry.prefix))) lost.customers.push(entry);
      } else lost[isComplete ? 'certain' : 'likely'].push(entry);
    }
    const condition = (
      entries: OwnPrefix[],
      subject: string | undefined,
      ground: Ground,
      words: string,
    ): Condition[] => {
      const prefixes = [...new Set(entries.map(({ prefix }) => prefix.toString()))];
      const customers = new Set(entries.map(({ prefix }) => network.customerOf(prefix)));
      const customer = customers.size === 1 ? [...customers][0] : null;
      const severity = severityOf(ground, 'own');
      const text = `${someOf(prefixes)} ${words}.`;
      return entries.length === 0
        ? []
        : [
            {
              kind: 'own-prefix-unannounced',
              subject,
              severity,
              text,
              hold,
              details: { prefixes, customer },
            },
          ];
    };
    const isCertain = lost.certain.length > 0;
    const own = [...lost.certain, ...lost.likely];
    const byExports = [...ipv4.views, ...ipv6.views].some(({ isOutbound }) => isOutbound);
    const gone = byExports
      ? `is now sent to no upstream${isCertain ? '' : ' whose Adj-RIB-Out is monitored'}`
      : `has left the Loc-RIB${isCertain ? '' : ' of the routers that show theirs'}`;
    yield* condition(own, undefined, isCertain ? 'fact' : 'guess', `was announced, and ${gone}`);
    yield* condition(
      lost.customers,
      'customers',
      'untidy',
      'no longer comes from your customer, and so goes to no upstream',
    );
    yield* condition(lost.partly, 'partly', 'hint', 'is no longer sent to one of its upstreams');
  }

  private witnesses(family: Family): Witnesses {
    const { routers, clock } = this.context;
    const sessions = routers.sessions().filter(({ isReplaced }) => !isReplaced);
    const usable = (view: PeerView | undefined): PeerView | undefined =>
      view?.watched && !view.hasGaps && view.session.up && view.families & familyBit(family)
        ? view
        : undefined;
    const isUpstream = (session: Session): boolean => session.roles[family].name === 'upstream';
    const real = sessions.filter(
      (session) => isUpstream(session) && session.families.includes(family),
    );
    // Without BMP, a copy of an upstream's exports is all that is seen of it.
    const standIns = routers
      .standIns()
      .filter(
        ({ site, peer }) =>
          !real.some((one) => one.up && one.site === site && one.peer.asn === peer.asn),
      )
      .filter(({ site, peer }) => !site.hasBmp || !real.some((one) => one.peer.asn === peer.asn))
      .filter((standIn) => isUpstream(standIn) && standIn.families.includes(family));
    const upstreams = [...real, ...standIns];
    // What a router does not have, it cannot announce.
    const witnessOf = (session: Session): PeerView | undefined =>
      session.up
        ? (usable(session.sent(family)) ?? usable(session.site.locRibs[family]))
        : undefined;
    const found =
      upstreams.length > 0
        ? upstreams.filter(({ state }) => state !== 'down').map(witnessOf)
        : sessions
            .filter(({ views }) => views.has('loc-rib'))
            .map(({ site }) => usable(site.locRibs[family]));
    const isUnseen = (asn: number): boolean => !upstreams.some(({ peer }) => peer.asn === asn);
    if (standIns.length > 0 && routers.roles.network.upstreams.some(isUnseen))
      found.push(undefined);
    const views = [...new Set(found)].filter((view) => view !== undefined);
    const isFresh = (session: Session): boolean =>
      clock.now < session.since + RESET_GRACE &&
      (session.hasReturned || session.isLoading(clock.now));
    return {
      views,
      isComplete: !found.includes(undefined),
      isLoading: [...upstreams.filter(({ up }) => up), ...views.map(({ session }) => session)].some(
        isFresh,
      ),
    };
  }

  /** Its sessions are down, which has an alarm of its own. */
  private isCutOff(customer: number | null): boolean {
    const sessions = this.context.routers.roles.sessionsWith(customer ?? 0);
    return sessions.length > 0 && sessions.every(({ state }) => state === 'down');
  }

  /** The customer still sends its prefix, and it is the operator's export that lacks it. */
  private isHeldBack({ prefix }: OwnPrefix, witnesses: PeerView[]): boolean {
    const { routers, rib } = this.context;
    return (
      witnesses.some(({ isOutbound }) => isOutbound) &&
      routers
        .routesFor(rib.prefixes.find(prefix))
        .some(
          ({ source, path }) =>
            routers.ways.read(source, path, prefix.family).role.name === 'customer',
        )
    );
  }

  /** Whether a view has the prefix, a cover of it, or parts that make up the whole. */
  private reaches({ prefix, origins }: OwnPrefix, view: PeerView): boolean {
    const { rib, routers } = this.context;
    const { prefixes, paths } = rib;
    // Loc-RIB also holds what comes from upstreams and peers, and that is not announced.
    const isOurs = (path: number): boolean => {
      const { isInside, role } = routers.ways.read(view, path, prefix.family);
      return (
        isInside ||
        role.name === 'customer' ||
        (!takesOnlyOurCone(role) && origins.includes(paths.origin(path)))
      );
    };
    return prefixes.isSpanned(prefix, (id) =>
      view.table.livePaths(id).some((path) => view.isOutbound || isOurs(path)),
    );
  }
}
