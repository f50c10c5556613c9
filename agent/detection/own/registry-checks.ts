/** Routes that a customer or member has not registered. */
import type { Prefix } from '../../../proto/prefix.js';
import { counted, someOf } from '../../../proto/text/printable.js';
import { MINUTE } from '../../../proto/text/time.js';
import type { Alarm, AlarmKind } from '../../alarms/alarm.js';
import type { Condition } from '../../alarms/conditions.js';
import { severityOf } from '../../alarms/severity.js';
import type { Registry } from '../../irr/registry.js';
import { acceptanceOf, fateOf } from '../../sessions/fate.js';
import { describeRole } from '../../sessions/role.js';
import type { RouteEvent } from '../../sessions/route-event.js';
import type { PeerView } from '../../sessions/session.js';
import { Way } from '../../sessions/way.js';
import type { PrefixId } from '../../tables/prefix-index.js';
import type { DetectorContext } from '../context.js';
import { routeOf } from '../route-change.js';
import type { RuleContext } from './breach.js';
import {
  answersToUs,
  describeLack,
  findUnregistered,
  JUST_ASKED,
  RENEW_AFTER,
  type Unregistered,
} from './registered.js';
import { ownObjects, ownSet } from './own-objects.js';

export const REGISTRY_KINDS: AlarmKind[] = [
  'neighbour-unregistered',
  'own-route-unregistered',
  'own-as-set-incomplete',
];

/** An alarm waits for the registry this long at most. */
const LONGEST_WAIT = 20;
/** While an alarm stands, the registry is asked again this often. */
const ASK_AGAIN_AFTER = 15 * MINUTE;
/** For each neighbour. The audit has all. */
const MOST_SUSPECTS = 500;

/** The routes of one neighbour that may be accepted and were not registered when they came. */
interface Suspects {
  routes: Map<PrefixId, { since: number; views: Set<PeerView> }>;
  /** What the condition was worked out from. */
  state: string;
  condition: Condition | undefined;
}

export class RegistryChecks {
  private readonly suspects = new Map<number, Suspects>();

  /** `isUnderAlarm` says whether a prefix is told of already, as a leak or a hijack. */
  constructor(
    private readonly context: DetectorContext,
    private readonly isUnderAlarm: (prefix: PrefixId) => boolean,
  ) {}

  note(event: RouteEvent, rules: RuleContext): void {
    const { way, prefix, prefixId, source } = event;
    if (!answersToUs(way.role.name, rules) || (way.seen !== 'received' && way.seen !== 'accepted'))
      return;
    if (!findUnregistered(event, prefix, rules)) return;
    const suspects: Suspects = this.suspects.get(way.asn) ?? {
      routes: new Map(),
      state: '',
      condition: undefined,
    };
    this.suspects.set(way.asn, suspects);
    const known = suspects.routes.get(prefixId);
    if (known) known.views.add(source);
    else if (
      suspects.routes.size < MOST_SUSPECTS ||
      (way.seen === 'accepted' && this.makeRoom(suspects))
    )
      suspects.routes.set(prefixId, { since: this.context.clock.now, views: new Set([source]) });
    suspects.state = '';
  }

  conditions(rules: RuleContext, hold: number): Condition[] {
    const { irr } = rules.knowledge;
    if (!irr) this.suspects.clear();
    if (!irr) return [];
    const conditions: Condition[] = [...ownObjects(irr, rules), ...ownSet(irr, rules)].map(
      (own) => ({
        ...own,
        hold: Math.min(hold, LONGEST_WAIT),
      }),
    );
    for (const [asn, suspects] of this.suspects) {
      const views = new Set([...suspects.routes.values()].flatMap((route) => [...route.views]));
      const activity = [...views].flatMap(({ session }) => [
        session.since,
        ...[...session.views.values()].map(({ lastUpdateAt }) => lastUpdateAt),
      ]);
      const state = [irr.version, Math.floor(this.context.clock.now / MINUTE), ...activity].join();
      if (state !== suspects.state) {
        suspects.state = state;
        suspects.condition = this.judge(asn, suspects, irr, rules, hold);
      }
      if (suspects.condition) conditions.push(suspects.condition);
      if (suspects.routes.size === 0) this.suspects.delete(asn);
    }
    return conditions;
  }

