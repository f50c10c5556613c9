import type { Prefix } from '../../../proto/prefix.js';
import { counted, someOf } from '../../../proto/text/printable.js';
import { DAY, MINUTE } from '../../../proto/text/time.js';
import type { Alarm, AlarmKind } from '../../alarms/alarm.js';
import type { Condition } from '../../alarms/conditions.js';
import type { NetworkConfig } from '../../config/network-config.js';
import type { Session, PeerView } from '../../sessions/peer-view.js';
import type { Router } from '../../sessions/router.js';
import { NO_PATH } from '../../tables/path-store.js';
import type { PrefixId } from '../../tables/prefix-index.js';
import type { RouteTable } from '../../tables/route-table.js';
import type { DetectorContext } from '../detector.js';
import { listed } from '../suspicion.js';

/** A smaller table is a default route and a few more, whose halving means nothing. */
const LEAST_TABLE = 100;
/** A reset, with the table that follows it, is over within this. */
const RESET_GRACE = 5 * MINUTE;

export const REACHABILITY_KINDS: AlarmKind[] = [
  'own-prefix-unannounced',
  'upstream-table-lost',
  'upstreams-down',
];

/** Whether the operator's prefixes go to its upstreams, and their tables come back. */
export class Reachability {
  /** For each declared prefix that has been announced: the upstreams that had it, and when last. */
  private readonly announced = new Map<string, Map<number, number>>();
  /** For each upstream: its largest table of the past day. */
  private readonly tables = new Map<number, { routes: number; at: number }>();

  /** The routers that have had an upstream. One that is away may have it still. */
  private readonly borders = new WeakSet<Router>();

  constructor(private readonly context: DetectorContext) {}

  restore({ kind, prefixes, responsible }: Alarm, now: number): void {
    if (kind === 'own-prefix-unannounced')
      for (const prefix of prefixes) this.announced.set(prefix, new Map());
    if (kind === 'upstreams-down')
      for (const asn of responsible) this.tables.set(asn, { routes: 0, at: now });
  }

  /** Undefined while a router is away or a table is on its way, when absence proves nothing. */
  conditions(config: NetworkConfig, hold: number): Condition[] | undefined {
    const {
      routers,
      clock: { now },
    } = this.context;
    const monitored = routers.all.filter(({ kind }) => kind === 'router');
    const isUpstream = ({ role }: Session): boolean => role.name === 'upstream';
    const sessionsOf = ({ sessions }: Router): Session[] => [...sessions.all].filter(isUpstream);
    for (const router of monitored) if (sessionsOf(router).length > 0) this.borders.add(router);
    const isAway = monitored.some(
      (router) =>
        (!router.connected && this.borders.has(router)) ||
        sessionsOf(router).some(
          ({ up, peer }) => !up && !(router.connected && router.showsAbsence(peer.address)),
        ),
    );
    if (isAway || !monitored.some(({ connected, sessions }) => connected && sessions.all.size > 0))
      return undefined;
    const up = monitored.flatMap(sessionsOf).filter((session) => session.up);
    for (const asn of this.tables.keys())
      if (routers.roles.of(asn) !== 'upstream') this.tables.delete(asn);
    for (const { peer } of up)
      if (!this.tables.has(peer.asn)) this.tables.set(peer.asn, { routes: 0, at: now });
    if (up.length === 0) return [...this.allDown(hold)];
    const conditions = [...this.unannounced(config, up, hold), ...this.lostTables(up, hold)];
    return up.some((session) => session.isLoading(now) && now < session.since + RESET_GRACE)
      ? undefined
      : conditions;
  }

  private *allDown(hold: number): Generator<Condition> {
    const responsible = [...this.tables.keys()];
    if (responsible.length === 0) return;
    const text = `Every upstream session that the agent sees is down: ${listed(responsible)}.`;
    yield { kind: 'upstreams-down', severity: 'critical', text, hold, details: { responsible } };
  }

