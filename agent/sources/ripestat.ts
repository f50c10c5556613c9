import { fetch } from 'undici';
import { parseAsn } from '../../proto/asn.js';
import { collect } from '../../proto/byte-stream.js';
import { BeamwatchError, describeError } from '../../proto/errors.js';
import { LIMITS } from '../../proto/limits.js';
import { comparePrefixes, Prefix } from '../../proto/prefix.js';
import { counted, quoted } from '../../proto/text/printable.js';
import { isoTime, wallClock } from '../../proto/text/time.js';
import { isLoopback } from '../config/endpoint.js';
import type { OwnDraft } from '../config/first-config.js';
import { dispatcherFor } from '../runtime/proxy.js';

/** One call can take ten seconds. */
const TIMEOUT_MS = 60_000;
/** An upstream is on a fair share of the paths that the busiest one is on; an exchange peer on few. */
const UPSTREAM_SHARE = 0.1;

interface AnnouncedPrefixes {
  prefixes: { prefix: string; timelines: { endtime: string }[] }[];
  latest_time: string;
  query_endtime: string;
}

interface AsnNeighbours {
  neighbours: { asn: number; type: string; power: number }[];
}

/** Drafts `[own]` from what RIPE's collectors see of an AS. */
export async function lookUpNetwork(asn: number, base: string): Promise<OwnDraft> {
  const [prefixes, neighbours] = await Promise.all([
    ask(base, 'announced-prefixes', { resource: `AS${asn}` }, (data) =>
      announcedNow(data as AnnouncedPrefixes),
    ),
    ask(base, 'asn-neighbours', { resource: `AS${asn}`, preferred_version: '3.2' }, (data) =>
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

function rolesOf({
  neighbours,
}: AsnNeighbours): Pick<OwnDraft, 'upstreams' | 'peers' | 'customers'> {
  const most = Math.max(
    0,
    ...neighbours.filter(({ type }) => type === 'left').map(({ power }) => power),
  );
  const roles: Pick<OwnDraft, 'upstreams' | 'peers' | 'customers'> = {
    upstreams: [],
    peers: [],
    customers: [],
  };
  const seen = new Set<number>();
  for (const { asn, type, power } of neighbours.toSorted((a, b) => b.power - a.power)) {
    const value = parseAsn(String(asn));
    const paths = counted(power, 'path');
    if (seen.has(value)) continue;
    seen.add(value);
    if (type === 'right')
      roles.customers.push({ value, guess: `it stands behind you on ${paths}` });
    else if (type === 'left' && power >= UPSTREAM_SHARE * most)
      roles.upstreams.push({ value, guess: `it carries you on ${paths}` });
    else
      roles.peers.push({
        value,
        guess: `it hears you on only ${paths}; it may be a backup upstream`,
      });
  }
  return roles;
}

async function ask<T>(
  base: string,
  call: string,
  query: Record<string, string>,
  read: (data: unknown) => T,
): Promise<T> {
  const url = new URL(`data/${call}/data.json`, base.replace(/\/?$/, '/'));
  url.search = new URLSearchParams({ ...query, sourceapp: 'beamwatch' }).toString();
  const dispatcher = dispatcherFor(isLoopback(url.hostname));
  try {
    const response = await fetch(url, { dispatcher, signal: AbortSignal.timeout(TIMEOUT_MS) });
    if (!response.ok || !response.body) throw new Error(`HTTP status ${response.status}`);
    const { status, data } = JSON.parse(
      (await collect(response.body, LIMITS.lookupAnswerBytes)).toString(),
    ) as { status?: unknown; data?: unknown };
    if (status !== 'ok') throw new Error(`the answer has the status ${quoted(String(status))}`);
    return read(data);
  } catch (error) {
    throw new BeamwatchError('E_NETWORK', `${url.origin}, ${call}: ${describeError(error)}`);
  } finally {
    await dispatcher.destroy();
  }
}
