import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import type { Argv } from 'yargs';
import { keyId } from '../../proto/bundle/signing.js';
import { option, print } from '../../proto/program/command-line.js';
import { KeyFolder } from '../release/key-folder.js';
import { publish } from '../release/publish.js';

const keys = {
  ...option('The folder that keygen made', (folder) => new KeyFolder(folder)),
  demandOption: true,
} as const;

export function addReleaseCommands(parser: Argv): void {
  parser
    .command(
      'keygen',
      'Make a root key and a first signing key',
      { out: { ...option('The folder for the keys', String), demandOption: true } },
      async ({ out }) => {
        const folder = new KeyFolder(out);
        await folder.create();
        print([
          `root key ${keyId(folder.root())}: give ${join(out, 'root.pub')} to agents`,
          `keep ${join(out, 'root.key')} offline: only rotate and revoke need it`,
        ]);
      },
    )
    .command('rotate', 'Start signing with a new key', { keys }, async (argv) => {
      print(`signing key ${await argv.keys.rotate()} signs from now on`);
    })
    .command(
      'revoke <key>',
      'Withdraw a signing key and every model that it signed',
      (command) =>
        command
          .positional('key', {
            type: 'string',
            demandOption: true,
            describe: 'Its id, as in signing-ID.key',
          })
          .options({ keys }),
      async (argv) => {
        await argv.keys.revoke(argv.key);
        print(
          `revoked ${argv.key}; build and publish a new model now, since agents will drop those that it signed`,
        );
      },
    )
    .command(
      'publish',
      'Write a model into a folder for a static web server',
      {
        keys,
        model: option('The bundle; without it only the keyring is published', String),
        out: { ...option('The folder to serve', String), demandOption: true },
      },
      async (argv) => {
        const head = await publish(
          argv.out,
          argv.keys,
          argv.model === undefined ? undefined : readFileSync(argv.model),
        );
        print(
          `published ${head ? `sequence ${head.manifest.sequence}` : 'the keyring'} in ${argv.out}`,
        );
      },
    );
}
