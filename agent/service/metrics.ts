import { unixTime } from '../../proto/text/time.js';
import { SCOPES, SEVERITIES } from '../alarms/alarm.js';
import type { Status } from '../report/status.js';

type Sample = [value: number, labels?: Record<string, string | number>];

/** Prometheus's text format. prom-client would cost 10 MiB for these few lines. */
function metric(name: string, help: string, samples: Sample[]): string {
  const totals = new Map<string, number>();
  for (const [value, labels = {}] of samples) {
    const pairs = Object.entries(labels).map(
      ([label, text]) =>
        `${label}="${String(text).replace(/[\\"]/g, '\\$&').replaceAll('\n', '\\n')}"`,
    );
    const series = pairs.length > 0 ? `{${pairs.join()}}` : '';
    // Two connections may share a router's name, and a series must appear once.
    const earlier = totals.get(series) ?? 0;
    totals.set(series, /_(up|seconds)$/.test(name) ? Math.max(earlier, value) : earlier + value);
  }
  const lines = [...totals].map(([series, value]) => `beamwatch_${name}${series} ${value}\n`);
  return `# HELP beamwatch_${name} ${help}\n# TYPE beamwatch_${name} ${name.endsWith('_total') ? 'counter' : 'gauge'}\n${lines.join('')}`;
}

export function renderMetrics(status: Status): string {
  const { model, rpki, outside } = status;
  const perRouter = (value: (router: Status['routers'][number]) => number): Sample[] =>
    status.routers.map((router) => [value(router), { router: router.name }]);
  const perOutput = (
    field: 'pending' | 'delivered' | 'failures' | 'heldBack' | 'refused',
  ): Sample[] => status.outputs.map((output) => [output[field], { output: output.name }]);
  const peers = status.routers.flatMap(({ name, peers: list }) =>
    list.map((peer) => ({
      peer,
      labels: { router: name, peer: peer.address, peer_as: peer.asn, vrf: peer.vrf ?? '' },
    })),
  );
  return [
    metric('build_info', 'The running release.', [
      [1, { version: status.version, mode: status.mode }],
    ]),
    metric('start_time_seconds', 'When the agent started.', [[unixTime(status.startedAt)]]),
    metric('resident_memory_bytes', 'Resident memory.', [[status.residentBytes]]),
    metric('routes', 'Routes in all tables.', [[status.routes]]),
    metric('route_changes_total', 'Route changes seen.', [[status.routeChanges]]),
    metric('withdrawals_total', 'Routes withdrawn.', [[status.withdrawals]]),
    metric('connections_refused_total', 'BMP connections refused.', [[status.refusedConnections]]),
    metric('connections_dropped_total', 'BMP connections ended for bad input.', [
      [status.droppedConnections],
    ]),
    metric(
      'router_up',
      'Whether the router is connected.',
      perRouter(({ state }) => Number(state === 'connected')),
    ),
    metric(
      'router_messages_total',
      'BMP and BGP messages received.',
      perRouter(({ messages }) => messages),
    ),
    metric(
      'router_errors_total',
      'BMP and BGP messages that could not be used.',
      perRouter(({ errors }) => errors),
    ),
    metric(
      'router_last_message_timestamp_seconds',
      'When the router last sent anything.',
      perRouter(({ lastMessageAt }) => unixTime(lastMessageAt)),
    ),
    metric(
      'peer_up',
      'Whether the BGP session is up.',
      peers.map(({ peer, labels }) => [Number(peer.state === 'up'), labels]),
    ),
    metric(
      'peer_routes',
      'Routes in one view of a peer.',
      peers.flatMap(({ peer, labels }) =>
        peer.views.map(({ view, routes }): Sample => [routes, { ...labels, view }]),
      ),
    ),
    metric(
      'alarms_open',
      'Open alarms, by their present severity.',
      SEVERITIES.map((severity) => [status.openAlarms[severity], { severity }]),
    ),
    metric(
      'alarms_open_by_scope',
      'Open alarms, by whom they concern.',
      SCOPES.flatMap((scope) =>
        SEVERITIES.map((severity): Sample => [
          status.openAlarmsByScope[scope][severity],
          { scope, severity },
        ]),
      ),
    ),
    metric(
      'alarms_raised_total',
      'Alarms raised at, or escalated to, a severity.',
      SEVERITIES.map((severity) => [status.raisedAlarms[severity], { severity }]),
    ),
    metric(
      'health_problems',
      'Open alarms on the agent itself.',
      status.health.map(({ kind }) => [1, { kind }]),
    ),
    metric('model_loaded', 'Whether a model is in use.', [[Number(model !== null)]]),
    metric(
      'model_created_timestamp_seconds',
      'When the model was built.',
      model ? [[unixTime(model.createdAt)]] : [],
    ),
    metric(
      'score_threshold',
      'The path difference score threshold.',
      model ? [[model.threshold]] : [],
    ),
    metric('rpki_vrps', 'Validated ROA payloads in use.', rpki ? [[rpki.vrps]] : []),
    metric(
      'outside_up',
      'Whether the outside view sees.',
      outside ? [[Number(outside.state === 'watching')]] : [],
    ),
    metric(
      'outside_peers',
      'Collector peers that have been heard.',
      outside ? [[outside.peers]] : [],
    ),
    metric(
      'outside_messages_total',
      'Route messages from RIS Live.',
      outside ? [[outside.messages]] : [],
    ),
    metric(
      'outside_errors_total',
      'Frames that could not be used.',
      outside ? [[outside.errors]] : [],
    ),
    metric(
      'outside_connections_total',
      'Connections made to RIS Live.',
      outside ? [[outside.connections]] : [],
    ),
    metric(
      'output_refused_total',
      'Messages that a receiver refused for good.',
      perOutput('refused'),
    ),
    metric('output_pending', 'Messages waiting for an output.', perOutput('pending')),
    metric('output_delivered_total', 'Messages sent.', perOutput('delivered')),
    metric('output_failures_total', 'Attempts that failed.', perOutput('failures')),
    metric(
      'output_held_back_total',
      'Messages folded into a summary by the rate limit.',
      perOutput('heldBack'),
    ),
  ].join('');
}
