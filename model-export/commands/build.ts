import { availableParallelism, homedir } from 'node:os';
import { basename, join } from 'node:path';
import type { Argv } from 'yargs';
import { buildTopology, type Link } from '../../proto/bundle/topology.js';
import { writeAtomically } from '../../proto/program/atomic-file.js';
import { numberIn, option, print, usageError } from '../../proto/program/command-line.js';
import { counted } from '../../proto/text/printable.js';
import { buildModel, DEFAULT_VALID_DAYS } from '../build-model.js';
import { readAsRelationships } from '../graph/as-relationships.js';
import { CAIDA_URL, fetchCaida } from '../graph/caida.js';
import { inferRelationships } from '../graph/infer-relationships.js';
import { readObservedPaths } from '../graph/observed-paths.js';
import { readOrganisations } from '../graph/organisations.js';
import { KeyFolder } from '../release/key-folder.js';
import { DEFAULT_SETTINGS } from '../training/settings.js';
import { DEVICES } from '../training/train.js';

interface Inputs {
  asRel?: string;
  asOrg?: string;
  routes?: string[];
  month?: string;
  caidaUrl?: string;
  cache?: string;
}

export function addBuildCommand(parser: Argv): void {
  parser.command(
    'build',
    'Train a model and sign it',
    (command) =>
      command
        .options({
          'as-rel': option('AS relationships in CAIDA serial 1 or 2 form', String),
          'as-org': option("CAIDA's AS organisations, for names and siblings", String),
          routes: {
            type: 'string',
            array: true,
            requiresArg: true,
            describe: 'Infer relationships from MRT, BMP or bgpdump files',
          },
          month: option('Download from CAIDA: "latest" or YYYY-MM', String),
          keys: { ...option('The folder that keygen made', String), demandOption: true },
          out: { ...option('The bundle to write', String), demandOption: true },
          device: {
            choices: DEVICES,
            default: 'auto' as const,
            describe: 'Where to train; auto takes a hardware GPU if there is one',
          },
          threads: option(
            'CPU threads (all cores); with 1, a seed repeats exactly',
            numberIn(1, 64),
          ),
          seed: option(`Random seed (${DEFAULT_SETTINGS.seed})`, numberIn(0, 2 ** 31 - 1)),
          epochs: option(`Passes over the links (${DEFAULT_SETTINGS.epochs})`, numberIn(1, 2000)),
          rate: option(
            `Learning rate (${DEFAULT_SETTINGS.rate})`,
            numberIn(1e-9, 1e9, { whole: false }),
          ),
          sequence: option(
            'Release number, which must rise (the time of building)',
            numberIn(1, Number.MAX_SAFE_INTEGER),
          ),
          'valid-days': option(
            `Days until agents call the model overdue (${DEFAULT_VALID_DAYS})`,
            numberIn(0, 36_500),
          ),
          'caida-url': option(`A mirror of ${CAIDA_URL}`, String),
          cache: option('Where downloads are kept (~/.cache/beamwatch)', String),
        })
        .conflicts({ month: ['as-rel', 'routes'], 'as-rel': 'routes' })
        .example('$0 build --as-rel 20260401.as-rel2.txt.bz2 --keys keys --out model.beam', '')
        .example('$0 build --routes rib.bz2 --keys keys --out model.beam', ''),
    async (argv) => {
      const { links, asOrg, source } = await readLinks(argv);
      const topology = buildTopology(
        links,
        asOrg === undefined ? undefined : await readOrganisations(asOrg),
      );
      const {
        seed = DEFAULT_SETTINGS.seed,
        epochs = DEFAULT_SETTINGS.epochs,
        rate = DEFAULT_SETTINGS.rate,
        sequence,
        validDays,
      } = argv;
      const hardware = {
        device: argv.device,
        threads: argv.threads ?? Math.min(64, availableParallelism()),
      };
      const plan = {
        topology,
        source,
        settings: { ...DEFAULT_SETTINGS, seed, epochs, rate },
        hardware,
        keys: new KeyFolder(argv.keys),
        sequence,
        validDays,
      };
      const bundle = await buildModel(plan, process.stderr);
      await writeAtomically(argv.out, bundle);
      print(
        `wrote ${argv.out}: ${counted(topology.size, 'AS', 'ASes')}, ${(bundle.length / 2 ** 20).toFixed(1)} MiB`,
      );
    },
  );
}

async function readLinks(
  inputs: Inputs,
): Promise<{ links: Link[]; asOrg: string | undefined; source: string }> {
  let { asRel, asOrg } = inputs;
  if (inputs.routes) {
    const paths = await readObservedPaths(inputs.routes, process.stderr);
    return {
      links: inferRelationships(paths),
      asOrg,
      source: `inferred from ${counted(paths.length, 'AS path')}`,
    };
  }
  if (inputs.month !== undefined) {
    const cache =
      inputs.cache ?? join(process.env.XDG_CACHE_HOME ?? join(homedir(), '.cache'), 'beamwatch');
    const files = await fetchCaida(inputs.month, {
      url: inputs.caidaUrl ?? CAIDA_URL,
      cache,
      log: process.stderr,
    });
    asRel = files.asRel;
    asOrg ??= files.asOrg;
  }
  if (asRel === undefined) throw usageError('give one of --as-rel, --routes and --month');
  return { links: await readAsRelationships(asRel), asOrg, source: basename(asRel) };
}
