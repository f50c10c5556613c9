/**
 * How well relationships inferred from routes agree with CAIDA's, on the links that both have.
 *
 *   node dist/scripts/evaluate/relationships.js --as-rel FILE FILE...
 */
import { parseArgs } from 'node:util';
import { readAsRelationships } from '../../model-export/graph/as-relationships.js';
import { inferRelationships } from '../../model-export/graph/infer-relationships.js';
import { readObservedPaths } from '../../model-export/graph/observed-paths.js';
import { buildTopology, PEER, UNRELATED } from '../../proto/bundle/topology.js';
import { print } from '../../proto/program/command-line.js';
import { counted } from '../../proto/text/printable.js';
import { needed } from '../support/script.js';

const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: { 'as-rel': { type: 'string' } },
});
const reference = buildTopology(await readAsRelationships(needed(values['as-rel'], '--as-rel')));
const inferred = inferRelationships(await readObservedPaths(positionals, process.stderr));
const shared = inferred
  .map(([a, b, ours]) => ({
    ours,
    theirs: reference.relationship(reference.rowOf(a), reference.rowOf(b)),
  }))
  .filter(({ theirs }) => theirs !== UNRELATED);
const groups = {
  'shared link': shared,
  'provider link': shared.filter(({ theirs }) => theirs !== PEER),
  peering: shared.filter(({ theirs }) => theirs === PEER),
};
print(`inferred ${counted(inferred.length, 'link')}`);
for (const [name, links] of Object.entries(groups)) {
  const agreeing = links.filter(({ ours, theirs }) => ours === theirs).length;
  print(`${((100 * agreeing) / links.length).toFixed(1)}% of ${counted(links.length, name)} agree`);
}
