import { pipeline } from 'node:stream/promises';
import type { Argv } from 'yargs';
import { describeError } from '../../proto/errors.js';
import { Prefix } from '../../proto/prefix.js';
import { print, printJson, usageError } from '../../proto/program/command-line.js';
import { counted, tabulated } from '../../proto/text/printable.js';
import { describeDuration, unixTime, wallClock } from '../../proto/text/time.js';
import { hasSource, type RouterStatus, type Status } from '../report/status.js';
import { askAgent, callAgent, notRunning } from '../service/control-socket.js';
import type { RouteListing } from '../service/route-listing.js';
import { configFrom, type Flags, jsonOption, stateOptions } from './options.js';

const NAGIOS_STATES = ['OK', 'WARNING', 'CRITICAL', 'UNKNOWN'];

export function addStatusCommands(parser: Argv): void {
  parser
    .command(
      'status',
      'Show whether the running agent is working',
      (command) =>
        command
          .options({
            ...stateOptions,
            ...jsonOption,
            check: { type: 'boolean', describe: 'One line and a Nagios exit code' },
          })
          .conflicts('check', 'json')
          .example('$0 status --check', ''),
      async (argv) => {
        if (argv.check) return check(argv);
        const { stateDir } = configFrom(argv);
        const status =
          (await askAgent<Status>(stateDir, { command: 'status' })) ?? notRunning(stateDir);
        if (argv.json) printJson(status);
        else print(describeStatus(status));
      },
    )
    .command(
      'routes [prefix]',
      'Show what each peer has for a prefix or address',
      (command) =>
        command
          .positional('prefix', { type: 'string', coerce: (text: string) => Prefix.parse(text) })
          .options({
            ...stateOptions,
            ...jsonOption,
            export: { type: 'boolean', describe: 'Print every route as bgpdump -m text' },
          })
          .example('$0 routes 192.0.2.0/24', '')
          .example('$0 routes --export > routes.txt', 'For beamwatch-train build --routes'),
      async (argv) => {
        if ((argv.prefix === undefined) === !argv.export)
          throw usageError('give either a prefix or --export');
        const { stateDir } = configFrom(argv);
        if (!argv.prefix)
          return pipeline(
            (await callAgent(stateDir, { command: 'export' })) ?? notRunning(stateDir),
            process.stdout,
            { end: false },
          );
        const listing =
          (await askAgent<RouteListing>(stateDir, {
            command: 'routes',
            prefix: argv.prefix.toString(),
          })) ?? notRunning(stateDir);
        if (argv.json) printJson(listing);
        else print(describeRoutes(listing));
      },
    );
}

async function check(flags: Flags): Promise<void> {
  const finish = (code: number, text: string): void => {
    print(`BEAMWATCH ${NAGIOS_STATES[code]} - ${text}`);
    process.exitCode = code;
  };
  // In a plugin's line, a bar starts the performance data.
  const plain = (text: string): string => text.replaceAll('|', '/');
  try {
    const status = await askAgent<Status>(configFrom(flags).stateDir, { command: 'status' });
    if (!status) {
      finish(2, 'the agent is not running');
      return;
    }
    const {
      routes,
      openAlarms: { critical, warning, unhandled },
      health,
    } = status;
    const routers = status.routers.filter(({ state }) => state === 'connected').length;
    const text = [
      `${counted(routers, 'router')}, ${counted(routes, 'route')}, ${critical} critical and ${warning} warning alarms open${critical + warning > 0 && unhandled === 'info' ? ', all acknowledged or muted' : ''}.`,
      ...health.map(({ summary }) => summary),
    ].join(' ');
    const code = hasSource(status) ? { info: 0, warning: 1, critical: 2 }[unhandled] : 2;
    finish(
      code,
      `${plain(text)} | routers=${routers} routes=${routes} critical=${critical} warning=${warning}`,
    );
  } catch (error) {
    finish(3, plain(describeError(error)));
  }
}

function ago(time: string | null): string {
  return time === null
    ? 'never'
    : `${describeDuration(Math.max(0, wallClock() - unixTime(time)))} ago`;
}