  private *lostTables(up: Session[], hold: number): Generator<Condition> {
    const { now } = this.context.clock;
    for (const [asn, largest] of this.tables) {
      const sessions = up.filter(({ peer }) => peer.asn === asn);
      const routes = routesFrom(sessions);
      // A smaller table that has lasted a day is the new size, as after a change to default only.
      if (routes >= largest.routes || now > largest.at + DAY)
        Object.assign(largest, { routes, at: now });
      if (largest.routes < LEAST_TABLE || 2 * routes >= largest.routes) continue;
      const state = sessions.length === 0 ? 'is down' : `sends ${counted(routes, 'route')}`;
      yield {
        kind: 'upstream-table-lost',
        subject: String(asn),
        severity: 'warning',
        text: `The upstream AS${asn} ${state}; it had ${counted(largest.routes, 'route')}.`,
        hold: sessions.length === 0 ? Math.max(hold, RESET_GRACE) : hold,
        details: { scope: 'neighbour', responsible: [asn] },
      };
    }
  }

  private *unannounced(
    { prefixes }: NetworkConfig,
    up: Session[],
    hold: number,
  ): Generator<Condition> {
    const { now } = this.context.clock;
    const exports = up
      .flatMap(({ views }) => views.get('out-post-policy') ?? [])
      .filter(({ watched, hasGaps }) => watched && !hasGaps);
    if (exports.length === 0) return;
    const [nowhere, partly]: string[][] = [[], []];
    for (const { prefix } of prefixes) {
      const text = prefix.toString();
      const receivers = exports
        .filter(({ table }) => this.reaches(prefix, table))
        .map(({ session }) => session.peer.asn);
      if (receivers.length > 0 && !this.announced.has(text)) this.announced.set(text, new Map());
      const earlier = this.announced.get(text);
      if (!earlier) continue;
      for (const asn of receivers) earlier.set(asn, now);
      const wasDropped = ({ session: { peer } }: PeerView): boolean =>
        !receivers.includes(peer.asn) && now - (earlier.get(peer.asn) ?? -Infinity) < DAY;
      if (receivers.length === 0) nowhere.push(text);
      else if (exports.some(wasDropped)) partly.push(text);
    }
    const kind = 'own-prefix-unannounced';
    const isCertain = exports.length === up.length;
    if (nowhere.length > 0) {
      const text = `${someOf(nowhere)} was announced, and is now sent to no upstream${isCertain ? '' : ' whose Adj-RIB-Out is monitored'}.`;
      yield {
        kind,
        severity: isCertain ? 'critical' : 'warning',
        text,
        hold,
        details: { prefixes: nowhere },
      };
    }
    if (partly.length > 0)
      yield {
        kind,
        subject: 'partly',
        severity: 'info',
        text: `${someOf(partly)} is no longer sent to one of its upstreams.`,
        hold,
        details: { prefixes: partly },
      };
  }

  /** Whether a table has the prefix, a cover of it, or parts that make up the whole. */
  private reaches(prefix: Prefix, table: RouteTable): boolean {
    const { prefixes } = this.context.rib;
    const isSent = (id: PrefixId): boolean =>
      table.anyPath(id, false) !== NO_PATH && !prefixes.isDefault(id);
    if ([prefixes.find(prefix), ...prefixes.coversOf(prefix)].some(isSent)) return true;
    const parts = prefixes
      .findInside(prefix)
      .filter(isSent)
      .map((id) => prefixes.read(id));
    const outermost = parts.filter((part) => !prefixes.coversOf(part).some(isSent));
    return outermost.reduce((share, { length }) => share + 2 ** (prefix.length - length), 0) >= 1;
  }
}

/** The sessions to one AS mostly repeat each other, except that IPv4 and IPv6 add up. */
function routesFrom(sessions: Session[]): number {
  const largest = [0, 0];
  for (const { peer, views } of sessions) {
    const family = Number(peer.address.includes(':'));
    for (const { table, isOutbound } of views.values())
      if (!isOutbound) largest[family] = Math.max(largest[family], table.routes);
  }
  return largest[0] + largest[1];
}
