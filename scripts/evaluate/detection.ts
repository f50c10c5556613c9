/**
 * Measures the default mode on your own files, with the BEAM score, without it, and with no model.
 *
 *   node dist/scripts/evaluate/detection.js --cache DIR [--only full|without-score|no-model] [--list]
 *     [--cases DIR --topologies DIR]                       recall, attribution and delay
 *     [--as-rel FILE | --model FILE] [--warm-up 2d] FILE...   alarms a day in ordinary traffic
 */
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { parseArgs } from 'node:util';
import type { Alarm } from '../../agent/alarms/alarm.js';
import { parseConfig } from '../../agent/config/config.js';
import { parseDuration } from '../../agent/config/values.js';
import { commandLog } from '../../agent/runtime/log.js';
import type { Model } from '../../agent/scoring/model.js';
import { Replay } from '../../agent/sources/replay.js';
import { print } from '../../proto/program/command-line.js';
import { median } from '../../proto/statistics.js';
import { DAY, unixTime } from '../../proto/text/time.js';
import { ModelCache } from '../support/models.js';
import { mean, needed, scratchFolder } from '../support/script.js';
import { type Case, linesOfPeers, readCases } from './cases.js';

const text = { type: 'string' } as const;
const { values, positionals: traffic } = parseArgs({
  allowPositionals: true,
  options: {
    cache: text,
    cases: text,
    topologies: text,
    'as-rel': text,
    model: text,
    'warm-up': text,
    only: text,
    list: { type: 'boolean' },
  },
});
const models = new ModelCache(needed(values.cache, '--cache'));
const viewFile = join(scratchFolder(), 'view.txt');

async function replay(
  files: string[],
  model: Model,
  variant: string,
): Promise<ReturnType<Replay['finish']> & { messagesAt: number[] }> {
  const messagesAt: number[] = [];
  const run = new Replay(parseConfig(''), commandLog, {
    experiment: { withoutScore: variant === 'without-score' },
    onAlarm: ({ alarm, event }) => {
      if (alarm.severity !== 'info' && (event === 'raised' || event === 'escalated'))
        messagesAt.push(unixTime(alarm.updatedAt));
    },
  });
  if (variant !== 'no-model') run.pipeline.knowledge.model = model;
  await run.read(files);
  return { ...run.finish(), messagesAt };
}

function list(label: string, { severity, kind, prefixes, example, evidence }: Alarm): void {
  const weights = evidence.map(({ code, weight }) => `${code}=${weight}`).join(' ');
  if (values.list)
    print(
      `  ${label} ${severity} ${kind} ${prefixes[0]} (${prefixes.length}) ${String(example?.oldPath)} -> ${String(example?.newPath)} | ${weights}`,
    );
}

async function scoreCase(
  incident: Case,
  variant: string,
): Promise<{ recall: number; attribution: number; delays: number[] }> {
  const model = await models.load(
    await models.buildFromFile(join(needed(values.topologies, '--topologies'), incident.topology)),
  );
  const truth = new Set(incident.prefixes);
  const delays: number[] = [];
  let attributed = 0;
  for (const { peers, visibleAt } of incident.views) {
    writeFileSync(viewFile, await linesOfPeers(incident.routes, peers));
    const related = (await replay([viewFile], model, variant)).alarms.filter(({ prefixes }) =>
      prefixes.some((prefix) => truth.has(prefix)),
    );
    for (const alarm of related) list(incident.name, alarm);
    const loud = related.filter(({ severity }) => severity !== 'info');
    if (loud.length > 0) delays.push(Math.max(0, unixTime(loud[0].raisedAt) - visibleAt));
    if (
      loud.some(({ responsible }) =>
        responsible.slice(0, 3).some((asn) => incident.culprits.includes(asn)),
      )
    )
      attributed++;
  }
  const views = incident.views.length;
  if (attributed < views)
    print(
      `  ${incident.name}: found in ${delays.length} of ${views} views, attributed in ${attributed}`,
    );
  return { recall: delays.length / views, attribution: attributed / views, delays };
}

async function scoreTraffic(variant: string): Promise<string> {
  const model = await models.load(
    values.model ?? (await models.buildFromFile(needed(values['as-rel'], '--as-rel or --model'))),
  );
  const { alarms, summary, messagesAt } = await replay(traffic, model, variant);
  const from = unixTime(summary.from ?? '') + parseDuration(values['warm-up'] ?? '0s');
  const days = (unixTime(summary.until ?? '') - from) / DAY;
  const counted = alarms.filter(({ raisedAt }) => unixTime(raisedAt) >= from);
  for (const alarm of counted) list(alarm.raisedAt, alarm);
  const daily = (count: number): string => (count / days).toFixed(1);
  const [loud, critical] = [
    counted.filter(({ severity }) => severity !== 'info'),
    counted.filter(({ severity }) => severity === 'critical'),
  ];
  return `${daily(loud.length)} alarms a day at warning or above, ${daily(critical.length)} critical, in ${daily(messagesAt.filter((time) => time >= from).length)} raisings, over ${days.toFixed(2)} days`;
}

for (const variant of values.only === undefined
  ? ['full', 'without-score', 'no-model']
  : [values.only]) {
  const results: Awaited<ReturnType<typeof scoreCase>>[] = [];
  for (const incident of values.cases === undefined ? [] : readCases(values.cases))
    results.push(await scoreCase(incident, variant));
  if (results.length > 0) {
    const [recall, attribution] = (['recall', 'attribution'] as const).map((field) =>
      mean(results.map((result) => result[field])).toFixed(2),
    );
    print(
      `${variant}: recall ${recall}, attribution ${attribution}, median delay ${median(results.flatMap(({ delays }) => delays))} s`,
    );
  }
  if (traffic.length > 0) print(`${variant}: ${await scoreTraffic(variant)}`);
}
