import { createReadStream, openSync } from 'node:fs';
import type { Argv } from 'yargs';
import type { BundleHead } from '../../proto/bundle/bundle.js';
import { print, printJson, usageError } from '../../proto/program/command-line.js';
import { counted, tabulated } from '../../proto/text/printable.js';
import { unixTime, wallClock } from '../../proto/text/time.js';
import type { Config } from '../config/config.js';
import { openModelStore } from '../model-updates/choose-model.js';
import { readHead } from '../model-updates/model-store.js';
import type { Status } from '../report/status.js';
import { loadModel } from '../scoring/load-model.js';
import { askAgent } from '../service/control-socket.js';
import { addModelQueries, chosenModel } from './model-queries.js';
import { configFrom, jsonOption, modelOptions, sourceOption, stateOptions } from './options.js';
import { becomeOwnerOf } from './stored-state.js';

const storeOptions = { ...stateOptions, trust: modelOptions.trust };
const fileArgument = { type: 'string', describe: 'A model bundle' } as const;

export function addModelCommands(parser: Argv): void {
  parser.command('model', 'Pull, install, inspect or query models', (model) => {
    addModelQueries(model);
    return model
      .command(
        'pull',
        "Fetch the publisher's newest model now",
        { ...storeOptions, ...sourceOption },
        async (argv) => {
          const config = configFrom(argv);
          if (config.model.source === undefined)
            throw usageError('give --source, or model.source in the configuration');
          const [store, { pullModel }] = [
            openModelStore(config),
            await import('../model-updates/pull.js'),
          ];
          becomeOwnerOf(config.stateDir);
          try {
            const { sequence, installed } = await pullModel(config.model.source, store);
            print(
              installed
                ? `installed model ${sequence}`
                : `nothing newer than model ${sequence} is published, and that has been installed here before`,
            );
          } finally {
            await tellAgent(config);
          }
        },
      )
      .command(
        'install <file>',
        'Verify a bundle and take it into use',
        (command) =>
          command.positional('file', { ...fileArgument, demandOption: true }).options(storeOptions),
        async (argv) => {
          const config = configFrom(argv);
          const store = openModelStore(config);
          const head = readHead(argv.file, store.trust);
          // Opened first: the agent's user may have no right to the file.
          const fd = openSync(argv.file, 'r');
          becomeOwnerOf(config.stateDir);
          await store.install(head, () => Promise.resolve(createReadStream('', { fd })));
          print(`installed model ${head.manifest.sequence}`);
          await tellAgent(config);
        },
      )
      .command(
        'rollback',
        'Go back to the model before the current one',
        storeOptions,
        async (argv) => {
          const config = configFrom(argv);
          const store = openModelStore(config);
          becomeOwnerOf(config.stateDir);
          await store.rollBack();
          print(
            `went back to model ${readHead(store.path('current') ?? '', store.trust).manifest.sequence}`,
          );
          await tellAgent(config);
        },
      )
      .command(
        ['show [file]', 'verify [file]'],
        'Verify a bundle, or the model in use, in full and describe it',
        (command) =>
          command
            .positional('file', fileArgument)
            .options({ ...stateOptions, ...modelOptions, ...jsonOption }),
        async (argv) => {
          const config = configFrom(argv);
          const { trust } = openModelStore(config);
          const { facts } =
            argv.file === undefined ? await chosenModel(argv) : await loadModel(argv.file, trust);
          if (argv.json) printJson({ schema: 1, ...facts });
          else print(describeModel(facts));
        },
      )
      .demandCommand(1, 'name a model command')
      .example('$0 model install model.beam --trust root.pub', '')
      .example('$0 model compare 3356 1299', '');
  });
}

async function tellAgent({ stateDir }: Config): Promise<void> {
  const status = await askAgent<Status>(stateDir, { command: 'refresh-model' });
  if (!status) print(`no agent is running on ${stateDir}`);
  else
    print(
      status.model
        ? `the running agent uses model ${status.model.sequence}`
        : 'the running agent has no model; does it have the same --trust?',
    );
}

function describeModel({ manifest, signer }: Pick<BundleHead, 'manifest' | 'signer'>): string[] {
  const { sequence, createdAt, replaceBy, source, ases, links, training } = manifest;
  return tabulated([
    ['verified', `signed by key ${signer}`],
    ['sequence', String(sequence)],
    ['built', createdAt],
    ['replace by', replaceBy + (unixTime(replaceBy) < wallClock() ? ' (overdue)' : '')],
    ['source', `${source}: ${counted(ases, 'AS', 'ASes')}, ${counted(links, 'link')}`],
    [
      'training',
      `${counted(training.epochs, 'epoch')} on ${training.device}, seed ${training.seed}`,
    ],
  ]);
}
