import { accessSync, constants, existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';
import type { Argv } from 'yargs';
import { parseAsn } from '../../proto/asn.js';
import { BeamwatchError, located } from '../../proto/errors.js';
import { listOption, option, print, usageError } from '../../proto/program/command-line.js';
import { counted } from '../../proto/text/printable.js';
import { isoTime, wallClock } from '../../proto/text/time.js';
import { type Config, readConfigFile } from '../config/config.js';
import type { OutputConfig } from '../config/output-config.js';
import { parseExactPrefix, type Secret } from '../config/values.js';
import { readRootKey } from '../model-updates/root-key.js';
import { commandLog } from '../runtime/log.js';
import { configOption, SYSTEM_CONFIG } from './options.js';

const TEMPLATE = new URL('../../../packaging/beamwatch.toml', import.meta.url);

export function addConfigCommands(parser: Argv): void {
  parser
    .command(
      'init [file]',
      'Write a first, commented configuration',
      (command) =>
        command
          .positional('file', {
            type: 'string',
            default: 'beamwatch.toml',
            describe: 'It must not exist yet; - is standard output',
          })
          .options({
            as: option('Your AS number', parseAsn),
            upstream: listOption("An upstream's AS number", parseAsn),
            prefix: listOption('A prefix that you announce', (text) =>
              parseExactPrefix(text).toString(),
            ),
          })
          .example('$0 init --as 64500 --upstream 64496 --prefix 192.0.2.0/24', ''),
      ({ file, as, upstream = [], prefix = [] }) => {
        if (as === undefined && upstream.length + prefix.length > 0)
          throw usageError('--upstream and --prefix need --as');
        const text = firstConfig(as, upstream, prefix);
        if (file === '-') {
          process.stdout.write(text);
          return;
        }
        if (existsSync(file))
          throw new BeamwatchError('E_STATE', `${file} exists, and is left as it is`);
        mkdirSync(dirname(file), { recursive: true });
        writeFileSync(file, text, { flag: 'wx' });
        print(`wrote ${file}; edit it, then run: beamwatch check-config ${file}`);
      },
    )
    .command(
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

function firstConfig(asn: number | undefined, upstreams: number[], prefixes: string[]): string {
  let text = readFileSync(TEMPLATE, 'utf8');
  if (asn !== undefined) text = text.replace(/^#as = .*/m, `as = ${asn}`);
  if (upstreams.length > 0)
    text = text.replace(/^#upstreams = .*/m, `upstreams = [${upstreams.join(', ')}]`);
  return text.replace(
    /^#\[\[own\.prefix\]\]/m,
    (example) =>
      `${prefixes.map((prefix) => `[[own.prefix]]\nprefix = "${prefix}"\n\n`).join('')}${example}`,
  );
}

function secretsOf(output: OutputConfig): (Secret | undefined)[] {
  if (output.type === 'webhook') return [output.url, output.token];
  if (output.type !== 'snmp') return [];
  return 'community' in output.security
    ? [output.security.community]
    : [output.security.user.authPassword, output.security.user.privPassword];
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
      for (const secret of secretsOf(output)) if (secret?.isReachable) secret.reveal();
      if (output.type === 'syslog')
        for (const path of [output.caFile, output.certFile, output.keyFile])
          if (path !== undefined) accessSync(path, constants.R_OK);
    } catch (error) {
      throw located(output.name, error);
    }
  }
}
