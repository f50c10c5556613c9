import type { NlriList } from '../../proto/bgp/nlri.js';
import type { Update } from '../../proto/bgp/update.js';
import { Prefix } from '../../proto/prefix.js';

const MOST_ENTRIES = 4096;

/** The little that is kept of an Adj-RIB-Out before `[own]` is set, for `init --from-agent`. */
export class ExportDigest {
  /** The prefixes that the router sent as its own. */
  readonly originated = new Set<string>();
  /** The ASes whose routes it passed on. */
  readonly senders = new Set<number>();
  private readonly prefix = new Prefix();

  note({ announced, withdrawn, path }: Update, localAsn: number | undefined): void {
    const { originated, senders, prefix } = this;
    const textAt = (list: NlriList, index: number): string => {
      list.get(index, prefix);
      return prefix.toString();
    };
    for (let i = 0; originated.size > 0 && i < withdrawn.count; i++)
      originated.delete(textAt(withdrawn, i));
    if (announced.count === 0) return;
    let first = 0;
    while (first < path.length && path.asns[first] === localAsn) first++;
    if (first < path.length && senders.size < MOST_ENTRIES) senders.add(path.asns[first]);
    for (
      let i = 0;
      first === path.length && i < announced.count && originated.size < MOST_ENTRIES;
      i++
    )
      originated.add(textAt(announced, i));
  }
}
