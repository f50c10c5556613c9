/** Days of a collector's updates, held by prefix so that one network's part can be cut out. */
import { commandLog } from '../../agent/runtime/log.js';
import { readFeedFile } from '../../agent/sources/feed-file.js';
import type { FeedSink } from '../../proto/feed/sink.js';
import { Prefix } from '../../proto/prefix.js';

export interface Observation {
  time: number;
  /** The AS of the collector's peer. */
  vantage: number;
  prefix: string;
  /** Undefined for a withdrawal. */
  path: number[] | undefined;
}

export class Archive {
  from = Infinity;
  until = 0;
  readonly vantages = new Set<number>();
  /** For each AS, the prefixes whose path it has been on, behind a collector's peer. */
  readonly carried = new Map<number, Set<string>>();
  private readonly byPrefix = new Map<string, Observation[]>();
  private readonly paths = new Map<string, number[]>();

  static async read(files: string[]): Promise<Archive> {
    const archive = new Archive();
    for (const file of files) await readFeedFile(file, () => archive.sink(), commandLog);
    return archive;
  }

  /** What happened to these prefixes and their covers, in the order of time. */
  historyOf(prefixes: Iterable<string>): Observation[] {
    const wanted = new Set([...prefixes].flatMap(withCovers));
    return [...wanted]
      .flatMap((prefix) => this.byPrefix.get(prefix) ?? [])
      .sort((a, b) => a.time - b.time);
  }

  /** The paths to a prefix that stand at the end. */
  lastPaths(prefix: string): number[][] {
    const last = new Map(this.byPrefix.get(prefix)?.map(({ vantage, path }) => [vantage, path]));
    return [...last.values()].filter((path) => path !== undefined);
  }

  private sink(): FeedSink {
    const scratch = new Prefix();
    return {
      time: (seconds) => {
        this.from = Math.min(this.from, seconds);
        this.until = Math.max(this.until, seconds);
      },
      update: ({ asn }, _, { withdrawn, announced, path }) => {
        const text = path.toString();
        for (const list of /^[\d ]+$/.test(text) ? [withdrawn, announced] : [withdrawn])
          for (let i = 0; i < list.count; i++) {
            list.get(i, scratch);
            this.add(asn, scratch.toString(), list === announced ? text : undefined);
          }
      },
      malformed: () => undefined,
    };
  }

  private add(vantage: number, prefix: string, text: string | undefined): void {
    const path =
      text === undefined ? undefined : entryOf(this.paths, text, () => text.split(' ').map(Number));
    this.vantages.add(vantage);
    entryOf(this.byPrefix, prefix, () => []).push({ time: this.until, vantage, prefix, path });
    for (const asn of path ?? [])
      if (asn !== vantage) entryOf(this.carried, asn, () => new Set()).add(prefix);
  }
}

/** A prefix and all that cover it, but the default route. */
export function withCovers(text: string): string[] {
  const prefix = Prefix.parse(text);
  return Array.from({ length: prefix.length }, (_, i) =>
    new Prefix().copy(prefix, i + 1).toString(),
  );
}

export function entryOf<K, V>(map: Map<K, V>, key: K, create: () => V): V {
  const value = map.get(key) ?? create();
  map.set(key, value);
  return value;
}
