/** Replays traffic, and keeps the evidence on each attack and each ordinary incident for the fit. */
import { parseConfig } from '../../agent/config/config.js';
import { forgedOriginOf } from '../../agent/detection/evidence/corroboration.js';
import type { Experiment } from '../../agent/detection/experiment.js';
import { type Fault, type FindingCode, ruleOf } from '../../agent/detection/findings.js';
import type { Evidence } from '../../agent/detection/suspicion.js';
import { setWeightOf, stretchesOf } from '../../agent/detection/weighing.js';
import { commandLog } from '../../agent/runtime/log.js';
import type { Model } from '../../agent/scoring/model.js';
import { Replay } from '../../agent/sources/replay.js';
import { DAY, unixTime } from '../../proto/text/time.js';
import type { Attack } from './attacks.js';

/** Of an incident's many routes, those beyond these add nothing new. */
const MOST_ROUTES = 24;
const MOST_WEIGHINGS = 4;

/** What the fit moves: the rise of a finding's weight over one stretch of its curve. */
export type Stretch = `${Fault} ${FindingCode} ${number}`;

/** One case against a suspect: how much of each fitted stretch it has, and the sum of the set weights. */
export interface Term {
  stretches: [Stretch, number][];
  rest: number;
}

/** An attack, or an ordinary incident that outlasted the hold. It is an alarm if any term reaches warning. */
export interface Sample {
  /** Undefined for ordinary traffic. */
  attack: Attack | undefined;
  feed: Feed;
  /** How far through the counted time it came, from 0 to 1. */
  when: number;
  terms: Term[];
}

/** The files of one set of peers. */
export interface Feed {
  files: string[];
  model: Model;
  warmUp: number;
}

type Variation = Pick<Experiment, 'weights' | 'withoutScore'>;

/** What has been seen of one suspect. */
class Dossier {
  readonly terms: Term[] = [];
  firstWeighedAt = Infinity;
  private readonly routes = new Map<string, { term: Term; isForgedOrigin: boolean }>();
  private readonly weighed = new Set<string>();

  addRoute(evidence: Evidence[], fault: Fault, isForgedOrigin: boolean): void {
    if (this.routes.size === MOST_ROUTES) return;
    const term = termOf(evidence, fault);
    this.routes.set(JSON.stringify(term), { term, isForgedOrigin });
  }

  weigh(corroboration: Evidence[], arePartsGenuine: boolean, now: number): void {
    this.firstWeighedAt = Math.min(this.firstWeighedAt, now);
    const { stretches, rest } = termOf(corroboration, 'link');
    for (const [key, { term, isForgedOrigin }] of this.routes) {
      const situation = `${key} ${rest} ${arePartsGenuine}`;
      if (this.weighed.has(situation) || this.terms.length >= MOST_WEIGHINGS * MOST_ROUTES)
        continue;
      this.weighed.add(situation);
      const own = term.stretches.filter(
        ([name]) => !(arePartsGenuine && name.includes(' more-specific ')),
      );
      this.terms.push({
        stretches: [...own, ...(isForgedOrigin ? stretches : [])],
        rest: term.rest + rest,
      });
    }
  }
}

function termOf(evidence: Evidence[], fault: Fault): Term {
  return {
    stretches: evidence
      .filter(({ code }) => ruleOf(code).sign)
      .flatMap((piece) =>
        stretchesOf(piece).map((share, i): [Stretch, number] => [
          `${fault} ${piece.code} ${i}`,
          Math.round(20 * share) / 20,
        ]),
      ),
    rest: evidence.reduce((sum, piece) => sum + setWeightOf(piece, fault), 0),
  };
}

/** With `attacks`, the feed is the planted one and only they are kept. Every suspicion is recorded. */
export async function collectSamples(
  feed: Feed,
  variation: Variation,
  attacks?: Attack[],
): Promise<Sample[]> {
  const byPrefix = new Map(
    attacks?.flatMap((attack) => attack.prefixes.map((prefix) => [prefix, attack] as const)),
  );
  const dossiers = new Map<Attack | string, Dossier>();
  const byAlarm = new Map<string, Dossier>();
  const replay = replayOf(feed, {
    ...variation,
    recordWeight: -Infinity,
    onVerdict: (id, verdict, route) => {
      const attack = byPrefix.get(route.prefix.toString());
      const isAttack =
        attack !== undefined &&
        replay.pipeline.clock.now >= attack.start &&
        verdict.suspects.slice(0, 3).includes(attack.attacker);
      if (attacks && !isAttack) return;
      const dossier = dossiers.get(attack ?? id) ?? new Dossier();
      const isForgedOrigin = forgedOriginOf(verdict, route) !== undefined;
      dossier.addRoute(verdict.evidence, verdict.fault, isForgedOrigin);
      dossiers.set(attack ?? id, dossier);
      byAlarm.set(id, dossier);
    },
    onCorroboration: (id, evidence, arePartsGenuine) =>
      byAlarm.get(id)?.weigh(evidence, arePartsGenuine, replay.pipeline.clock.now),
  });
  const { from, until } = await run(replay, feed);
  const sample = (time: number, terms: Term[], attack?: Attack): Sample => ({
    attack,
    feed,
    when: (time - from) / (until - from + 1),
    terms,
  });
  return (
    attacks?.map((attack) => sample(attack.start, dossiers.get(attack)?.terms ?? [], attack)) ??
    [...dossiers.values()]
      .filter(({ firstWeighedAt }) => from <= firstWeighedAt && firstWeighedAt <= until)
      .map(({ firstWeighedAt, terms }) => sample(firstWeighedAt, terms))
  );
}

/** The alarms at warning or above that the agent itself raises after the warm-up. */
export async function countNoise(
  feed: Feed,
  variation: Variation,
): Promise<{ alarms: number; days: number }> {
  const { alarms, from, until } = await run(replayOf(feed, variation), feed);
  const loud = alarms.filter(
    ({ severity, raisedAt }) => severity !== 'info' && unixTime(raisedAt) >= from,
  );
  return { alarms: loud.length, days: (until - from) / DAY };
}

function replayOf({ model }: Feed, experiment: Partial<Experiment>): Replay {
  const replay = new Replay(parseConfig(''), commandLog, { experiment });
  replay.pipeline.knowledge.model = model;
  return replay;
}

async function run(
  replay: Replay,
  { files, warmUp }: Feed,
): Promise<Pick<ReturnType<Replay['finish']>, 'alarms'> & { from: number; until: number }> {
  await replay.read(files);
  const { alarms, summary } = replay.finish();
  return {
    alarms,
    from: unixTime(summary.from ?? '') + warmUp,
    until: unixTime(summary.until ?? ''),
  };
}
