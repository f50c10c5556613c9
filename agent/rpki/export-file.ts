import { statSync } from 'node:fs';
import { describeError, located } from '../../proto/errors.js';
import { Framer } from '../../proto/framer.js';
import { Prefix } from '../../proto/prefix.js';
import { Reader } from '../../proto/reader.js';
import { readRtrPdu, RTR_FRAMING } from '../../proto/rtr.js';
import { counted, quoted, someOf } from '../../proto/text/printable.js';
import { DAY, describeDuration, HOUR, wallClock } from '../../proto/text/time.js';
import { agentFile } from '../runtime/agent-file.js';
import { runChild } from '../runtime/child-task.js';
import type { Log } from '../runtime/log.js';
import { RpkiSet } from './rpki-set.js';
import type { RpkiReceiver, RpkiSource } from './source.js';
import type { ExportRequest, ExportSummary } from './unpack-export.js';

const POLL_MS = 30_000;
const STALE_AFTER = DAY;

export async function loadRpkiExport(
  request: ExportRequest,
  log: Log,
): Promise<ExportSummary & { set: RpkiSet }> {
  const set = new RpkiSet();
  const [reader, prefix] = [new Reader(), new Prefix()];
  const framer = new Framer(RTR_FRAMING, (bytes, start, end) => {
    const pdu = readRtrPdu(reader.reset(bytes, start, end), prefix);
    if (pdu.type === 'vrp' || pdu.type === 'aspa') set.apply(pdu);
  });
  try {
    const summary = await runChild<ExportSummary>(
      agentFile('rpki/unpack-export.js'),
      request,
      () => (chunk) => {
        framer.push(chunk);
      },
    );
    set.lifetimes = summary.lifetimes;
    set.madeAt = summary.madeAt;
    if (summary.unknown.length > 0)
      log(
        'warning',
        `RPKI: ${request.path}: not understood, and ignored: ${someOf(summary.unknown.map(quoted))}`,
      );
    return { ...summary, set };
  } catch (error) {
    set.release();
    throw located(request.path, error);
  }
}

/** Follows a validator's export. An unreadable file leaves the last good set in use for a day. */
export class ExportFile implements RpkiSource {
  private failure: string | undefined;
  private summary: ExportSummary | undefined;
  private loaded = { modifiedAt: 0, at: 0, ownPrefixes: [] as string[] };
  private timer: NodeJS.Timeout | undefined;
  private stopped = false;

  constructor(
    readonly name: string,
    private readonly ignoreExpiry: boolean,
    private ownPrefixes: string[],
    private readonly receive: RpkiReceiver,
    private readonly log: Log,
  ) {
    void this.poll();
  }

  get problem(): string | undefined {
    if (this.failure !== undefined || !this.summary || this.ignoreExpiry) return this.failure;
    const age = wallClock() - this.summary.madeAt;
    if (age < STALE_AFTER) return undefined;
    return `${this.name} is ${describeDuration(age)} old, and ${counted(this.summary.expired, 'payload')} in it expired`;
  }

  follow(ownPrefixes: string[]): void {
    if (ownPrefixes.join() === this.ownPrefixes.join()) return;
    this.ownPrefixes = ownPrefixes;
    // A reading that is under way sees the change when it next polls.
    if (!this.timer) return;
    clearTimeout(this.timer);
    void this.poll();
  }

  stop(): void {
    this.stopped = true;
    clearTimeout(this.timer);
  }

  private async poll(): Promise<void> {
    this.timer = undefined;
    try {
      const modifiedAt = statSync(this.name).mtimeMs;
      // An unchanged file is read again now and then, because its payloads expire.
      if (
        modifiedAt !== this.loaded.modifiedAt ||
        this.ownPrefixes !== this.loaded.ownPrefixes ||
        Math.abs(wallClock() - this.loaded.at) > 6 * HOUR
      )
        await this.load(modifiedAt);
      this.failure = undefined;
    } catch (error) {
      if (this.failure !== describeError(error))
        this.log('warning', `RPKI: ${describeError(error)}`);
      this.failure = describeError(error);
      if (!this.stopped && wallClock() - this.loaded.at > STALE_AFTER) this.receive(undefined);
    }
    if (!this.stopped) this.timer = setTimeout(() => void this.poll(), POLL_MS);
  }

  private async load(modifiedAt: number): Promise<void> {
    const { ownPrefixes } = this;
    const { set, ...summary } = await loadRpkiExport(
      {
        path: this.name,
        validAt: this.ignoreExpiry ? 0 : wallClock(),
        ownPrefixes: this.ignoreExpiry ? [] : ownPrefixes,
      },
      this.log,
    );
    if (this.stopped) {
      set.release();
      return;
    }
    for (const roa of summary.lifetimes)
      roa.unchangedSince =
        this.summary?.lifetimes.find(
          ({ prefix, asn, expires }) =>
            prefix === roa.prefix && asn === roa.asn && expires === roa.expires,
        )?.unchangedSince ?? summary.madeAt;
    this.summary = summary;
    this.loaded = { modifiedAt, at: wallClock(), ownPrefixes };
    this.log(
      'info',
      `RPKI: ${counted(set.vrpCount, 'VRP')} and ${counted(set.aspaCount, 'ASPA')} from ${this.name}; ${summary.expired} expired`,
    );
    this.receive(set);
  }
}
