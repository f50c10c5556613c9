import { counted } from '../../proto/text/printable.js';
import { shortPath } from '../alarms/wording.js';
import type { HistoryEntry } from '../store/history-store.js';

/** Where it happened. */
export function placeOf({ view, as, router, address, count }: HistoryEntry): string {
  if (view === 'outside')
    return count === undefined ? `collector peer AS${String(as)}` : `${count} collector peers`;
  if (as === null) return String(router);
  if (view === 'loc-rib') return `Loc-RIB of ${String(router)}`;
  return `${view?.startsWith('out') ? 'to ' : ''}AS${as} at ${String(address)} on ${String(router)}`;
}

/** What there is to say beside its type and its prefix. */
export function detailOf(entry: HistoryEntry): string {
  const { type, path, reason, count, view, received, accepted } = entry;
  if (type === 'route-count') return `${received ?? '-'} received, ${accepted ?? '-'} accepted`;
  if (type === 'mass-change')
    return `${counted(entry.announced ?? 0, 'announcement')} and ${counted(entry.withdrawn ?? 0, 'withdrawal')}, first of ${String(entry.example)}`;
  const folded =
    count !== undefined && view !== 'outside' && `(the last of ${counted(count, 'change')})`;
  return [path !== null && (path === '' ? '(local)' : shortPath(path)), reason, folded]
    .filter(Boolean)
    .join(' ');
}

export function historyRows(entries: HistoryEntry[]): string[][] {
  return entries.map((entry) => [
    entry.time,
    entry.type,
    placeOf(entry),
    entry.prefix ?? '',
    detailOf(entry),
  ]);
}