  /** Before the registry has answered, or the neighbour's routes have come, nothing can be said. */
  isUndecided({ kind, responsible }: Alarm): boolean {
    const { knowledge, routers } = this.context;
    const { irr } = knowledge;
    if (!irr) return false;
    if (kind !== 'neighbour-unregistered') return irr.registrations.size === 0;
    const [asn] = responsible;
    const sessions = routers.roles.sessionsWith(asn);
    const witnesses =
      sessions.length > 0 ? sessions : routers.sessions().filter(({ isLocal }) => isLocal);
    const isUnseen = witnesses.every(
      (session) => session.state === 'unseen' || session.isLoading(this.context.clock.now),
    );
    return !irr.of(irr.neighbour(asn)) || isUnseen || this.suspects.get(asn)?.state === '';
  }

  /** A heap of rejected routes must not keep an accepted one from being looked at. */
  private makeRoom({ routes }: Suspects): boolean {
    for (const [id, { views }] of routes)
      if ([...views].every(({ view }) => view === 'pre-policy')) return routes.delete(id);
    return false;
  }

  private judge(
    asn: number,
    suspects: Suspects,
    irr: Registry,
    rules: RuleContext,
    hold: number,
  ): Condition | undefined {
    const { now } = this.context.clock;
    const found: { prefix: Prefix; fault: Unregistered; isAccepted: boolean; role: string }[] = [];
    for (const [id, { since, views }] of suspects.routes) {
      const route = this.worstOf(asn, id, views, rules);
      if (!route) suspects.routes.delete(id);
      if (!route || this.isUnderAlarm(id)) continue;
      const { prefix, fault } = route;
      const isNew = now < since + LONGEST_WAIT;
      // The neighbour may have registered it a moment ago.
      const isAwaited =
        fault.lack === 'object'
          ? irr.enquirer.lookUp(prefix, isNew ? now - since + 1 : ASK_AGAIN_AFTER)
          : fault.subject.sets.length > 0 &&
            irr.enquirer.refresh(fault.subject, isNew ? JUST_ASKED + now - since : RENEW_AFTER);
      if (now < since + hold || (isNew && isAwaited)) suspects.state = '';
      else found.push(route);
    }
    const accepted = found.filter(({ isAccepted }) => isAccepted);
    const told = accepted.length > 0 ? accepted : found;
    if (told.length === 0) return undefined;
    const acceptance = accepted.length > 0 ? 'accepted' : 'unknown';
    const { missing = [] } = irr.of(irr.neighbour(asn)) ?? {};
    const notes = [
      missing.length > 0 && ` ${someOf(missing)} does not exist, or is empty.`,
      irr.neighbour(asn).sets.length === 0 &&
        told.some(({ fault }) => fault.lack === 'membership') &&
        ` Name its as-set in an [[own.neighbour]] with as = ${asn}.`,
    ];
    const lacks = told.map(({ prefix, fault }) => describeLack(fault, prefix));
    return {
      kind: 'neighbour-unregistered',
      subject: String(asn),
      severity: severityOf('unwanted', 'customer', acceptance),
      text: `Your ${told[0].role} AS${asn} sends ${counted(told.length, 'route')} that it has not registered: ${someOf(lacks, 3)}.${notes.filter(Boolean).join('')}`,
      details: {
        scope: 'neighbour',
        responsible: [asn],
        acceptance,
        prefixes: told.map(({ prefix }) => prefix.toString()),
      },
    };
  }

  /** A route that is rejected is dropped here, and noted again if it is ever accepted. */
  private worstOf(
    asn: number,
    prefixId: PrefixId,
    views: Set<PeerView>,
    rules: RuleContext,
  ): { prefix: Prefix; fault: Unregistered; isAccepted: boolean; role: string } | undefined {
    const { rib, routers, knowledge, clock } = this.context;
    const routes = routers.routesFor(prefixId, views).flatMap(({ source, path }) => {
      const prefix = rib.prefixes.read(prefixId);
      const route = {
        source,
        prefixId,
        path,
        way: routers.ways.read(source, path, prefix.family, new Way()),
      };
      const fault =
        route.way.asn === asn &&
        answersToUs(route.way.role.name, rules) &&
        findUnregistered(route, prefix, rules);
      const acceptance = acceptanceOf(fateOf(route, prefix.family, rib.paths));
      if (!fault || acceptance === 'rejected') return [];
      const read = routeOf(prefix, path, route.way.start, rib, knowledge);
      if (
        rules.network.ruleAllowing(
          read,
          rib.paths.hops(path),
          'neighbour-unregistered',
          clock.calendar,
        )
      )
        return [];
      return {
        prefix,
        fault,
        isAccepted: acceptance === 'accepted',
        role: describeRole(route.way.role),
      };
    });
    return routes.find(({ isAccepted }) => isAccepted) ?? routes.at(0);
  }
}
