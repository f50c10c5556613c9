import { fetch } from 'undici';
import { parseAsn } from '../../proto/asn.js';
import { collect } from '../../proto/byte-stream.js';
import { BeamwatchError, describeError } from '../../proto/errors.js';
import { LIMITS } from '../../proto/limits.js';
import { comparePrefixes, Prefix } from '../../proto/prefix.js';
import { counted, quoted, wireText } from '../../proto/text/printable.js';
import { isoTime, wallClock } from '../../proto/text/time.js';
import { isLoopback } from '../config/endpoint.js';
import type { OwnDraft } from '../config/first-config.js';
import type { Log } from '../runtime/log.js';
import { dispatcherFor } from '../runtime/proxy.js';

/** One call can take ten seconds. */
const TIMEOUT_MS = 60_000;
/** An upstream is on a fair share of the paths that the busiest one is on; an exchange peer on few. */
const UPSTREAM_SHARE = 0.1;
/** Only an upstream gives so many different paths. */
const TABLE_PATHS = 5000;
const MOST_NOTICES = 10;

type Roles = Pick<OwnDraft, 'upstreams' | 'peers' | 'customers'>;
type Answer = Partial<Record<'status' | 'data' | 'messages' | 'data_call_status', unknown>>;

interface AnnouncedPrefixes {
  prefixes: { prefix: string; timelines: { endtime: string }[] }[];
  latest_time: string;
  query_endtime: string;
}

interface AsnNeighbours {
  neighbours: { asn: number; type: string; power: number }[];
}

/** Drafts `[own]` from what RIPE's collectors see of an AS. */
export async function lookUpNetwork(asn: number, base: string, log: Log): Promise<OwnDraft> {
  const [prefixes, neighbours] = await Promise.all([
    ask(base, log, 'announced-prefixes', { resource: `AS${asn}` }, (data) =>
      announcedNow(data as AnnouncedPrefixes),
    ),
    ask(base, log, 'asn-neighbours', { resource: `AS${asn}`, preferred_version: '3.2' }, (data) =>
      rolesOf(data as AsnNeighbours),
    ),
  ]);
  return {
    ases: [asn],
    source: `RIPEstat (RIPE NCC) on ${isoTime(wallClock()).slice(0, 10)}`,
    prefixes,
    ...neighbours,
  };
}

/** The answer covers two weeks, and so lists withdrawn prefixes too. */
function announcedNow({
  prefixes,
  latest_time,
  query_endtime,
}: AnnouncedPrefixes): OwnDraft['prefixes'] {
  const [end] = [latest_time, query_endtime].sort();
  return prefixes
    .filter(({ timelines }) => timelines.some(({ endtime }) => endtime >= end))
    .map(({ prefix }) => Prefix.parse(prefix))
    .sort(comparePrefixes)
    .map((prefix) => ({ value: prefix.toString() }));
}

/**
 * An AS that sends a collector its full table has its upstreams and peers on its right as well. So
 * the left side decides, and nobody is a customer on more paths than lead to the AS at all.
 */
function rolesOf({ neighbours }: AsnNeighbours): Roles {
  const ranked = neighbours.toSorted((a, b) => b.power - a.power);
  const left = ranked.filter(({ type }) => type === 'left');
  const pathsToUs = left.reduce((sum, { power }) => sum + power, 0);
  const roles: Roles = { upstreams: [], peers: [], customers: [] };
  const seen = new Set<number>();
  for (const { asn, type, power } of [...left, ...ranked]) {
    const value = parseAsn(String(asn));
    const paths = counted(power, 'path');
    if (seen.has(value)) continue;
    seen.add(value);
    if (type === 'left' && power >= UPSTREAM_SHARE * left[0].power)
      roles.upstreams.push({ value, guess: `it carries you on ${paths}` });
    else if (type !== 'right')
      roles.peers.push({
        value,
        guess: `it hears you on only ${paths}; it may be a backup upstream`,
      });
    else if (power <= pathsToUs)
      roles.customers.push({ value, guess: `it stands behind you on ${paths}` });
    else
      roles[power >= TABLE_PATHS ? 'upstreams' : 'peers'].push({
        value,
        guess: `you show a collector ${paths} from it, too many for a customer`,
      });
  }
  return roles;
}

/** RIPEstat says here that an answer is cut short, old, or from a call that is going away. */
function noticesIn({ messages, data_call_status: standing }: Answer): string[] {
  const notices = (Array.isArray(messages) ? messages : []).map((message: unknown) =>
    [message].flat().map(String).join(': '),
  );
  if (typeof standing === 'string' && !standing.startsWith('supported')) notices.push(standing);
  return notices.slice(0, MOST_NOTICES).map((notice) => wireText(Buffer.from(notice)));
}

async function ask<T>(
  base: string,
  log: Log,
  call: string,
  query: Record<string, string>,
  read: (data: unknown) => T,
): Promise<T> {
  const url = new URL(`data/${call}/data.json`, base.replace(/\/?$/, '/'));
  url.search = new URLSearchParams({ ...query, sourceapp: 'beamwatch' }).toString();
  const dispatcher = dispatcherFor(isLoopback(url.hostname));
  try {
    const response = await fetch(url, { dispatcher, signal: AbortSignal.timeout(TIMEOUT_MS) });
    const body = response.body ? await collect(response.body, LIMITS.lookupAnswerBytes) : '';
    const isJson = response.ok || response.headers.get('content-type')?.includes('json');
    const answer = (isJson ? JSON.parse(body.toString()) : {}) as Answer;
    for (const notice of noticesIn(answer)) log('warning', `RIPEstat, ${call}: ${notice}`);
    if (!response.ok) throw new Error(`HTTP status ${response.status}`);
    const { status, data } = answer;
    if (status !== 'ok') throw new Error(`the answer has the status ${quoted(String(status))}`);
    return read(data);
  } catch (error) {
    throw new BeamwatchError('E_NETWORK', `${url.origin}, ${call}: ${describeError(error)}`);
  } finally {
    await dispatcher.destroy();
  }
}
