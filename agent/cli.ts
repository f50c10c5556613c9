#!/usr/bin/env -S node --single-threaded --max-semi-space-size=2 --heap-growing-percent=30 --disable-warning=UNDICI-EHPA
// V8 gets a small heap: the tables lie outside it, and garbage would only pile up. Its helper
// threads would each keep megabytes of the allocator's, and the service has one core anyway.
import { runCommandLine } from '../proto/program/command-line.js';
import { addAlarmCommands } from './commands/alarms.js';
import { addCheckConfigCommand } from './commands/check-config.js';
import { addDecodeCommand } from './commands/decode.js';
import { addInitCommand } from './commands/init.js';
import { addModelCommands } from './commands/model.js';
import { addReplayCommand } from './commands/replay.js';
import { addRunCommand } from './commands/run.js';
import { addSilenceCommands } from './commands/silence.js';
import { addStatusCommands } from './commands/status.js';
import { addTestAlarmCommand } from './commands/test-alarm.js';

const COMMANDS = [
  addRunCommand,
  addStatusCommands,
  addAlarmCommands,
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
