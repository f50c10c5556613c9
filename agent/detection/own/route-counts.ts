/** A customer or peer whose routes suddenly multiply, or nearly vanish while its session stays up. */
import { FAMILIES, type Family } from '../../../proto/prefix.js';
import { counted } from '../../../proto/text/printable.js';
import { DAY, MINUTE } from '../../../proto/text/time.js';
import type { Condition } from '../../alarms/conditions.js';
import { severityOf } from '../../alarms/severity.js';
import { describeRole, sendsOnlyItsCone } from '../../sessions/role.js';
import { describeSession, type PeerView, type Session } from '../../sessions/session.js';
import type { DetectorContext } from '../context.js';
import { RESET_GRACE } from './ways-out.js';

/** A leap is a factor, and also so many routes that a small neighbour's tinkering is none. */
const RISE = { factor: 3, routes: 20 };
const FALL = { factor: 5, routes: 10 };
/** The usual number follows the real one this slowly, so that a leap in a few steps is still one. */
const FOLLOW_EVERY = 15 * MINUTE;
/** A leak's own alarm has this long to come first. */
const HEAD_START = 30;

interface Usual {
  routes: number;
  notedAt: number;
  /** Another alarm has told of the leap that is under way. */
  isExplained: boolean;
}

export class RouteCounts {
  private readonly usual = { 4: new WeakMap<PeerView, Usual>(), 6: new WeakMap<PeerView, Usual>() };

  constructor(private readonly context: DetectorContext) {}

  conditions(hold: number, isExplained: (session: Session) => boolean): Condition[] {
    const leaps = new Map<number, { session: Session; texts: string[] }>();
    for (const session of this.context.routers.sessions()) {
      for (const family of FAMILIES) {
        const role = session.roles[family];
        if (!sendsOnlyItsCone(role) && role.name !== 'route-server') continue;
        const text = [session.reported('pre-policy'), session.reported('post-policy')]
          .map((view) => view && this.leapIn(view, family, isExplained))
          .find(Boolean);
        if (!text) continue;
        const leap = leaps.get(session.peer.asn) ?? { session, texts: [] };
        leap.texts.push(`Your ${describeRole(role)} ${describeSession(session)} ${text}.`);
        leaps.set(session.peer.asn, leap);
      }
    }
    return [...leaps].map(([asn, { session, texts }]) => ({
      kind: 'route-count-changed',
      subject: String(asn),
      severity: severityOf('guess', 'own'),
      text: texts.slice(0, 4).join(' '),
      hold: hold + HEAD_START,
      details: { scope: 'neighbour', responsible: [asn], router: session.site.name },
    }));
  }

  private leapIn(
    view: PeerView,
    family: Family,
    isExplained: (session: Session) => boolean,
  ): string | undefined {
    const { now } = this.context.clock;
    const { session } = view;
    const routes = view.routesIn(family);
    const usual = this.usual[family].get(view);
    if (!session.up || (routes === 0 && !usual)) return undefined;
    // A first table may come in parts, and a returning one is given time.
    const isFresh = now < session.since + RESET_GRACE;
    const isLeap =
      usual !== undefined &&
      (routes >= Math.max(RISE.factor * usual.routes, usual.routes + RISE.routes) ||
        (usual.routes >= FALL.routes && FALL.factor * routes <= usual.routes));
    const isTurningUp = isFresh && !session.hasReturned;
    if (!usual || isTurningUp || now >= usual.notedAt + (isLeap ? DAY : FOLLOW_EVERY)) {
      if (routes === 0) this.usual[family].delete(view);
      else this.usual[family].set(view, { routes, notedAt: now, isExplained: false });
      return undefined;
    }
    usual.isExplained = isLeap && (usual.isExplained || isExplained(session));
    if (!isLeap || usual.isExplained || (isFresh && routes < usual.routes)) return undefined;
    const count = counted(routes, `IPv${family} route`);
    return `${view.view === 'pre-policy' ? `sends ${count}` : `has ${count} accepted`}, and had ${counted(usual.routes, 'route')}`;
  }
}
