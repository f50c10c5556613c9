#!/usr/bin/env -S node --max-semi-space-size=2
import { runCommandLine } from '../proto/command-line.js';
import { addDecodeCommand } from './commands/decode.js';
import { addReplayCommand } from './commands/replay.js';

await runCommandLine('beamwatch', (parser) => {
  for (const add of [addReplayCommand, addDecodeCommand]) add(parser);
  return parser;
});
