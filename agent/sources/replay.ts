import type { BeamwatchError } from '../../proto/errors.js';
import type { FeedFormat } from '../../proto/feed/read-feed.js';
import type { FeedSink } from '../../proto/feed/sink.js';
import { Progress } from '../../proto/program/progress.js';
import { counted } from '../../proto/text/printable.js';
import { isoTime, MINUTE } from '../../proto/text/time.js';
import { type Alarm, type AlarmChange, MERGED } from '../alarms/alarm.js';
import type { Config } from '../config/config.js';
import type { Experiment } from '../detection/experiment.js';
import { Pipeline } from '../pipeline.js';
import { runAtOnce } from '../runtime/background.js';
import { type Log, rateLimited } from '../runtime/log.js';
import type { Router } from '../sessions/router.js';
import { RouterFeed } from '../sessions/router-feed.js';
import { routerName } from '../sessions/routers.js';
import { readFeedFile, STANDARD_INPUT, totalSize } from './feed-file.js';
import { OutsideFeed } from './outside-feed.js';

export interface ReplaySummary {
  type: 'summary';
  schema: 1;
  messages: number;
  malformed: number;
  routes: number;
  routeChanges: number;
  withdrawals: number;
  from: string | null;
  until: string | null;
  alarms: number;
  warning: number;
  critical: number;
}

/** Through a gap in the records, timers run second by second for this long and then leap. */
const TICKED_GAP = 2 * MINUTE;

/** Runs files through the pipeline on their own time, and keeps each alarm's final state. */
export class Replay {
  readonly pipeline: Pipeline;
  private readonly alarms = new Map<string, Alarm>();
  private readonly prefixes = new Map<string, string[]>();
  private collector: Router | undefined;
  private messages = 0;
  private brokenFrames = 0;
  private firstTime: number | undefined;

  constructor(
    private readonly config: Config,
    private readonly log: Log,
    options: { experiment?: Partial<Experiment>; onAlarm?: (change: AlarmChange) => void } = {},
  ) {
    const limitLog = rateLimited(log);
    this.pipeline = new Pipeline({
      config,
      // Peers coming and going are history here, not news.
      log: (level, message) => {
        if (level !== 'info') log(level, message);
      },
      runTask: runAtOnce,
      experiment: options.experiment,
      onLimit: (error) => {
        limitLog('warning', error.message);
      },
      onAlarm: (change) => {
        this.collect(change);
        options.onAlarm?.(change);
      },
    });
  }

  async read(paths: string[]): Promise<void> {
    const total = totalSize(paths);
    const progress = new Progress(process.stderr, 'replaying');
    let done = 0;
    try {
      for (const path of paths) {
        const showProgress = (bytesRead: number): void => {
          const share = paths.includes(STANDARD_INPUT) ? undefined : (done + bytesRead) / total;
          progress.show(
            share,
            `${this.pipeline.clock.iso}, ${counted(this.pipeline.monitor.routeChanges, 'change')}`,
          );
        };
        this.messages += await readFeedFile(
          path,
          (format) => this.feedFor(format),
          this.log,
          showProgress,
        );
        done += totalSize([path]);
      }
    } finally {
      progress.clear();
    }
  }

  /** Routes that stand at the end are judged as if nothing more had come. */
  finish(): { alarms: Alarm[]; summary: ReplaySummary } {
    const { clock, monitor, routers, detector } = this.pipeline;
    const until = this.firstTime === undefined ? null : clock.iso;
    const routes = routers.routeCount;
    this.stepTo(clock.now + this.config.hold + 3);
    detector.flush();
    const alarms = [...this.alarms.values()]
      .filter(({ clearReason }) => !clearReason?.startsWith(MERGED))
      .map((alarm) => ({ ...alarm, prefixes: this.prefixes.get(alarm.id) ?? [] }));
    const count = (wanted: string): number =>
      alarms.filter(({ severity }) => severity === wanted).length;
    const summary: ReplaySummary = {
      type: 'summary',
      schema: 1,
      messages: this.messages,
      malformed: routers.all.reduce((sum, router) => sum + router.errors, this.brokenFrames),
      routes,
      routeChanges: monitor.routeChanges,
      withdrawals: monitor.withdrawals,
      from: this.firstTime === undefined ? null : isoTime(this.firstTime),
      until,
      alarms: alarms.length,
      warning: count('warning'),
      critical: count('critical'),
    };
    return { alarms: alarms.sort((a, b) => a.raisedAt.localeCompare(b.raisedAt)), summary };
  }

  feedFor(format: FeedFormat): FeedSink {
    const { routers, options, clock } = this.pipeline;
    const { ases, prefixes, watchedPrefixes, watchedAses } = this.config.network;
    // With nothing declared there is nothing to look at from outside, and the frames are an archive.
    if (
      format === 'ris-live' &&
      this.pipeline.detector.guarded &&
      [ases, prefixes, watchedPrefixes, watchedAses].some(({ length }) => length > 0)
    )
      return this.outsideFeed();
    const feed = new RouterFeed(
      (identity) => {
        if (format !== 'bmp')
          return (this.collector ??= routers.connect('collector', identity, 'archive'));
        // A capture is one connection, so a second of the same router is its return.
        const earlier = routers.all.find(({ name }) => name === routerName('capture', identity));
        earlier?.disconnect('its capture ended');
        return routers.connect('capture', identity);
      },
      options.onLimit,
      (seconds) => {
        feed.isBackdated = format === 'bmp' && seconds < clock.now - MINUTE;
        this.advance(seconds);
      },
    );
    return feed;
  }

  private outsideFeed(): FeedSink {
    const log = rateLimited(this.log);
    const skip = ({ message }: BeamwatchError): void => {
      this.brokenFrames++;
      log('warning', `skipped a frame: ${message}`);
    };
    const feed = new OutsideFeed(this.pipeline, skip, (seconds) => {
      this.advance(seconds);
      feed.expire(seconds);
    });
    return Object.assign(feed, { ignoredPeers: this.config.outside.ignoredPeers });
  }

  private advance(seconds: number): void {
    if (this.firstTime !== undefined) {
      if (seconds > this.pipeline.clock.now) this.stepTo(seconds);
      return;
    }
    this.firstTime = this.pipeline.clock.now = seconds;
    this.pipeline.tick();
  }

  private stepTo(time: number): void {
    const { clock } = this.pipeline;
    const leapAfter = clock.now + TICKED_GAP + this.config.hold;
    while (clock.now < time) {
      clock.now = clock.now < leapAfter ? Math.min(time, clock.now + 1) : time;
      this.pipeline.tick();
    }
  }

  private collect({ alarm, addedPrefixes }: AlarmChange): void {
    const prefixes = this.prefixes.get(alarm.id) ?? [];
    prefixes.push(...addedPrefixes);
    this.prefixes.set(alarm.id, prefixes);
    this.alarms.set(alarm.id, alarm);
  }
}
