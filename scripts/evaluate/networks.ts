/**
 * How often real small ISPs would be paged, and whether a customer's leak and hijack are then found.
 *
 *   node dist/scripts/evaluate/networks.js --cache DIR --as-rel FILE --warm-up 2d
 *     [--isps 100] [--seed 1] [--list] FILE...
 */
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { parseArgs } from 'node:util';
import type { Alarm, Severity } from '../../agent/alarms/alarm.js';
import { parseConfig } from '../../agent/config/config.js';
import { parseDuration } from '../../agent/config/values.js';
import { commandLog } from '../../agent/runtime/log.js';
import { Replay } from '../../agent/sources/replay.js';
import { CUSTOMER, PROVIDER } from '../../proto/bundle/topology.js';
import { seededRandom } from '../../proto/hash.js';
import { print } from '../../proto/program/command-line.js';
import { DAY, HOUR, unixTime } from '../../proto/text/time.js';
import { ModelCache } from '../support/models.js';
import { needed, scratchFolder } from '../support/script.js';
import { Archive } from './archive.js';
import { type CustomerAttack, RebuiltIsp } from './rebuilt-isp.js';

const MONTH = 30 * DAY;

const text = { type: 'string' } as const;
const { values, positionals: files } = parseArgs({
  allowPositionals: true,
  options: {
    cache: text,
    'as-rel': text,
    'warm-up': text,
    isps: text,
    seed: text,
    list: { type: 'boolean' },
  },
});
const models = new ModelCache(needed(values.cache, '--cache'));
const model = await models.load(await models.buildFromFile(needed(values['as-rel'], '--as-rel')));
const warmUp = parseDuration(needed(values['warm-up'], '--warm-up'));
const archive = await Archive.read(files);
const start = archive.from + warmUp;
const random = seededRandom(Number(values.seed ?? 1));
const feedFile = join(scratchFolder(), 'edge.bmp');

function isSmallIsp(asn: number): boolean {
  const [providers, customers] = ([PROVIDER, CUSTOMER] as const).map(
    (kind) => model.neighbours(asn, kind).length,
  );
  const isSmall = providers >= 1 && providers <= 3 && customers >= 3 && customers <= 40;
  return isSmall && !archive.vantages.has(asn);
}

/** The feed has only the routes around the ISP's own, so alarms on strangers and on tables are left out. */
async function alarmsOf(isp: RebuiltIsp): Promise<Alarm[]> {
  writeFileSync(feedFile, isp.feed(start));
  const replay = new Replay(parseConfig(isp.config), commandLog);
  replay.pipeline.knowledge.model = model;
  await replay.read([feedFile]);
  return replay
    .finish()
    .alarms.filter(
      ({ severity, scope, kind }) =>
        severity !== 'info' && scope !== 'internet' && kind !== 'upstream-table-lost',
    );
}

const chosen = [...archive.carried.keys()]
  .filter(isSmallIsp)
  .map((asn) => ({ asn, lot: random() }))
  .sort((a, b) => a.lot - b.lot)
  .slice(0, Number(values.isps ?? 100));
const ordinary: { asn: number; severity: Severity }[] = [];
const outcomes: { kind: CustomerAttack['kind']; severities: Severity[] }[] = [];
for (const { asn } of chosen) {
  const isp = new RebuiltIsp(asn, archive, model, random);
  const alarms = await alarmsOf(isp);
  for (const { severity, kind, raisedAt, summary } of alarms) {
    if (unixTime(raisedAt) >= archive.until + HOUR) continue;
    ordinary.push({ asn, severity });
    if (values.list) print(`AS${asn} ${raisedAt} ${severity} ${kind}: ${summary}`);
  }
  for (const { kind, customer, routes } of isp.attacks) {
    const about = alarms.filter(
      ({ responsible, prefixes }) =>
        responsible.slice(0, 3).includes(customer) && prefixes.some((prefix) => routes.has(prefix)),
    );
    outcomes.push({ kind, severities: about.map(({ severity }) => severity) });
  }
}

const months = (chosen.length * (archive.until - start)) / MONTH;
for (const wanted of ['critical', 'warning']) {
  const own = ordinary.filter(({ severity }) => severity === wanted);
  const isps = new Set(own.map(({ asn }) => asn)).size;
  print(
    `${wanted}: ${(own.length / months).toFixed(2)} for each ISP and month; ${own.length} at ${isps} of ${chosen.length} ISPs`,
  );
}
for (const wanted of ['leak', 'hijack']) {
  const own = outcomes.filter(({ kind }) => kind === wanted).map(({ severities }) => severities);
  const told = own.filter(({ length }) => length > 0).length;
  const paged = own.filter((severities) => severities.includes('critical')).length;
  print(`a customer's ${wanted}: ${told} of ${own.length} told, ${paged} as critical`);
}
