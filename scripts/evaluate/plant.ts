/**
 * Plants made-up attacks in real traffic. It writes OUT as `bgpdump -m` text, and the truth as OUT.json.
 *
 *   node dist/scripts/evaluate/plant.js --cache DIR --as-rel FILE --out OUT
 *     [--warm-up 2d] [--every 2m] [--seed 1] FILE...
 */
import { closeSync, openSync, writeFileSync, writeSync } from 'node:fs';
import { parseArgs } from 'node:util';
import { parseConfig } from '../../agent/config/config.js';
import { parseDuration } from '../../agent/config/values.js';
import { commandLog } from '../../agent/runtime/log.js';
import { readFeedFile } from '../../agent/sources/feed-file.js';
import { Replay } from '../../agent/sources/replay.js';
import { NO_PATH } from '../../agent/tables/path-store.js';
import type { FeedFormat } from '../../proto/feed/read-feed.js';
import type { Peer } from '../../proto/feed/peer.js';
import type { FeedSink } from '../../proto/feed/sink.js';
import { seededRandom } from '../../proto/hash.js';
import { Prefix } from '../../proto/prefix.js';
import { print } from '../../proto/program/command-line.js';
import { counted } from '../../proto/text/printable.js';
import { HOUR, MINUTE } from '../../proto/text/time.js';
import { ModelCache } from '../support/models.js';
import { needed } from '../support/script.js';
import { ATTACK_KINDS, AttackMaker, type PlantedTruth } from './attacks.js';

const SPREAD_SECONDS = 30;
const SURVEY_INTERVAL = 6 * HOUR;

const string = { type: 'string' } as const;
const { values, positionals: files } = parseArgs({
  allowPositionals: true,
  options: {
    cache: string,
    'as-rel': string,
    out: string,
    'warm-up': string,
    every: string,
    seed: string,
  },
});
const out = needed(values.out, '--out');
const models = new ModelCache(needed(values.cache, '--cache'));
const model = await models.load(await models.buildFromFile(needed(values['as-rel'], '--as-rel')));
const random = seededRandom(Number(values.seed ?? 1));
// Paper mode without a model keeps the tables and judges nothing.
const replay = new Replay({ ...parseConfig(''), mode: 'paper' }, commandLog);
const { rib, clock } = replay.pipeline;
const maker = new AttackMaker(replay.pipeline, model, random);

const file = openSync(out, 'w');
let lines = '';
const truth: PlantedTruth = { countFrom: Infinity, until: 0, attacks: [] };
/** The routes that an attack holds, and for which a real update therefore changes nothing. */
const held = new Set<string>();
const agenda = new Map<number, (() => void)[]>();
let [nextAttackAt, nextSurveyAt, turn] = [Infinity, 0, 0];

function write(time: number, { address, asn }: Peer, rest: string, action: string): void {
  lines += `BGP4MP|${time}|${action}|${address}|${asn}|${rest}\n`;
  if (lines.length < 1_000_000) return;
  writeSync(file, lines);
  lines = '';
}

function writeRoute(
  time: number,
  peer: Peer,
  prefix: string,
  path: string | undefined,
  isTableEntry = false,
): void {
  if (path === undefined) write(time, peer, prefix, 'W');
  else write(time, peer, `${prefix}|${path}|IGP`, isTableEntry ? 'B' : 'A');
}

function schedule(time: number, step: () => void): void {
  const steps = agenda.get(time);
  if (steps) steps.push(step);
  else agenda.set(time, [step]);
}

function plant(start: number): void {
  if (start >= nextSurveyAt) maker.survey();
  if (start >= nextSurveyAt) nextSurveyAt = start + SURVEY_INTERVAL;
  const kind = ATTACK_KINDS[turn++ % ATTACK_KINDS.length];
  const made = maker.make(kind);
  if (!made) return;
  const end = start + Math.round(3 * MINUTE * 60 ** random());
  const delays = new Map(
    made.routes.map(({ source }) => [source, 1 + Math.floor(SPREAD_SECONDS * random())]),
  );
  for (const { source, prefix, path } of made.routes) {
    const { peer } = source.session;
    const delay = delays.get(source) ?? 1;
    schedule(start + delay, () => {
      held.add(`${peer.key} ${prefix}`);
      writeRoute(start + delay, peer, prefix, path.join(' '));
    });
    schedule(end + delay, () => {
      const real = source.table.anyPath(rib.prefixes.find(Prefix.parse(prefix)), false);
      held.delete(`${peer.key} ${prefix}`);
      writeRoute(end + delay, peer, prefix, real === NO_PATH ? undefined : rib.paths.format(real));
    });
  }
  const prefixes = [...new Set(made.routes.map(({ prefix }) => prefix))];
  truth.attacks.push({
    kind,
    ...made.attack,
    start,
    end,
    prefixes,
    peers: [...delays.keys()].map(({ session }) => session.peer.address),
  });
}

function advance(seconds: number): void {
  if (truth.until === 0) {
    truth.until = seconds;
    truth.countFrom = nextAttackAt = seconds + parseDuration(values['warm-up'] ?? '0s');
  }
  while (truth.until < seconds) {
    const now = ++truth.until;
    for (const step of agenda.get(now) ?? []) step();
    agenda.delete(now);
    for (; now >= nextAttackAt; nextAttackAt += parseDuration(values.every ?? '2m')) plant(now);
  }
}

function sinkFor(format: FeedFormat): FeedSink {
  const tables = replay.feedFor(format);
  const prefix = new Prefix();
  return {
    time: (seconds) => {
      advance(seconds);
      tables.time?.(seconds);
    },
    peerUp: (peer) => {
      tables.peerUp?.(peer);
      write(clock.now, peer, '5|6', 'STATE');
    },
    peerDown: (peer, down) => {
      tables.peerDown?.(peer, down);
      write(clock.now, peer, '6|1', 'STATE');
    },
    update: (peer, view, update, isTableEntry) => {
      tables.update(peer, view, update, isTableEntry);
      for (const [list, path] of [
        [update.withdrawn, undefined],
        [update.announced, update.path.toString()],
      ] as const) {
        for (let i = 0; i < list.count; i++) {
          list.get(i, prefix);
          const text = prefix.toString();
          if (held.size === 0 || !held.has(`${peer.key} ${text}`))
            writeRoute(clock.now, peer, text, path, isTableEntry);
        }
      }
    },
    malformed: () => undefined,
  };
}

for (const path of files) await readFeedFile(path, sinkFor, commandLog);
writeSync(file, lines);
closeSync(file);
// An attack that the end of the traffic cuts short cannot be expected to be found.
truth.attacks = truth.attacks.filter(({ start }) => start + 3 * MINUTE < truth.until);
writeFileSync(`${out}.json`, JSON.stringify(truth));
print(`planted ${counted(truth.attacks.length, 'attack')} in ${out}`);
