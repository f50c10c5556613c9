import { statfsSync } from 'node:fs';
import { counted } from '../../proto/text/printable.js';
import { DAY, describeDuration, HOUR, MINUTE, unixTime } from '../../proto/text/time.js';
import type { HealthKind } from '../alarms/alarm.js';
import type { Condition } from '../alarms/conditions.js';
import { FORGET_ROUTER_AFTER } from '../sessions/routers.js';
import { readSetting, writeSetting } from '../store/settings.js';
import { bgpHealth } from './bgp-health.js';
import { blindFeeds } from './blind-feeds.js';
import type { Needs } from './parts.js';

/** A router may restart, and a receiver may hiccup, without anyone being told. */
const ROUTER_GRACE = 2 * MINUTE;
const OUTPUT_GRACE = MINUTE;
const LEAST_FREE_BYTES = 16 * 1024 * 1024;

type Watched = Needs<
  | 'config'
  | 'clock'
  | 'state'
  | 'dispatcher'
  | 'health'
  | 'pipeline'
  | 'baselineFile'
  | 'models'
  | 'outside'
  | 'bgp'
  | 'irr'
  | 'rpkiSource'
>;

/** Finds the ways in which the agent cannot see or cannot tell. */
export class SelfCheck {
  /** One-off events, which hold as conditions for a while. */
  private readonly recent = new Map<string, Condition & { until: number }>();
  private expectedRouters: Record<string, number>;
  private readonly startedAt: number;

  constructor(private readonly parts: Watched) {
    this.startedAt = parts.clock.now;
    this.expectedRouters = readSetting(parts.state.database, 'routers') ?? {};
  }

  note(kind: HealthKind, subject: string, text: string, lasting: number): void {
    this.recent.set(`${kind} ${subject}`, {
      kind,
      subject,
      severity: 'warning',
      text,
      until: this.parts.clock.now + lasting,
    });
  }

  conditions(): Condition[] {
    for (const [key, { until }] of this.recent)
      if (this.parts.clock.now > until) this.recent.delete(key);
    return [
      ...this.routers(),
      ...this.model(),
      ...this.rpki(),
      ...this.irr(),
      ...this.outside(),
      ...this.outputs(),
      ...this.disk(),
      ...this.recent.values(),
    ];
  }

  private *routers(): Generator<Condition> {
    const { pipeline, clock, health, config } = this.parts;
    const connected = pipeline.routers.all.filter((router) => router.connected);
    const withBmp = connected.filter(({ hasBmp }) => hasBmp);
    this.expect(withBmp.filter(({ sessions }) => sessions.all.size > 0).map(({ name }) => name));
    const missed = Object.keys(this.expectedRouters).filter(
      (name) => !withBmp.some((router) => router.name === name),
    );
    yield* bgpHealth(this.parts, missed);
    for (const name of missed) {
      const record = pipeline.routers.all.findLast((router) => router.name === name);
      if (
        clock.now - (record?.since ?? this.startedAt) < ROUTER_GRACE &&
        !health.isOpen('router-gone', name)
      )
        continue;
      const text = `${name} is not connected${record?.connected ? ' by BMP' : ''}: ${record?.closeReason ?? 'it has not come back since the agent started'}.`;
      yield {
        kind: 'router-gone',
        subject: name,
        severity: connected.length === 0 ? 'critical' : 'warning',
        details: { router: name },
        text,
      };
    }
    for (const router of connected) yield* blindFeeds(router, clock.now);
    for (const { name, lastMessageAt } of connected) {
      if (config.bmp.silentAfter === 0 || clock.now - lastMessageAt < config.bmp.silentAfter)
        continue;
      yield {
        kind: 'router-silent',
        details: { router: name },
        subject: name,
        severity: 'warning',
        text: `${name} is connected, but has sent nothing for ${describeDuration(config.bmp.silentAfter)}.`,
      };
    }
  }

