import type { Argv } from 'yargs';
import { describeError } from '../../proto/errors.js';
import { print, printJson } from '../../proto/program/command-line.js';
import { counted, someOf, tabulated } from '../../proto/text/printable.js';
import { describeDuration, unixTime, wallClock } from '../../proto/text/time.js';
import type { ActiveCheck } from '../queries/checks.js';
import { hasSource, type RouterStatus, type Status } from '../report/status.js';
import { askAgent, notRunning } from '../service/control-socket.js';
import { type Flags, jsonOption, stateOptions, stateDirFrom } from './options.js';

const NAGIOS_STATES = ['OK', 'WARNING', 'CRITICAL', 'UNKNOWN'];
const MOST_LISTED = 4;

export function addStatusCommand(parser: Argv): void {
  parser.command(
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
      const stateDir = stateDirFrom(argv);
      const status =
        (await askAgent<Status>(stateDir, { command: 'status' })) ?? notRunning(stateDir);
      if (argv.json) printJson(status);
      else print(describeStatus(status));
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
    const status = await askAgent<Status>(stateDirFrom(flags), { command: 'status' });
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
    ...fewOf(status.health.map(({ summary }) => `problem: ${summary}`)),
    ...fewOf(status.advice.map((text) => `advice: ${text}`)),
  ];
  return [
    ...tabulated([
      ...facts,
      ...describeRouters(status.routers),
      ...describeBgp(status.bgp),
      ...describeIrr(status.irr),
      ...describeChecks(status.checks),
    ]),
    ...(notes.length > 0 ? ['', ...notes] : []),
  ];
}

function fewOf(lines: string[]): string[] {
  const rest = lines.length - MOST_LISTED;
  return rest > 1 ? [...lines.slice(0, MOST_LISTED), `and ${rest} more; --json has all`] : lines;
}

function describeRouters(routers: RouterStatus[]): string[][] {
  const lines = routers.map(({ name, state, since, lastMessageAt, errors, lastError, peers }) => {
    const sessions = peers.filter(({ views }) => !views.some(({ view }) => view === 'loc-rib'));
    const up = sessions.filter((session) => session.state === 'up').length;
    const faults =
      errors > 0 ? `; ${counted(errors, 'error')}, the last: ${String(lastError)}` : '';
    return state === 'gone'
      ? `${name}: gone since ${since}`
      : `${name}: ${sessions.length > 0 ? `${up} of ${counted(sessions.length, 'session')} up` : 'connected'}, last message ${ago(lastMessageAt)}${faults}`;
  });
  const down = routers
    .flatMap(({ state, peers }) => (state === 'connected' ? peers : []))
    .filter(({ state }) => state === 'down')
    .map(({ asn, role }) => `AS${asn} (${role})`);
  return [
    ...fewOf(lines).map((line) => ['router', line]),
    ...(down.length > 0
      ? [['down', `${someOf([...new Set(down)])}; see "beamwatch sessions --state down"`]]
      : []),
  ];
}

function describeBgp(bgp: Status['bgp']): string[][] {
  const sessions = (bgp?.sessions ?? [])
    .toSorted((a, b) => a.state.localeCompare(b.state))
    .map(({ router, address, exportsTo, reason }) => {
      const content =
        exportsTo.length > 0
          ? `exports to ${someOf(exportsTo.map((asn) => `AS${asn}`))}`
          : 'accepted routes';
      return `${router}, from ${address}, ${content}: ${reason ?? 'up'}`;
    });
  const listening =
    bgp && `listening on ${bgp.listening.join(', ')}; ${bgp.refusedConnections} refused`;
  return [listening ?? [], fewOf(sessions)].flat().map((line) => ['BGP', line]);
}

function describeIrr(irr: Status['irr']): string[][] {
  if (!irr) return [];
  const { server, subjects, answered, oldestAnswerAt, missingSets, doubted, problem } = irr;
  const notes = [
    `${answered} of ${counted(subjects, 'answer')} from ${server}, the oldest ${ago(oldestAnswerAt)}`,
    missingSets.length > 0 && `missing or empty: ${someOf(missingSets)}`,
    doubted.length > 0 && `shrunk and not believed yet: ${someOf(doubted)}`,
    problem,
  ];
  return [['IRR', notes.filter(Boolean).join('; ')]];
}

function describeChecks(checks: ActiveCheck[]): string[][] {
  const active = checks.filter(({ state }) => state === 'on').map(({ title }) => title);
  const lacking = new Map<string, string[]>();
  for (const { state, title, needs } of checks)
    if (needs !== null)
      lacking.set(needs, [
        ...(lacking.get(needs) ?? []),
        state === 'partly' ? `${title} (in part)` : title,
      ]);
  return [
    ['checks on', active.join(', ') || 'none'],
    ...[...lacking].map(([needs, titles]) => [
      'checks off',
      `${titles.join(', ')}: needs ${needs}`,
    ]),
  ];
}