function describeStatus(status: Status): string[] {
  const { model, rpki, outside, openAlarms } = status;
  const facts = [
    [
      'agent',
      `${status.version}, ${status.mode} mode, started ${ago(status.startedAt)}, ${Math.round(status.residentBytes / 2 ** 20)} MiB`,
    ],
    [
      'listening',
      `${status.listening.join(', ') || 'nowhere'}; ${status.refusedConnections} refused, ${status.droppedConnections} dropped`,
    ],
    [
      'tables',
      `${counted(status.routes, 'route')}, ${counted(status.routeChanges, 'change')}, ${counted(status.withdrawals, 'withdrawal')}`,
    ],
    [
      'model',
      model
        ? `${model.sequence}, built ${model.createdAt.slice(0, 10)}, ${counted(model.ases, 'AS', 'ASes')}, threshold ${model.threshold}`
        : 'none',
    ],
    [
      'RPKI',
      rpki
        ? `${counted(rpki.vrps, 'VRP')} and ${counted(rpki.aspas, 'ASPA')} from ${rpki.source}`
        : 'not configured',
    ],
    [
      'outside',
      outside
        ? `${outside.problem === null ? 'watching' : `blind (${outside.problem})`}: ${counted(outside.peers, 'collector peer')}, last message ${ago(outside.lastMessageAt)}, from ${outside.source}`
        : 'off',
    ],
    [
      'open alarms',
      `${openAlarms.critical} critical, ${openAlarms.warning} warning, ${openAlarms.info} info`,
    ],
    ...status.outputs.map(({ name, delivered, pending, refused, error, lastRefusal }) => [
      'output',
      `${name}: ${delivered} sent, ${pending} waiting${refused > 0 ? `, ${refused} refused (${lastRefusal ?? 'see the log'})` : ''}${error === null ? '' : `; ${error}`}`,
    ]),
    ['SNMP engine', `0x${status.snmpEngineId}`],
  ];
  const notes = [
    ...status.health.map(({ summary }) => `problem: ${summary}`),
    ...status.advice.map((text) => `advice: ${text}`),
  ];
  return [
    ...tabulated(facts),
    ...status.routers.flatMap(describeRouter),
    ...(notes.length > 0 ? ['', ...notes] : []),
  ];
}

function describeRouter(router: RouterStatus): string[] {
  const errors =
    counted(router.errors, 'error') +
    (router.lastError === null ? '' : ` (last: ${router.lastError})`);
  const rows = router.peers.flatMap(
    ({ address, asn, vrf, role, roleSource, state, downReason, views }) => {
      const peer = [
        vrf === null ? address : `${address} in ${vrf}`,
        `AS${asn}`,

        downReason === null ? state : `down: ${downReason}`,
      ];
      const roleText = roleSource === null ? role : `${role} (${roleSource})`;
      return views.length === 0
        ? [[...peer, '', '', '', '', roleText]]
        : views.map((view) => [
            ...peer,
            view.view,
            view.state,
            view.routes.toLocaleString('en'),
            ago(view.lastUpdateAt),
            roleText,
          ]);
    },
  );
  return [
    '',
    `${router.name}: ${router.state} since ${router.since}, last message ${ago(router.lastMessageAt)}, ${errors}, ${router.otherFamilyUpdates} updates of other families`,
    ...tabulated(
      [['PEER', 'AS', 'SESSION', 'VIEW', 'STATE', 'ROUTES', 'LAST UPDATE', 'ROLE'], ...rows],
      '  ',
    ),
  ];
}

function describeRoutes({ prefix, routes, usualOrigin, isCut }: RouteListing): string[] {
  const notes = [
    ...(usualOrigin === null ? [] : [`usual origin: AS${usualOrigin}`]),
    ...(isCut ? ['there are further more-specifics; ask for a longer prefix'] : []),
  ];
  if (routes.length === 0) return [`no peer has a route to ${prefix}`, ...notes];
  const rows = routes.map((route) => [
    route.router,
    `${route.peer} AS${route.peerAs}`,
    route.view,
    route.prefix,
    route.rpki ?? '-',
    route.path || '(local)',
  ]);
  return [...tabulated([['ROUTER', 'PEER', 'VIEW', 'PREFIX', 'RPKI', 'PATH'], ...rows]), ...notes];
}
