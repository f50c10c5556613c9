import { execFile } from 'node:child_process';
import { describeError } from '../../proto/errors.js';
import { printable } from '../../proto/text/printable.js';
import { type Log, rateLimited } from '../runtime/log.js';

const STATUS_INTERVAL_MS = 30_000;

/** sd_notify through the systemd-notify program, since Node has no Unix datagram sockets. */
export class SystemdNotifier {
  private readonly log: Log;
  private sent: Promise<void> = Promise.resolve();
  private timer: NodeJS.Timeout | undefined;

  constructor(
    log: Log,
    private readonly statusLine: () => string,
  ) {
    this.log = rateLimited(log);
  }

  /** The watchdog is fed by a timer, and so only while the event loop turns. */
  ready(): Promise<void> {
    const interval = Math.min(
      STATUS_INTERVAL_MS,
      Number(process.env.WATCHDOG_USEC ?? Infinity) / 3000,
    );
    if (process.env.NOTIFY_SOCKET)
      this.timer ??= setInterval(() => void this.notify('WATCHDOG=1'), interval);
    return this.notify('READY=1');
  }

  reloading(): Promise<void> {
    return this.notify('RELOADING=1', `MONOTONIC_USEC=${process.hrtime.bigint() / 1000n}`);
  }

  stopping(): Promise<void> {
    clearInterval(this.timer);
    return this.notify('STOPPING=1');
  }

  private notify(...assignments: string[]): Promise<void> {
    if (!process.env.NOTIFY_SOCKET) return Promise.resolve();
    const send = (done: () => void): void => {
      execFile(
        'systemd-notify',
        [...assignments, `STATUS=${printable(this.statusLine())}`],
        { timeout: 10_000 },
        (error) => {
          if (error) this.log('warning', `cannot notify systemd: ${describeError(error)}`);
          done();
        },
      );
    };
    // In order: READY after RELOADING must not overtake it.
    return (this.sent = this.sent.then(() => new Promise(send)));
  }
}
