import { existsSync, mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { EnvHttpProxyAgent, fetch } from 'undici';
import { collect } from '../../proto/byte-stream.js';
import { BeamwatchError, describeError, hasCode } from '../../proto/errors.js';
import { isFinalStatus } from '../../proto/http-status.js';
import { LIMITS } from '../../proto/limits.js';
import { writeAtomically } from '../../proto/program/atomic-file.js';
import type { Terminal } from '../../proto/program/progress.js';
import { readAsRelationships } from './as-relationships.js';
import { readOrganisations } from './organisations.js';

export const CAIDA_URL = 'https://publicdata.caida.org/datasets';

/** Relationships appear days to weeks after their date; organisations have come quarterly. */
const RELATIONSHIP_MONTHS = 3;
const ORGANISATION_MONTHS = 12;
const ATTEMPTS = 3;

export interface CaidaSource {
  url: string;
  cache: string;
  log: Terminal;
}

/** `month` is `latest`, `YYYY-MM` or `YYYYMM`. Returns the paths of the cached files. */
export async function fetchCaida(
  month: string,
  source: CaidaSource,
  today = new Date(),
): Promise<{ asRel: string; asOrg: string | undefined }> {
  const asked = /^(\d{4})-?(0[1-9]|1[0-2])$/.exec(
    month === 'latest' ? today.toISOString().slice(0, 7) : month,
  );
  if (!asked)
    throw new BeamwatchError('E_USAGE', '--month takes "latest" or a month such as 2026-04');
  const stamps = (count: number): string[] =>
    Array.from({ length: count }, (_, back) =>
      new Date(Date.UTC(Number(asked[1]), Number(asked[2]) - 1 - back))
        .toISOString()
        .slice(0, 10)
        .replaceAll('-', ''),
    );
  mkdirSync(source.cache, { recursive: true });

  const relationships = stamps(month === 'latest' ? RELATIONSHIP_MONTHS : 1).map(
    (stamp) => `as-relationships/serial-2/${stamp}.as-rel2.txt.bz2`,
  );
  const asRel = await firstPublished(relationships, source, readAsRelationships);
  if (!asRel)
    throw new BeamwatchError('E_NETWORK', `${source.url} has none of ${relationships.join(', ')}`);
  const organisations = stamps(ORGANISATION_MONTHS).flatMap((stamp) =>
    ['txt', 'jsonl'].map((form) => `as-organizations/${stamp}.as-org2info.${form}.gz`),
  );
  let cause = 'found no organisations for the past year';
  const asOrg = await firstPublished(organisations, source, readOrganisations).catch(
    (error: unknown) => {
      cause = `cannot get the organisations (${describeError(error)})`;
      return undefined;
    },
  );
  if (asOrg === undefined) source.log.write(`warning: ${cause}; the model will lack names\n`);
  return { asRel, asOrg };
}

async function firstPublished(
  paths: string[],
  source: CaidaSource,
  validate: (file: string) => Promise<unknown>,
): Promise<string | undefined> {
  for (const path of paths) {
    const cached = join(source.cache, path.slice(path.lastIndexOf('/') + 1));
    if (existsSync(cached)) return cached;
    const url = `${source.url.replace(/\/$/, '')}/${path}`;
    const bytes = await download(url);
    if (!bytes) continue;
    // A cut download or an error page must not be cached as the month's file.
    await writeAtomically(cached, bytes, validate);
    source.log.write(`downloaded ${url}\n`);
    return cached;
  }
  return undefined;
}

/** A busy server or a broken connection is tried again; a refusal is not. */
async function download(url: string): Promise<Buffer | undefined> {
  for (let attempt = 1; ; attempt++) {
    const dispatcher = new EnvHttpProxyAgent();
    let status = 0;
    try {
      const response = await fetch(url, { dispatcher, signal: AbortSignal.timeout(600_000) });
      status = response.status;
      if (status === 404) return undefined;
      if (!response.ok || !response.body) throw new Error(`HTTP status ${status}`);
      return await collect(response.body, LIMITS.topologyFileBytes);
    } catch (error) {
      if (attempt === ATTEMPTS || isFinalStatus(status) || hasCode(error, 'E_LIMIT'))
        throw new BeamwatchError('E_NETWORK', `${url}: ${describeError(error)}`);
    } finally {
      await dispatcher.destroy();
    }
    await setTimeout(1000 * attempt ** 2);
  }
}
