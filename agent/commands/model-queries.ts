import type { Argv } from 'yargs';
import { parseAsn } from '../../proto/asn.js';
import { AsPath } from '../../proto/bgp/as-path.js';
import { RELATIONSHIP_NAMES } from '../../proto/bundle/topology.js';
import { BeamwatchError } from '../../proto/errors.js';
import { print, printJson, usageError } from '../../proto/program/command-line.js';
import { rounded } from '../../proto/statistics.js';
import { counted, tabulated } from '../../proto/text/printable.js';
import { named } from '../detection/suspicion.js';
import { candidateModels, openModelStore } from '../model-updates/choose-model.js';
import { alignmentTable } from '../report/explain.js';
import { comparePaths } from '../scoring/comparison.js';
import { loadModel } from '../scoring/load-model.js';
import type { Model } from '../scoring/model.js';
import { PathStore } from '../tables/path-store.js';
import { configFrom, type Flags, jsonOption, modelOptions, stateOptions } from './options.js';

const options = { ...stateOptions, ...modelOptions, ...jsonOption };
const asArgument = { type: 'string', demandOption: true, coerce: parseAsn } as const;
const pathArgument = {
  type: 'string',
  demandOption: true,
  coerce: parseHops,
  describe: 'AS numbers in quotes, nearest first',
} as const;

/** The bundle that --model names, or else the one that the agent would use. */
export function chosenModel(flags: Flags): Promise<Model> {
  const config = configFrom(flags);
  const store = openModelStore(config);
  const refusals: Error[] = [];
  const path =
    flags.model ??
    candidateModels(store, config.model.file, (_, error) => refusals.push(error)).at(0)?.path;
  if (path === undefined)
    throw (
      refusals.at(0) ??
      new BeamwatchError(
        'E_STATE',
        `no model is installed in ${config.stateDir}; for an agent that was given a file, give --model`,
      )
    );
  return loadModel(path, store.trust);
}

/** Reads a path as the agent would score it: without prepending or sets. */
function parseHops(text: string): number[] {
  const paths = new PathStore();
  const hops = paths.hops(paths.acquire(new AsPath().parse(text)));
  if (hops.length === 0) throw usageError('a path needs at least one AS');
  return hops;
}

export function addModelQueries(parser: Argv): void {
  parser
    .command(
      'compare <first> <second>',
      'How different two ASes are in routing role',
      (command) =>
        command.positional('first', asArgument).positional('second', asArgument).options(options),
      async (argv) => {
        const { first, second } = argv;
        const model = await chosenModel(argv);
        const [difference, typical] = [
          rounded(model.distance(first, second)),
          rounded(model.facts.typicalDistance),
        ];
        const relationship = RELATIONSHIP_NAMES[model.relationship(first, second)];
        const unknown = [first, second].filter((asn) => !model.knows(asn));
        if (argv.json) {
          printJson({ schema: 1, difference, typical, relationship, unknown });
          return;
        }
        const describe = (asn: number): string[] => {
          const level = model.role(asn)?.level.toFixed(2);
          return [
            named(asn, model),
            level === undefined
              ? 'not in the model, so taken to be typical'
              : `level ${level}, ${counted(model.customerCount(asn), 'customer')}`,
          ];
        };
        const link =
          relationship === 'unknown'
            ? 'The model knows no link between them.'
            : `AS${second} is a ${relationship} of AS${first}.`;
        print([
          `role difference ${difference}; two random ASes differ by ${typical}`,
          ...tabulated([describe(first), describe(second)], '  '),
          link,
        ]);
      },
    )
    .command(
      'score <old> <new>',
      'How different two AS paths are',
      (command) =>
        command.positional('old', pathArgument).positional('new', pathArgument).options(options),
      async (argv) => {
        const model = await chosenModel(argv);
        const [score, typical] = [
          rounded(model.score(argv.old, argv.new)),
          rounded(model.facts.typicalDistance),
        ];
        const comparison = comparePaths(model, argv.old, argv.new);
        if (argv.json) printJson({ schema: 1, score, typical, comparison });
        else
          print([
            `path difference score ${score}; two random ASes differ by ${typical}`,
            ...alignmentTable(comparison),
          ]);
      },
    );
}
