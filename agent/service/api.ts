import { BeamwatchError, describeError } from '../../proto/errors.js';
import { usageError } from '../../proto/program/command-line.js';
import { quoted } from '../../proto/text/printable.js';
import { FILTERS, isQueryName, type Parameters } from '../queries/query.js';
import { answerQuery, type Asked } from './answers.js';

export interface Reply {
  code: number;
  body: string;
  headers?: Record<string, string>;
}

const USUAL_LIMIT = 1000;
const MOST_LINES = 10_000;
/** An alarm is some kilobytes. */
const MOST_ALARMS = 1000;
const STATUSES: Partial<Record<string, number>> = { E_USAGE: 400, E_INPUT: 404 };

function json(code: number, value: unknown, headers = {}): Reply {
  return {
    code,
    body: `${JSON.stringify(value)}\n`,
    headers: { 'content-type': 'application/json', ...headers },
  };
}

/** `GET /api/v1/NAME`, which docs/api.md describes. */
export async function answerApi(
  agent: Asked,
  name: string,
  search: URLSearchParams,
): Promise<Reply> {
  try {
    if (!isQueryName(name))
      throw new BeamwatchError(
        'E_INPUT',
        `there is no ${quoted(name)}; there are ${Object.keys(FILTERS).join(', ')}`,
      );
    const parameters: Parameters = Object.fromEntries(
      [...search.keys()].map((key) => [key, search.getAll(key).join()]),
    );
    const most = name === 'alarms' ? MOST_ALARMS : MOST_LINES;
    if (name !== 'status') parameters.limit ??= String(USUAL_LIMIT);
    if (Number(parameters.limit) > most)
      throw usageError(`limit: it is ${most} at most; use offset for more`);
    const { lines, next } = await answerQuery(agent, name, parameters);
    if (next === undefined) return json(200, lines);
    search.set('offset', String(next));
    return json(200, lines, { link: `<${name}?${search.toString()}>; rel="next"` });
  } catch (error) {
    const code = error instanceof BeamwatchError ? error.code : 'E_STATE';
    return json(STATUSES[code] ?? 500, { error: describeError(error), code });
  }
}
