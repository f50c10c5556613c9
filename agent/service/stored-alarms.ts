import { counted } from '../../proto/text/printable.js';
import { DAY, isoTime } from '../../proto/text/time.js';
import { clearing, LISTED_PREFIXES } from '../alarms/alarm.js';
import type { Needs } from './parts.js';

/** Hands the alarms from before a restart back to whoever follows them. */
export function resumeAlarms({
  dispatcher,
  clock,
  health,
  pipeline,
}: Needs<'dispatcher' | 'clock' | 'health' | 'pipeline'>): void {
  for (const stored of dispatcher.alarms.resumable(clock.calendar - DAY)) {
    const { alarm, tracking } = stored;
    if (alarm.category === 'health') health.restore(stored);
    else if (!pipeline.detector.restore(stored) && alarm.state === 'open') {
      const closed = {
        ...alarm,
        prefixes: alarm.prefixes.slice(0, LISTED_PREFIXES),
        ...clearing(clock.iso, 'the detection mode has changed'),
        updatedAt: clock.iso,
      };
      dispatcher.record({ alarm: closed, event: 'cleared', addedPrefixes: [], tracking });
    }
  }
}

/** Drops the alarms, history and messages that are past keeping. */
export function pruneStore({
  recorder,
  dispatcher,
  clock,
  config,
  pipeline,
  log,
}: Needs<'recorder' | 'dispatcher' | 'clock' | 'config' | 'pipeline' | 'log'>): void {
  // Ages count from the steady clock: a calendar that leaps ahead must not empty the history.
  const before = Math.min(clock.now, clock.calendar) - config.store.keep;
  pipeline.options.runTask(dispatcher.alarms.prune(before, config.store.mostAlarms));
  pipeline.options.runTask(recorder.store.prune(before, config.store.mostHistory));
  const orphans = dispatcher.queue.pruneOrphans(
    dispatcher.outboxes.flatMap(({ queues }) => queues),
    isoTime(before),
  );
  if (orphans > 0)
    log(
      'warning',
      `dropped ${counted(orphans, 'old message')} for outputs that are no longer configured`,
    );
}
