/**
 * Fits the findings' weights to attacks planted in real traffic, and cross-validates them by time and
 * by peer. It starts from no weights, so the same files always give the same result.
 *
 *   node dist/scripts/evaluate/fit.js --cache DIR [--write] [--without-score] PERIOD...
 *
 * A period is `AS-REL,WARM-UP,ALARMS-A-DAY,FEED[,FEED...]`. A feed is a file or a folder with the
 * updates of one set of peers, and the rate is the noise that a feed may give on average. Attacks are
 * planted in the very first feed, which must hold its peers' tables. `--write` ships the weights.
 */
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { parseArgs } from 'node:util';
import { format, resolveConfig } from 'prettier';
import { parseDuration } from '../../agent/config/values.js';
import type { FittedWeights } from '../../agent/detection/findings.js';
import { print } from '../../proto/program/command-line.js';
import { tabulated } from '../../proto/text/printable.js';
import { MINUTE } from '../../proto/text/time.js';
import { ModelCache } from '../support/models.js';
import { filesOf, mean, needed, scratchFolder } from '../support/script.js';
import { recallTable } from './attacks.js';
import { plantAttacks } from './planter.js';
import { type Budget, fitRises, isAlarm, LEAST_RISES, weightsOf } from './regression.js';
import { collectSamples, countNoise, type Feed, type Sample } from './samples.js';

const WEIGHTS_FILE = 'agent/detection/fitted-weights.ts';
/** The weights decide which suspicion against a route is seen, so samples are taken again under them. */
const PASSES = 2;
const TIME_FOLDS = 2;

interface Period extends Budget {
  rate: number;
  days: number;
  /** The agent's alarms for each that the samples give. It merges some and never records others. */
  yield: number;
}

const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: {
    cache: { type: 'string' },
    write: { type: 'boolean' },
    'without-score': { type: 'boolean' },
  },
});
const withoutScore = values['without-score'] ?? false;
const models = new ModelCache(needed(values.cache, '--cache'), 1);
const periods: Period[] = [];
for (const [asRel, warmUp, rate, ...paths] of positionals.map((period) => period.split(','))) {
  const model = await models.load(await models.buildFromFile(asRel));
  const feeds = paths.map((path) => ({
    files: filesOf(path),
    model,
    warmUp: parseDuration(warmUp),
  }));
  periods.push({ feeds, rate: Number(rate), alarms: 0, days: 0, yield: 1 });
}
const feeds = periods.flatMap((period) => period.feeds);
const first = needed(feeds.at(0), 'a period');
const planted: Feed = { ...first, files: [join(scratchFolder(), 'planted.txt')] };
const attacks = await plantAttacks(first.files, planted.files[0], first.model, {
  warmUp: first.warmUp,
  every: 2 * MINUTE,
  seed: 1,
});

let samples: Sample[] = [];
let rises = LEAST_RISES;
const noiseIn = ({ feeds: own }: Period, alarms: Sample[]): number =>
  alarms.filter(({ attack, feed }) => !attack && own.includes(feed)).length;

/** Asks the agent itself what the present weights raise, and sets the budgets by it. */
async function calibrate(): Promise<void> {
  const alarms = samples.filter((sample) => isAlarm(sample, rises));
  for (const period of periods) {
    let [raised, days] = [0, 0];
    for (const feed of period.feeds) {
      const noise = await countNoise(feed, { weights: weightsOf(rises), withoutScore });
      [raised, days] = [raised + noise.alarms, days + noise.days];
    }
    period.days = days;
    period.yield = Math.max(1, raised) / Math.max(1, noiseIn(period, alarms));
    period.alarms = (period.rate * days) / period.yield;
  }
}

/** The alarms of each fold under the weights that the rest gives. `share` is the rest's part of a budget. */
function crossValidate(
  folds: { isHeldOut: (sample: Sample) => boolean; share: (period: Period) => number }[],
): Sample[] {
  return folds.flatMap(({ isHeldOut, share }) => {
    const fitted = fitRises(
      samples.filter((sample) => !isHeldOut(sample)),
      periods.map((period) => ({ feeds: period.feeds, alarms: share(period) * period.alarms })),
    );
    return samples.filter((sample) => isHeldOut(sample) && isAlarm(sample, fitted));
  });
}

function report(title: string, alarms: Sample[], shown: Period[]): void {
  const found = new Set(alarms.map(({ attack }) => attack));
  const noise = shown.map((period) => (noiseIn(period, alarms) * period.yield) / period.days);
  print([
    '',
    title,
    ...(shown.includes(periods[0]) ? tabulated(recallTable(attacks, found)) : []),
    `alarms a day: ${noise.map((rate) => rate.toFixed(1)).join(', ')}`,
  ]);
}

async function write(weights: FittedWeights): Promise<void> {
  const source = `// Written by scripts/evaluate/fit.ts; docs/detection.md gives the command.
    import type { FittedWeights } from './findings.js';

    export const FITTED_WEIGHTS: FittedWeights = ${JSON.stringify(weights)};`;
  const style = { ...(await resolveConfig(WEIGHTS_FILE)), filepath: WEIGHTS_FILE };
  writeFileSync(WEIGHTS_FILE, await format(source, style));
}

for (let pass = 0; pass < PASSES; pass++) {
  const variation = { weights: weightsOf(rises), withoutScore };
  samples = await collectSamples(planted, variation, attacks);
  for (const feed of feeds) samples.push(...(await collectSamples(feed, variation)));
  await calibrate();
  rises = fitRises(samples, periods);
}
await calibrate();
rises = fitRises(samples, periods);
await calibrate();
const weights = weightsOf(rises);
for (const [fault, own] of Object.entries(weights))
  print(tabulated(Object.entries(own).map(([code, curve]) => [fault, code, curve.join(' ')])));
if (values.write) await write(weights);

const alarms = samples.filter((sample) => isAlarm(sample, rises));
report('On the data that was fitted', alarms, periods);
const byTime = Array.from({ length: TIME_FOLDS }, (_, fold) => ({
  isHeldOut: ({ when }: Sample) => Math.floor(when * TIME_FOLDS) === fold,
  share: () => 1 - 1 / TIME_FOLDS,
}));
report('Each half of the time, fitted on the other', crossValidate(byTime), periods);
const manifold = periods.filter((period) => period !== periods[0] && period.feeds.length > 1);
const byPeers = manifold.flatMap((period) =>
  period.feeds.map((held) => ({
    isHeldOut: ({ feed }: Sample) => feed === held,
    share: ({ feeds: own }: Period) => mean(own.map((feed) => Number(feed !== held))),
  })),
);
if (byPeers.length > 0)
  report('Each set of peers, fitted on the others', crossValidate(byPeers), manifold);
