import type { Argv } from 'yargs';
import { describeError } from '../../proto/errors.js';
import { counted } from '../../proto/text/printable.js';
import { serviceLog } from '../runtime/log.js';
import {
  configFrom,
  detectionOptions,
  type Flags,
  outputOptions,
  serviceOptions,
  sourceOption,
  stateOptions,
} from './options.js';

export function addRunCommand(parser: Argv): void {
  parser.command(
    'run',
    'Receive BMP or BGP from routers and raise alarms',
    (command) =>
      command
        .options({
          ...stateOptions,
          ...serviceOptions,
          ...detectionOptions,
          ...sourceOption,
          ...outputOptions,
        })
        .conflicts('rpki', 'rtr')
        .example('$0 run --config beamwatch.toml', '')
        .example(
          '$0 run --state-dir state --model model.beam --trust root.pub --syslog udp://127.0.0.1:514',
          '',
        ),
    (argv) => run(argv),
  );
}

async function run(flags: Flags): Promise<void> {
  const config = configFrom(flags);
  const log = serviceLog();
  // A log that has gone away must not take the agent with it.
  process.stderr.on('error', () => undefined);
  const [{ Agent }, { SystemdNotifier }] = await Promise.all([
    import('../service/agent.js'),
    import('../service/systemd.js'),
  ]);
  const agent = new Agent(config, log);
  const systemd = new SystemdNotifier(log, () => {
    const { routers, monitor } = agent.pipeline;
    const problems = [...new Set(agent.health.open.map(({ kind }) => kind))].join(', ');
    return `${counted(routers.all.filter(({ connected }) => connected).length, 'router')}, ${counted(routers.routeCount, 'route')}, ${counted(monitor.routeChanges, 'change')}; ${problems || 'healthy'}`;
  });

  const reload = async (): Promise<void> => {
    await systemd.reloading();
    try {
      await agent.reload(configFrom(flags));
      agent.reloadFailure = undefined;
    } catch (error) {
      agent.reloadFailure = describeError(error);
      log('error', `keeping the old configuration: ${agent.reloadFailure}`);
    }
    await systemd.ready();
  };
  const exit = async (code: number): Promise<void> => {
    await systemd.stopping();
    await agent.stop();
    process.exit(code);
  };
  // Signals wait their turn behind the start, and behind one another.
  let turn = agent.start().then(
    () => systemd.ready(),
    (error: unknown) => {
      log('error', describeError(error));
      return exit(1);
    },
  );
  const onSignal = (signal: NodeJS.Signals, action: () => Promise<void>): void => {
    process.on(signal, () => {
      turn = turn.then(action);
    });
  };
  onSignal('SIGHUP', reload);
  onSignal('SIGTERM', () => exit(0));
  onSignal('SIGINT', () => exit(0));
  await turn;
}
