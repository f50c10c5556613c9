import { rounded } from '../../proto/statistics.js';
import { isoTime } from '../../proto/text/time.js';
import { VERSION } from '../../proto/version.js';
import { formatEndpoint } from '../config/endpoint.js';
import type { Outbox } from '../outputs/outbox.js';
import { activeChecks } from '../queries/checks.js';
import type { RouterStatus, Status, ViewStatus } from '../report/status.js';
import type { Clock } from '../runtime/clock.js';
import type { PeerView } from '../sessions/session.js';
import type { Router } from '../sessions/router.js';
import { adviceFor } from './advice.js';
import type { Needs } from './parts.js';

type Reported = Needs<
  | 'config'
  | 'clock'
  | 'startedAt'
  | 'dispatcher'
  | 'health'
  | 'pipeline'
  | 'station'
  | 'bgp'
  | 'irr'
  | 'outside'
  | 'snmpEngine'
  | 'rpkiSource'
  | 'reloadFailure'
>;

export function statusOf(agent: Reported): Status {
  const { pipeline, dispatcher, station, rpkiSource, clock } = agent;
  const { model, rpki, baseline } = pipeline.knowledge;
  const manifest = model?.facts.manifest;
  const threshold = rounded(
    pipeline.detector.threshold.value * (model?.facts.typicalDistance ?? 0),
  );
  return {
    schema: 1,
    version: VERSION,
    pid: process.pid,
    startedAt: clock.isoAt(agent.startedAt),
    mode: agent.config.mode,
    listening: station.listening.map(formatEndpoint),
    routes: pipeline.routers.routeCount,
    prefixes: pipeline.rib.prefixes.count,
    paths: pipeline.rib.paths.count,
    routeChanges: pipeline.monitor.routeChanges,
    withdrawals: pipeline.monitor.withdrawals,
    usualPrefixes: baseline.ownedPrefixes,
    residentBytes: process.memoryUsage.rss(),
    refusedConnections: station.refused,
    droppedConnections: station.dropped,
    model: manifest
      ? {
          sequence: manifest.sequence,
          createdAt: manifest.createdAt,
          replaceBy: manifest.replaceBy,
          source: manifest.source,
          ases: manifest.ases,
          threshold,
        }
      : null,
    rpki: rpkiSource
      ? {
          source: rpkiSource.name,
          vrps: rpki?.vrpCount ?? 0,
          aspas: rpki?.aspaCount ?? 0,
          problem: rpkiSource.problem ?? null,
        }
      : null,
    outside: outsideStatus(agent),
    bgp: bgpStatus(agent),
    irr: irrStatus(agent),
    routers: pipeline.routers.all.map((router) => routerStatus(router, clock)),
    outputs: dispatcher.outboxes.map(outputStatus),
    snmpEngineId: agent.snmpEngine().id,
    openAlarms: dispatcher.alarms.openCounts(),
    openAlarmsByScope: dispatcher.alarms.openByScope(),
    raisedAlarms: dispatcher.raised,
    health: agent.health.open.map(({ id, kind, presentSeverity, summary }) => ({
      id,
      kind,
      severity: presentSeverity,
      summary,
    })),
    advice: [...adviceFor(agent)],
    checks: activeChecks(agent.pipeline, agent.config),
  };
}

function outputStatus({ config, pending, heldBack, couriers }: Outbox): Status['outputs'][number] {
  const sum = (count: 'failures' | 'refused'): number =>
    couriers.reduce((total, courier) => total + courier[count], 0);
  return {
    name: config.name,
    pending,
    delivered: Math.max(...couriers.map(({ delivered }) => delivered)),
    failures: sum('failures'),
    heldBack,
    refused: sum('refused'),
    error: couriers.flatMap(({ failure }) => failure?.reason ?? []).join('; ') || null,
    lastRefusal: couriers.flatMap(({ refusal }) => refusal?.reason ?? []).join('; ') || null,
  };
}

function irrStatus({ irr }: Reported): Status['irr'] {
  if (!irr) return null;
  const { registry, subjects } = irr;
  const known = subjects.flatMap((subject) => registry.of(subject) ?? []);
  return {
    server: formatEndpoint(registry.settings.server),
    subjects: subjects.length,
    answered: known.length,
    oldestAnswerAt:
      known.length === 0 ? null : isoTime(Math.min(...known.map(({ fetchedAt }) => fetchedAt))),
    missingSets: known.flatMap(({ missing }) => missing),
    doubted: subjects
      .filter((subject) => registry.of(subject)?.shrunkSince !== undefined)
      .map(({ name }) => name),
    problem: irr.problem ?? irr.lastFailure ?? null,
  };
}

function bgpStatus({ bgp, clock }: Reported): Status['bgp'] {
  if (!bgp) return null;
  return {
    listening: bgp.listening.map(formatEndpoint),
    refusedConnections: bgp.refused,
    sessions: [...bgp.sessions.values()].map(
      ({ config: { router, address, exportsTo }, isUp, since, reason }) => ({
        ...{ router, address, exportsTo },
        state: isUp ? 'up' : 'down',
        since: clock.isoAt(since),
        reason: isUp ? null : reason,
      }),
    ),
  };
}

function outsideStatus({ outside: { client }, pipeline, clock }: Reported): Status['outside'] {
  if (!client) return null;
  const { blindness, messages, errors, connections, lastMessageAt } = client;
  const { origin, pathname } = new URL(client.url);
  return {
    source: origin + pathname,
    state: blindness ? 'blind' : 'watching',
    problem: blindness?.reason ?? null,
    peers: pipeline.routers.views().filter(({ isOutside, session }) => isOutside && session.up)
      .length,
    messages,
    errors,
    connections,
    lastMessageAt: lastMessageAt === undefined ? null : clock.isoAt(lastMessageAt),
  };
}

function routerStatus(router: Router, clock: Clock): RouterStatus {
  return {
    name: router.name,
    description: router.sysDescr,
    state: router.connected ? 'connected' : 'gone',
    since: clock.isoAt(router.since),
    lastMessageAt: clock.isoAt(router.lastMessageAt),
    messages: router.messages,
    errors: router.errors,
    lastError: router.lastError || null,
    otherFamilyUpdates: router.otherFamilyUpdates,
    peers: [...router.sessions.all]
      .filter(({ isLocal, isStandIn, views }) => !isStandIn && (!isLocal || views.has('loc-rib')))
      .map(({ peer, role, roles, up, since, downReason, views }) => ({
        address: peer.address,
        asn: peer.asn,
        vrf: peer.vrfName ?? peer.vrf ?? null,
        role: role.name,
        roleSource: role.source,
        roles: { ipv4: roles[4].name, ipv6: roles[6].name },
        state: up ? 'up' : 'down',
        since: clock.isoAt(since),
        downReason: up ? null : downReason,
        views: [...views.values()].map((view) => viewStatus(view, clock)),
      })),
  };
}

function viewStatus(
  { view, watched, isDumping, original, table, announcements, withdrawals, lastUpdateAt }: PeerView,
  clock: Clock,
): ViewStatus {
  const activity = original?.routes ? 'standby' : isDumping ? 'loading' : 'watched';
  return {
    view,
    state: watched ? activity : 'ignored',
    routes: table.routes,
    announcements,
    withdrawals,
    lastUpdateAt: lastUpdateAt > 0 ? clock.isoAt(lastUpdateAt) : null,
  };
}
