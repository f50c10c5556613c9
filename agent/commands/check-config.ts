import { accessSync, constants, existsSync } from 'node:fs';
import type { Argv } from 'yargs';
import { located } from '../../proto/errors.js';
import { print } from '../../proto/program/command-line.js';
import { counted } from '../../proto/text/printable.js';
import { isoTime, wallClock } from '../../proto/text/time.js';
import { type Config, readConfigFile } from '../config/config.js';
import { requireHttpUrl, secretsOf } from '../config/output-config.js';
import { readRootKey } from '../model-updates/root-key.js';
import { commandLog } from '../runtime/log.js';
import { configOption, SYSTEM_CONFIG } from './options.js';

export function addCheckConfigCommand(parser: Argv): void {
  parser.command(
    'check-config [file]',
    'Check a configuration, and name the line of any fault',
    (command) =>
      command
        .positional('file', { type: 'string', describe: `The file (${SYSTEM_CONFIG})` })
        .options(configOption)
        .example('$0 check-config beamwatch.toml', ''),
    (argv) => {
      const path = argv.file ?? argv.config ?? SYSTEM_CONFIG;
      const config = readConfigFile(path);
      checkReferences(config);
      const { network, outputs } = config;
      for (const { reason, until } of network.allow)
        if (until < wallClock())
          commandLog('warning', `the allow rule "${reason}" ended at ${isoTime(until)}`);
      print(
        `${path} is valid: ${counted(network.prefixes.length, 'own prefix', 'own prefixes')}, ${counted(network.allow.length, 'allow rule')}, ${counted(outputs.length, 'output')}`,
      );
    },
  );
}

/** The files that the configuration names must be there too. */
function checkReferences({ model, rpki, outputs }: Config): void {
  if (model.trust !== undefined) readRootKey(model.trust);
  // These two may come later, and the agent starts without them.
  for (const path of [model.file, rpki.file])
    if (path !== undefined && !existsSync(path))
      commandLog('warning', `${path} does not exist yet`);
  for (const output of outputs) {
    try {
      for (const secret of secretsOf(output)) if (secret.isReachable) secret.reveal();
      if (output.type === 'webhook' && output.url.isReachable) requireHttpUrl(output.url.reveal());
      if (output.type === 'mail' && output.caFile !== undefined)
        accessSync(output.caFile, constants.R_OK);
      if (output.type === 'syslog')
        for (const path of [output.caFile, output.certFile, output.keyFile])
          if (path !== undefined) accessSync(path, constants.R_OK);
    } catch (error) {
      throw located(output.name, error);
    }
  }
}
