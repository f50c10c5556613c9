import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { BeamwatchError, located, malformed } from '../../proto/errors.js';
import { addressBits, Prefix } from '../../proto/prefix.js';
import { decodeText } from '../../proto/text/lines.js';
import { quoted } from '../../proto/text/printable.js';
import { DAY, HOUR, MINUTE, unixTime } from '../../proto/text/time.js';

const UNITS: Record<string, number> = { s: 1, m: MINUTE, h: HOUR, d: DAY, w: 7 * DAY };

/** Reads `90s`, `15m`, `2h`, `30d` or `1w` as seconds. */
export function parseDuration(text: string): number {
  const match = /^(\d{1,9}(?:\.\d+)?) ?(s|m|min|h|d|w)$/i.exec(text.trim());
  if (!match) throw malformed(`${quoted(text)} is not a duration (write 90s, 15m, 2h or 30d)`);
  return Number(match[1]) * UNITS[match[2][0].toLowerCase()];
}

/** Reads an ISO 8601 date or time. Without an offset it is UTC, like every time that is shown. */
export function parseTime(text: string): number {
  const match =
    /^(\d{4}-\d\d-\d\d)(?:[T ](\d\d:\d\d(?::\d\d(?:\.\d+)?)?) ?(Z|[+-]\d\d:\d\d)?)?$/i.exec(
      text.trim(),
    );
  const seconds = match
    ? unixTime(`${match[1]}T${match.at(2) ?? '00:00'}${match.at(3)?.toUpperCase() ?? 'Z'}`)
    : NaN;
  if (Number.isNaN(seconds))
    throw malformed(`${quoted(text)} is not a time (write 2026-03-01T04:00:00Z)`);
  return seconds;
}

/** In a configuration, set host bits are most likely a typing mistake. */
export function parseExactPrefix(text: string): Prefix {
  const prefix = Prefix.parse(text);
  const address = Prefix.parse(text.split('/')[0]);
  if (address.address !== prefix.address && prefix.length < addressBits(prefix.family)) {
    throw malformed(`${quoted(text)} has host bits set; did you mean ${prefix.toString()}?`);
  }
  return prefix;
}

/** A password or token. It is read when it is needed, and prints as nothing. */
export class Secret {
  readonly #source: { value: string } | { file: string } | { credential: string };

  constructor(source: { value: string } | { file: string } | { credential: string }) {
    this.#source = source;
  }

  /** Only the service has its credentials. For ExecReload=, systemd may name their folder but not mount it. */
  get isReachable(): boolean {
    const folder = process.env.CREDENTIALS_DIRECTORY ?? '';
    return (
      !('credential' in this.#source) || (existsSync(folder) && readdirSync(folder).length > 0)
    );
  }

  reveal(): string {
    const source = this.#source;
    if ('value' in source) return source.value;
    if ('credential' in source && !this.isReachable) {
      throw new BeamwatchError(
        'E_CONFIG',
        `the credential ${quoted(source.credential)} exists only under systemd's LoadCredential=`,
      );
    }
    try {
      return decodeText(
        readFileSync(
          'file' in source
            ? source.file
            : join(process.env.CREDENTIALS_DIRECTORY ?? '', source.credential),
        ),
      ).trim();
    } catch (error) {
      throw located('cannot read a secret', error);
    }
  }
}
