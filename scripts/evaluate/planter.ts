/** Plants made-up attacks in real traffic, and writes both as `bgpdump -m` text. */
import { closeSync, openSync, writeSync } from 'node:fs';
import { parseConfig } from '../../agent/config/config.js';
import { commandLog } from '../../agent/runtime/log.js';
import type { Model } from '../../agent/scoring/model.js';
import type { PeerView } from '../../agent/sessions/session.js';
import { readFeedFile } from '../../agent/sources/feed-file.js';
import { Replay } from '../../agent/sources/replay.js';
import { NO_PATH } from '../../agent/tables/path-store.js';
import type { Peer } from '../../proto/feed/peer.js';
import type { FeedFormat } from '../../proto/feed/read-feed.js';
import type { FeedSink } from '../../proto/feed/sink.js';
import { seededRandom } from '../../proto/hash.js';
import { Prefix } from '../../proto/prefix.js';
import { HOUR, MINUTE } from '../../proto/text/time.js';
import { type Attack, ATTACK_KINDS, AttackMaker } from './attacks.js';

const SPREAD_SECONDS = 30;
const SURVEY_INTERVAL = 6 * HOUR;
const SHORTEST_ATTACK = 3 * MINUTE;
/** Whoever announces a route chooses its timing: this share of attackers waits for a real route to flap. */
const PATIENT_SHARE = 0.1;
const LONGEST_WAIT = 10 * MINUTE;

export interface Planting {
  /** The seconds of traffic before the first attack, and between two. */
  warmUp: number;
  every: number;
  seed: number;
}

export async function plantAttacks(
  traffic: string[],
  out: string,
  model: Model,
  planting: Planting,
): Promise<Attack[]> {
  const planter = new Planter(openSync(out, 'w'), model, planting);
  for (const path of traffic)
    await readFeedFile(path, (format) => planter.sinkFor(format), commandLog);
  return planter.finish();
}

class Planter {
  // Paper mode without a model keeps the tables and judges nothing.
  private readonly replay = new Replay({ ...parseConfig(''), mode: 'paper' }, commandLog);
  private readonly random: () => number;
  private readonly maker: AttackMaker;
  private readonly attacks: Attack[] = [];
  /** The routes that an attack holds, and for which a real update therefore changes nothing. */
  private readonly held = new Set<string>();
  private readonly agenda = new Map<number, (() => void)[]>();
  private lines = '';
  private now = 0;
  private nextAttackAt = Infinity;
  private nextSurveyAt = 0;
  private turn = 0;

  constructor(
    private readonly file: number,
    model: Model,
    private readonly planting: Planting,
  ) {
    this.random = seededRandom(planting.seed);
    this.maker = new AttackMaker(this.replay.pipeline, model, this.random);
  }

  sinkFor(format: FeedFormat): FeedSink {
    const tables = this.replay.feedFor(format);
    const prefix = new Prefix();
    return {
      time: (seconds) => {
        this.advance(seconds);
        tables.time?.(seconds);
      },
      peerUp: (peer) => {
        tables.peerUp?.(peer);
        this.write(peer, 'STATE', '5|6');
      },
      peerDown: (peer, down) => {
        tables.peerDown?.(peer, down);
        this.write(peer, 'STATE', '6|1');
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
            if (this.held.size === 0 || !this.held.has(`${peer.key} ${text}`))
              this.writeRoute(peer, text, path, isTableEntry);
          }
        }
      },
      malformed: () => undefined,
    };
  }

  finish(): Attack[] {
    writeSync(this.file, this.lines);
    closeSync(this.file);
    // An attack that the end of the traffic cuts short cannot be expected to be found.
    return this.attacks.filter(({ start }) => start + SHORTEST_ATTACK < this.now);
  }

  private advance(seconds: number): void {
    if (this.now === 0) [this.now, this.nextAttackAt] = [seconds, seconds + this.planting.warmUp];
    while (this.now < seconds) {
      this.now++;
      for (const step of this.agenda.get(this.now) ?? []) step();
      this.agenda.delete(this.now);
      for (; this.now >= this.nextAttackAt; this.nextAttackAt += this.planting.every) this.plant();
    }
  }

  private plant(): void {
    const { now, random, held } = this;
    if (now >= this.nextSurveyAt) {
      this.maker.survey();
      this.nextSurveyAt = now + SURVEY_INTERVAL;
    }
    const kind = ATTACK_KINDS[this.turn++ % ATTACK_KINDS.length];
    const made = this.maker.make(kind);
    if (!made) return;
    const isPatient = random() < PATIENT_SHARE;
    const start = now + (isPatient ? Math.ceil(LONGEST_WAIT ** random()) : 0);
    if (isPatient) this.flap(made.routes[0].source, made.routes[0].prefix);
    const end = start + Math.round(SHORTEST_ATTACK * 60 ** random());
    const delays = new Map(
      made.routes.map(({ source }) => [source, 1 + Math.floor(SPREAD_SECONDS * random())]),
    );
    for (const { source, prefix, path } of made.routes) {
      const { peer } = source.session;
      const delay = delays.get(source) ?? 1;
      this.schedule(start + delay, () => {
        held.add(`${peer.key} ${prefix}`);
        this.writeRoute(peer, prefix, path.join(' '));
      });
      this.schedule(end + delay, () => {
        held.delete(`${peer.key} ${prefix}`);
        this.restore(source, prefix);
      });
    }
    const prefixes = [...new Set(made.routes.map(({ prefix }) => prefix))];
    this.attacks.push({ kind, ...made.attack, start, end, prefixes });
  }

  private flap(source: PeerView, prefix: string): void {
    this.writeRoute(source.session.peer, prefix);
    this.restore(source, prefix);
  }

  private restore({ table, session }: PeerView, prefix: string): void {
    const { prefixes, paths } = this.replay.pipeline.rib;
    const real = table.anyPath(prefixes.find(Prefix.parse(prefix)), false);
    this.writeRoute(session.peer, prefix, real === NO_PATH ? undefined : paths.format(real));
  }

  private schedule(time: number, step: () => void): void {
    const steps = this.agenda.get(time);
    if (steps) steps.push(step);
    else this.agenda.set(time, [step]);
  }

  private writeRoute(peer: Peer, prefix: string, path?: string, isTableEntry = false): void {
    if (path === undefined) this.write(peer, 'W', prefix);
    else this.write(peer, isTableEntry ? 'B' : 'A', `${prefix}|${path}|IGP`);
  }

  private write({ address, asn }: Peer, action: string, rest: string): void {
    this.lines += `BGP4MP|${this.now}|${action}|${address}|${asn}|${rest}\n`;
    if (this.lines.length < 1_000_000) return;
    writeSync(this.file, this.lines);
    this.lines = '';
  }
}
