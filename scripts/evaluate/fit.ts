/**
 * Fits the findings' weights to files from plant.js, and cross-validates them by time and by peer.
 *
 *   node dist/scripts/evaluate/fit.js --cache DIR [--write] [--list] [--without-score] GROUP...
 *
 * A group is `AS-REL,ALARMS-A-DAY,PLANTED[,PLANTED...]`: files of one period, each with other peers,
 * and the noise that each may give on average. Only the attacks of the first group count, so it must
 * hold the peers' tables; later groups only bound the noise. `--write` puts the weights into findings.ts.
 */
import { readFileSync, writeFileSync } from 'node:fs';
import { parseArgs } from 'node:util';
import { FINDINGS } from '../../agent/detection/findings.js';
import { print } from '../../proto/program/command-line.js';
import { tabulated } from '../../proto/text/printable.js';
import { ModelCache } from '../support/models.js';
import { mean, needed } from '../support/script.js';
import { ATTACK_KINDS, type AttackKind } from './attacks.js';
import { fitWeights, isAlarm, strongest, type Weights } from './regression.js';
import { collectSamples, type Feed, type Sample, type WeightName } from './samples.js';

const TABLE_FILE = 'agent/detection/findings.ts';
/** What a miss costs. A forged origin passes RPKI, so nothing else would find it. */
const IMPORTANCE: Record<AttackKind, number> = {
  origin: 2,
  'more-specific': 2,
  'forged-origin': 3,
  'forged-more-specific': 1.5,
  'forged-path': 0.3,
  leak: 2,
};
const TIME_FOLDS = 2;

const boolean = { type: 'boolean' } as const;
const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: { cache: { type: 'string' }, write: boolean, list: boolean, 'without-score': boolean },
});
const models = new ModelCache(needed(values.cache, '--cache'));
const feeds: Feed[] = [];
const [groups, rates]: number[][] = [[], []];
for (const [asRel, rate, ...files] of positionals.map((group) => group.split(','))) {
  const model = await models.load(await models.buildFromFile(asRel));
  for (const file of files) {
    const feed = await collectSamples(
      file,
      feeds.length,
      model,
      FINDINGS,
      values['without-score'] ?? false,
    );
    if (rates.length > 0) feed.samples = feed.samples.filter(({ attack }) => !attack);
    feeds.push(feed);
    groups.push(rates.length);
  }
  rates.push(Number(rate));
}
const samples = feeds.flatMap((feed) => feed.samples);

/** `shares` is how much of each feed's time the samples are from. */
function fit(chosen: Sample[], shares: number[]): Weights {
  const budgets = rates.map(
    (rate, group) =>
      rate *
      feeds.reduce((days, feed, i) => days + (groups[i] === group ? shares[i] * feed.days : 0), 0),
  );
  return fitWeights(
    chosen,
    groups,
    budgets.map((budget) => Math.max(1, budget)),
    IMPORTANCE,
  );
}

function report(title: string, alarms: Set<Sample>, shown: number[]): void {
  const rows = [...new Set(shown.map((feed) => groups[feed]))].map((group) => {
    const own = feeds.filter((_, i) => groups[i] === group && shown.includes(i));
    const theirs = own.flatMap((feed) => feed.samples);
    const recall = (kind: AttackKind): string =>
      mean(
        theirs
          .filter(({ attack }) => attack?.kind === kind)
          .map((sample) => Number(alarms.has(sample))),
      ).toFixed(2);
    const noise =
      theirs.filter((sample) => !sample.attack && alarms.has(sample)).length /
      own.reduce((days, feed) => days + feed.days, 0);
    return [
      `group ${group + 1}`,
      ...ATTACK_KINDS.map((kind) => (group === 0 ? recall(kind) : '-')),
      noise.toFixed(1),
    ];
  });
  print(['', title, ...tabulated([['', ...ATTACK_KINDS, 'alarms a day'], ...rows])]);
}

/** The alarms of each fold under the weights that the other folds give. */
function crossValidate(
  folds: { isHeldOut: (sample: Sample) => boolean; shares: number[] }[],
): Set<Sample> {
  return new Set(
    folds.flatMap(({ isHeldOut, shares }) => {
      const weights = fit(
        samples.filter((sample) => !isHeldOut(sample)),
        shares,
      );
      return samples.filter((sample) => isHeldOut(sample) && isAlarm(sample, weights));
    }),
  );
}

function writeTable(weights: Weights): void {
  let source = readFileSync(TABLE_FILE, 'utf8');
  for (const [name, weight] of weights) {
    const [fault, code] = name.split(' ');
    source = source.replace(
      new RegExp(`^(  '?${code}'?:[^{]*\\{[^}]*?${fault}: )-?[\\d.]+`, 'm'),
      `$1${weight}`,
    );
  }
  writeFileSync(TABLE_FILE, source);
}

const everyFeed = feeds.map((_, i) => i);
const weights = fit(
  samples,
  feeds.map(() => 1),
);
const shareWith = (name: WeightName, isAttack: boolean): string =>
  String(
    samples.filter(
      (sample) =>
        Boolean(sample.attack) === isAttack &&
        strongest(sample, weights).term?.names.includes(name),
    ).length,
  );
print(
  tabulated([
    ['FINDING', 'WEIGHT', 'ATTACKS', 'ORDINARY'],
    ...[...weights]
      .sort()
      .map(([name, weight]) => [
        name,
        String(weight),
        shareWith(name, true),
        shareWith(name, false),
      ]),
  ]),
);
if (values.write) writeTable(weights);
if (values.list)
  for (const sample of samples.filter((one) => isAlarm(one, weights) === !one.attack)) {
    const { sum, term } = strongest(sample, weights);
    print(
      `${sample.attack ? `missed ${sample.attack.kind}` : 'ordinary'} ${sample.feed} ${sum} ${sample.description} | ${term?.names.join(', ') ?? ''}`,
    );
  }
report(
  'On the data that was fitted',
  new Set(samples.filter((sample) => isAlarm(sample, weights))),
  everyFeed,
);
const byTime = Array.from({ length: TIME_FOLDS }, (_, fold) => ({
  isHeldOut: ({ when }: Sample) => Math.floor(when * TIME_FOLDS) === fold,
  shares: feeds.map(() => 1 - 1 / TIME_FOLDS),
}));
report('Each half of the time, fitted on the other', crossValidate(byTime), everyFeed);
const replaceable = everyFeed.filter(
  (feed) => groups.filter((group) => group === groups[feed]).length > 1,
);
const byPeers = replaceable.map((held) => ({
  isHeldOut: ({ feed }: Sample) => feed === held,
  shares: everyFeed.map((feed) => Number(feed !== held)),
}));
if (byPeers.length > 0)
  report('Each set of peers, fitted on the others', crossValidate(byPeers), replaceable);