  /** Remembers routers across restarts, so that one which does not return is missed. */
  private expect(present: string[]): void {
    const { calendar, now } = this.parts.clock;
    const isNews = present.some(
      (name) => !(Math.abs(calendar - this.expectedRouters[name]) < HOUR),
    );
    const kept = Object.entries(this.expectedRouters).filter(
      ([, seenAt]) => calendar - seenAt < FORGET_ROUTER_AFTER || now - this.startedAt < DAY,
    );
    if (!isNews && kept.length === Object.keys(this.expectedRouters).length) return;
    this.expectedRouters = Object.fromEntries([
      ...kept,
      ...present.map((name): [string, number] => [name, calendar]),
    ]);
    try {
      writeSetting(this.parts.state.database, 'routers', this.expectedRouters);
    } catch {
      // A full disk is reported as such, below.
    }
  }

  private *model(): Generator<Condition> {
    const { pipeline, models, clock } = this.parts;
    const manifest = pipeline.knowledge.model?.facts.manifest;
    const cause = models.loadFailure ?? models.pullFailure?.reason;
    const because = cause === undefined ? '' : ` Cause: ${cause}.`;
    if (!manifest)
      yield {
        kind: 'model-missing',
        severity: 'warning',
        text: `No model is in use, so route leaks are not found and changes are not scored.${because}`,
      };
    else if (clock.calendar > unixTime(manifest.replaceBy)) {
      yield {
        kind: 'model-overdue',
        severity: 'warning',
        text: `Model ${manifest.sequence} still works, but was due for replacement on ${manifest.replaceBy.slice(0, 10)}.${because}`,
      };
    }
    if (manifest && (models.pullFailure?.refused ?? models.loadFailure !== undefined))
      yield { kind: 'model-refused', severity: 'warning', text: `A model was refused.${because}` };
  }

  private *rpki(): Generator<Condition> {
    const { rpkiSource, pipeline, health } = this.parts;
    const isStillAway =
      rpkiSource !== undefined && !pipeline.knowledge.rpki && health.isOpen('rpki-stale');
    if (rpkiSource?.problem !== undefined || isStillAway)
      yield {
        kind: 'rpki-stale',
        severity: 'warning',
        text: `RPKI: ${rpkiSource.problem ?? 'no data yet'}.`,
      };
  }

  private *irr(): Generator<Condition> {
    const problem = this.parts.irr?.problem;
    if (problem !== undefined)
      yield { kind: 'irr-stale', severity: 'warning', text: `IRR: ${problem}.` };
  }

  private *outside(): Generator<Condition> {
    const { outside, clock, health } = this.parts;
    const blindness = outside.client?.blindness;
    if (blindness && (clock.now > blindness.since + ROUTER_GRACE || health.isOpen('outside-blind')))
      yield {
        kind: 'outside-blind',
        severity: 'warning',
        text: `The outside view is blind: ${blindness.reason}.`,
      };
  }

  private *outputs(): Generator<Condition> {
    const { dispatcher, clock, health } = this.parts;
    const couriers = dispatcher.outboxes.flatMap((outbox) => outbox.couriers);
    for (const { name, failure, delivered, refused, refusal } of couriers) {
      if (refusal && clock.now < refusal.at + HOUR)
        yield {
          kind: 'output-refused',
          subject: name,
          severity: 'warning',
          text: `${name} has refused ${counted(refused, 'message')} for good, the last on ${refusal.alarmId}: ${refusal.reason}.`,
        };
      const isFailing = failure !== undefined && clock.now - failure.since > OUTPUT_GRACE;
      const isStillFailing =
        health.isOpen('output-failing', name) && (failure !== undefined || delivered === 0);
      if (isFailing || isStillFailing)
        yield {
          kind: 'output-failing',
          subject: name,
          severity: 'warning',
          text: `Cannot deliver to ${name}: ${failure?.reason ?? 'not tried yet'}.`,
        };
    }
  }

  private *disk(): Generator<Condition> {
    const { dispatcher, baselineFile, config, state } = this.parts;
    const failure = state.failure ?? dispatcher.failure ?? baselineFile.failure;
    if (failure !== undefined)
      yield {
        kind: 'disk-full',
        severity: 'critical',
        text: `Cannot write to ${config.stateDir}: ${failure}.`,
      };
    else if (freeBytes(config.stateDir) < LEAST_FREE_BYTES)
      yield {
        kind: 'disk-full',
        severity: 'warning',
        text: `${config.stateDir} has less than 16 MiB free.`,
      };
  }
}

function freeBytes(folder: string): number {
  try {
    const { bavail, bsize } = statfsSync(folder);
    return bavail * bsize;
  } catch {
    return 0;
  }
}
