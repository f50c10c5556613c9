import { readFileSync } from 'node:fs';
import { parseConfig } from '../../agent/config/config.js';
import type { Fault, FindingCode, FindingTable } from '../../agent/detection/findings.js';
import { weightIn, weightOf } from '../../agent/detection/verdict.js';
import { commandLog } from '../../agent/runtime/log.js';
import type { Model } from '../../agent/scoring/model.js';
import { Replay } from '../../agent/sources/replay.js';
import { DAY, unixTime } from '../../proto/text/time.js';
import type { Attack, PlantedTruth } from './attacks.js';

/** A weight that the fit may move, as `fault code`. */
export type WeightName = `${Fault} ${FindingCode}`;

/** One route's findings: those that are fitted, and the sum of the others. */
export interface Term {
  names: WeightName[];
  rest: number;
}

/** An attack, or an ordinary incident that outlasted the hold. It is an alarm if any term reaches warning. */
export interface Sample {
  /** Undefined for ordinary traffic. */
  attack: Attack | undefined;
  /** Which of the planted files it is from. */
  feed: number;
  /** How far through the counted time it came, from 0 to 1. */
  when: number;
  terms: Term[];
  description: string;
}

export interface Feed {
  name: string;
  days: number;
  samples: Sample[];
}

/** Replays a planted file with every suspicion recorded, however slight. */
export async function collectSamples(
  path: string,
  feed: number,
  model: Model,
  findings: FindingTable,
  withoutScore: boolean,
): Promise<Feed> {
  const { countFrom, until, attacks } = JSON.parse(
    readFileSync(`${path}.json`, 'utf8'),
  ) as PlantedTruth;
  const byPrefix = new Map(
    attacks.flatMap((attack) => attack.prefixes.map((prefix) => [prefix, attack] as const)),
  );
  const seen = new Map<string, { attack?: Attack; terms: Map<string, Term> }>();
  const heldAt = new Map<string, number>();
  const replay: Replay = new Replay(parseConfig(''), commandLog, {
    experiment: {
      findings,
      withoutScore,
      recordWeight: -Infinity,
      onVerdict: (id, { fault, evidence, suspects }, { prefix, hops }) => {
        const entry = seen.get(id) ?? { terms: new Map<string, Term>() };
        const attack = byPrefix.get(prefix.toString());
        const { now } = replay.pipeline.clock;
        if (attack && hops.includes(attack.attacker) && now >= attack.start && now <= attack.end) {
          if (!entry.attack) entry.terms.clear();
          entry.attack = attack;
          if (!suspects.slice(0, 3).includes(attack.attacker)) evidence = [];
        } else if (entry.attack) return;
        const names = evidence
          .filter(({ code }) => findings[code].sign)
          .map(({ code }): WeightName => `${fault} ${code}`);
        const rest = evidence.reduce(
          (sum, { code }) => sum + (findings[code].sign ? 0 : weightIn(findings, code, fault)),
          0,
        );
        if (evidence.length > 0) entry.terms.set(`${names.join()} ${rest}`, { names, rest });
        seen.set(id, entry);
      },
    },
    onAlarm: ({ alarm }) => {
      if (!heldAt.has(alarm.id) && alarm.evidence.some(({ code }) => code === 'peer-agreement'))
        heldAt.set(alarm.id, unixTime(alarm.updatedAt));
    },
  });
  replay.pipeline.knowledge.model = model;
  await replay.read([path]);
  const when = (time: number): number => (time - countFrom) / (until - countFrom + 1);
  const planted = new Map(
    attacks.map((attack): [Attack, Sample] => [
      attack,
      { attack, feed, when: when(attack.start), terms: [], description: attack.prefixes[0] },
    ]),
  );
  const ordinary: Sample[] = [];
  for (const { id, evidence, example } of replay.finish().alarms) {
    const [entry, time] = [seen.get(id), heldAt.get(id)];
    if (!entry || time === undefined || (time < countFrom && !entry.attack)) continue;
    const corroboration = weightOf(
      evidence.filter(({ code }) => code === 'peer-agreement' || code === 'many-victims'),
    );
    const terms = [...entry.terms.values()].map(({ names, rest }) => ({
      names,
      rest: rest + corroboration,
    }));
    const description = `${String(example?.prefix)} ${String(example?.oldPath)} -> ${String(example?.newPath)}`;
    if (entry.attack) planted.get(entry.attack)?.terms.push(...terms);
    else if (!byPrefix.has(example?.prefix ?? ''))
      ordinary.push({ attack: undefined, feed, when: when(time), terms, description });
  }
  return {
    name: path,
    days: (until - countFrom) / DAY,
    samples: [...planted.values(), ...ordinary],
  };
}
