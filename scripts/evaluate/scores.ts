/**
 * How well path scores part incidents' changes from ordinary ones (AUC, mean over incidents): BEAM
 * beside edit distance and Jaccard, under other training settings, or on corrupted relationships.
 *
 *   node dist/scripts/evaluate/scores.js --cache DIR --cases DIR --topologies DIR --as-rel FILE
 *     [--before YYYY] [--settings JSON]... [--noise PERCENT]... FILE...
 *
 * FILE... is ordinary traffic and --as-rel its topology. --before keeps the cases whose topology is
 * older, since small graphs train faster. Noise follows section 5.4 of the paper: R1 flips and R2
 * deletes random relationships, W1 and W2 the least used.
 */
import { basename, join } from 'node:path';
import { parseArgs } from 'node:util';
import { align } from '../../agent/scoring/comparison.js';
import type { Model } from '../../agent/scoring/model.js';
import { jaccard } from '../../model-export/evaluation/pair-sets.js';
import { readAsRelationships } from '../../model-export/graph/as-relationships.js';
import type { Settings } from '../../model-export/training/settings.js';
import { CUSTOMER, type Link, NO_ROW, PEER } from '../../proto/bundle/topology.js';
import { seededRandom } from '../../proto/hash.js';
import { print } from '../../proto/program/command-line.js';
import { separation } from '../../proto/statistics.js';
import { editDistance } from '../../proto/text/edit-distance.js';
import { ModelCache } from '../support/models.js';
import { mean, needed } from '../support/script.js';
import { readCases } from './cases.js';
import { type Change, readChanges } from './changes.js';

type Scorer = (model: Model, change: Change) => number;

const text = { type: 'string' } as const;
const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: {
    cache: text,
    cases: text,
    topologies: text,
    'as-rel': text,
    before: text,
    settings: { ...text, multiple: true },
    noise: { ...text, multiple: true },
  },
});
const models = new ModelCache(needed(values.cache, '--cache'));
const ordinary = await readChanges(positionals, 20_000);
const incidents: { asRel: string; changes: Change[] }[] = [];
for (const { routes, topology, prefixes, culprits } of readCases(needed(values.cases, '--cases'))) {
  if (topology >= (values.before ?? '9999')) continue;
  const truth = new Set(prefixes);
  const isBad = ({ prefix, oldHops, newHops }: Change): boolean =>
    truth.has(prefix) && culprits.some((asn) => newHops.includes(asn) && !oldHops.includes(asn));
  const changes = await readChanges([routes], 2000, isBad);
  if (changes.length > 0)
    incidents.push({ asRel: join(needed(values.topologies, '--topologies'), topology), changes });
}

// In typical distances, so that models of different years compare.
const beam: Scorer = (model, { oldHops, newHops }) =>
  model.score(oldHops, newHops) / model.facts.typicalDistance;
const edits: Scorer = (_, { oldHops, newHops }) => editDistance(oldHops, newHops);
const neighbourOverlap: Scorer = ({ topology }, { oldHops, newHops }) => {
  const difference = (a: number, b: number): number => {
    const rows = [topology.rowOf(a), topology.rowOf(b)] as const;
    return a === b ? 0 : rows.includes(NO_ROW) ? 1 : 1 - jaccard(topology, ...rows);
  };
  const differences = oldHops.map((a) => newHops.map((b) => difference(a, b)));
  return align(differences).reduce((sum, [i, j]) => sum + differences[i][j], 0);
};

async function report(
  label: string,
  scorer: Scorer,
  modelFor: (asRel: string) => Promise<string>,
): Promise<void> {
  const scoresOf = async (asRel: string, changes: Change[]): Promise<number[]> => {
    const model = await models.load(await modelFor(asRel));
    return changes.map((change) => scorer(model, change));
  };
  const low = await scoresOf(needed(values['as-rel'], '--as-rel'), ordinary);
  const areas: number[] = [];
  for (const { asRel, changes } of incidents)
    areas.push(separation(await scoresOf(asRel, changes), low));
  print(
    `${label}: AUC ${mean(areas).toFixed(3)}, lowest ${Math.min(...areas).toFixed(3)}, over ${areas.length} incidents`,
  );
}

/** Without route counts for every link, the least used are taken to be those of the smallest ASes. */
function corrupt(links: Link[], kind: string, percent: number): Link[] {
  const random = seededRandom(1);
  const degrees = new Map<number, number>();
  for (const [a, b] of links)
    for (const asn of [a, b]) degrees.set(asn, (degrees.get(asn) ?? 0) + 1);
  const use = ([a, b]: Link): number =>
    (kind.startsWith('W') ? (degrees.get(a) ?? 0) * (degrees.get(b) ?? 0) : 0) + random();
  const ranked = links
    .map((link) => ({ link, rank: use(link) }))
    .sort((a, b) => a.rank - b.rank)
    .map(({ link }) => link);
  const chosen = ranked.splice(0, Math.round((percent / 100) * links.length));
  return kind.endsWith('2')
    ? ranked
    : [
        ...ranked,
        ...chosen.map(([a, b, relationship]): Link => [
          a,
          b,
          relationship === PEER ? CUSTOMER : PEER,
        ]),
      ];
}

const variant = (asRel: string, label: string): string =>
  `${basename(asRel).split('.')[0]}-${label.replace(/[^\w.]+/g, '_')}`;
for (const json of values.settings ?? []) {
  await report(json, beam, (asRel) =>
    models.build(
      variant(asRel, json),
      () => readAsRelationships(asRel),
      JSON.parse(json) as Partial<Settings>,
    ),
  );
}
for (const percent of values.noise ?? []) {
  for (const kind of ['R1', 'R2', 'W1', 'W2']) {
    const label = `${kind} ${percent}%`;
    await report(label, beam, (asRel) =>
      models.build(variant(asRel, label), async () =>
        corrupt(await readAsRelationships(asRel), kind, Number(percent)),
      ),
    );
  }
}
if (!values.settings && !values.noise) {
  for (const [label, scorer] of Object.entries({
    BEAM: beam,
    'edit distance': edits,
    Jaccard: neighbourOverlap,
  })) {
    await report(label, scorer, (asRel) => models.buildFromFile(asRel));
  }
}
