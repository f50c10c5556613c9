/** The build bundles this with all that it imports: finding 200 modules would slow each start. */
import { runCommandLine } from '../../proto/program/command-line.js';
import { addAlarmCommands } from './alarms.js';
import { addCheckConfigCommand } from './check-config.js';
import { addDecodeCommand } from './decode.js';
import { addInitCommand } from './init.js';
import { addModelCommands } from './model.js';
import { addQueryCommands } from './queries.js';
import { addReplayCommand } from './replay.js';
import { addRunCommand } from './run.js';
import { addSilenceCommands } from './silence.js';
import { addStatusCommand } from './status.js';
import { addTestAlarmCommand } from './test-alarm.js';

const COMMANDS = [
  addRunCommand,
  addStatusCommand,
  addAlarmCommands,
  addQueryCommands,
  addSilenceCommands,
  addTestAlarmCommand,
  addInitCommand,
  addCheckConfigCommand,
  addModelCommands,
  addReplayCommand,
  addDecodeCommand,
];

await runCommandLine('beamwatch', (parser) => {
  for (const add of COMMANDS) add(parser);
  return parser
    .usage(
      "Tells you when BGP routes are hijacked or leaked, from your routers' BMP feed.\n\nUsage: $0 <command> [options]",
    )
    .example('$0 init --as 64500 --prefix 192.0.2.0/24', 'Write a first configuration')
    .example('$0 run --config beamwatch.toml', 'Watch')
    .example('$0 alarms --since 24h', 'See what has happened');
});
