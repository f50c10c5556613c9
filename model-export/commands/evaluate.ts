import type { Argv } from 'yargs';
import { buildTopology } from '../../proto/bundle/topology.js';
import { writeAtomically } from '../../proto/program/atomic-file.js';
import { option, print, printJson } from '../../proto/program/command-line.js';
import { tabulated } from '../../proto/text/printable.js';
import { evaluate } from '../evaluation/checks.js';
import { openBundle } from '../evaluation/open-bundle.js';
import { renderModelReport } from '../evaluation/report.js';
import { readAsRelationships } from '../graph/as-relationships.js';

export function addEvaluateCommand(parser: Argv): void {
  parser.command(
    'evaluate',
    "Run the paper's checks on a model; exit 1 if one fails",
    (command) =>
      command
        .options({
          model: { ...option('The bundle', String), demandOption: true },
          trust: { ...option("The publisher's root.pub", String), demandOption: true },
          'as-rel': option("The relationships to judge by (the model's own)", String),
          out: option('Also write an HTML page with plots', String),
          json: { type: 'boolean', describe: 'Print JSON' },
        })
        .example('$0 evaluate --model model.beam --trust keys/root.pub --out model.html', ''),
    async (argv) => {
      const model = await openBundle(argv.model, argv.trust);
      const evaluation = evaluate(
        model,
        argv.asRel === undefined
          ? model.topology
          : buildTopology(await readAsRelationships(argv.asRel)),
      );
      const { checks } = evaluation;
      if (argv.out !== undefined)
        await writeAtomically(argv.out, renderModelReport(model, model.manifest, evaluation));
      if (argv.json) printJson({ schema: 1, checks });
      else
        print(
          tabulated(
            checks.map(({ outcome, name, detail }) => [
              outcome === 'failed' ? 'FAILED' : outcome,
              name,
              detail,
            ]),
          ),
        );
      if (checks.some(({ outcome }) => outcome === 'failed')) process.exitCode = 1;
    },
  );
}
