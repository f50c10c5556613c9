#!/usr/bin/env -S node --disable-warning=UNDICI-EHPA
import { runCommandLine } from '../proto/program/command-line.js';
import { addBuildCommand } from './commands/build.js';
import { addEvaluateCommand } from './commands/evaluate.js';
import { addReleaseCommands } from './commands/release.js';

await runCommandLine('beamwatch-train', (parser) => {
  for (const add of [addReleaseCommands, addBuildCommand, addEvaluateCommand]) add(parser);
  return parser
    .usage(
      'Trains, checks, signs and publishes the models that beamwatch agents use.\n\nUsage: $0 <command> [options]',
    )
    .example('$0 keygen --out keys', 'Make a root key and a signing key')
    .example('$0 build --month latest --keys keys --out model.beam', "Train on CAIDA's newest data")
    .example(
      '$0 publish --model model.beam --keys keys --out site',
      'Write a folder for a web server',
    );
});
