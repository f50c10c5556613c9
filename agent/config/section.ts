import { dirname, resolve } from 'node:path';
import { parse, TomlError } from 'smol-toml';
import { parseAsn } from '../../proto/asn.js';
import { BeamwatchError, describeError, malformed } from '../../proto/errors.js';
import { quoted } from '../../proto/text/printable.js';
import { editDistance } from '../../proto/text/edit-distance.js';
import { Secret } from './values.js';

type Table = Record<string, unknown>;
export type Convert<T> = (value: unknown) => T;

interface Origin {
  file: string;
  /** The line of each table and key, by dotted path. The parser keeps no positions. */
  lines: Map<string, number>;
}

function isTable(value: unknown): value is Table {
  return (
    typeof value === 'object' && value !== null && !Array.isArray(value) && !(value instanceof Date)
  );
}

/** One table of a TOML file. Every complaint names the file, the line and the key. */
export class Section {
  private constructor(
    private readonly table: Table,
    private readonly path: string,
    private readonly origin: Origin,
  ) {}

  static parse(text: string, file: string): Section {
    try {
      return new Section(parse(text, { integersAsBigInt: true }), '', {
        file,
        lines: indexLines(text),
      });
    } catch (error) {
      if (!(error instanceof TomlError)) throw error;
      // The rest of the message quotes the file, which may hold secrets.
      const hint = /[\u2018\u2019\u201c\u201d]/.test(text.split('\n').at(error.line - 1) ?? '')
        ? '; use straight quotes'
        : '';
      throw new BeamwatchError(
        'E_CONFIG',
        `${file}:${error.line}: ${error.message.split('\n')[0]}${hint}`,
      );
    }
  }

  /** Refuses any other key, since a misspelt one would silently do nothing. */
  only(...keys: string[]): this {
    const stray = Object.keys(this.table).find((key) => !keys.includes(key));
    if (stray === undefined) return this;
    const close = keys.find(
      (key) => editDistance(key, stray.toLowerCase()) <= Math.min(2, key.length / 2),
    );
    throw this.error(
      stray,
      `unknown key; ${close ? `did you mean "${close}"?` : `the keys here are ${keys.join(', ')}`}`,
    );
  }

  has(key: string): boolean {
    return Object.hasOwn(this.table, key);
  }

  optional<T>(key: string, convert: Convert<T>): T | undefined {
    try {
      return this.has(key) ? convert(this.table[key]) : undefined;
    } catch (error) {
      throw this.error(key, describeError(error));
    }
  }

  required<T>(key: string, convert: Convert<T>): T {
    if (!this.has(key)) throw this.error(key, 'is missing');
    return this.optional(key, convert) as T;
  }

  /** A single value stands for a list of one. */
  list<T>(key: string, convert: Convert<T>): T[] {
    return this.optional(key, (value) => [value].flat().map(convert)) ?? [];
  }

  section(key: string): Section {
    const table = this.has(key) ? this.table[key] : {};
    if (!isTable(table)) throw this.error(key, `must be one table, written [${key}]`);
    return new Section(table, this.pathOf(key), this.origin);
  }

  /** `[[key]]` any number of times, or `[key]` once. */
  sections(key: string): Section[] {
    const value = this.has(key) ? this.table[key] : [];
    return [value].flat().map((table, i) => {
      if (!isTable(table))
        throw this.error(key, `must be a table, written [[${this.pathOf(key)}]]`);
      return new Section(
        table,
        this.pathOf(key) + (Array.isArray(value) ? `.${i}` : ''),
        this.origin,
      );
    });
  }

  /** A path, taken from the configuration file's folder if it is relative. */
  readonly file: Convert<string> = (value) => resolve(dirname(this.origin.file), text(value));

  readonly secret: Convert<Secret> = (value) => {
    if (typeof value === 'string') return new Secret({ value });
    if (isTable(value) && Object.keys(value).length === 1) {
      if ('file' in value) return new Secret({ file: this.file(value.file) });
      if ('credential' in value) return new Secret({ credential: text(value.credential) });
    }
    throw malformed('must be a string, { file = "PATH" } or { credential = "NAME" }');
  };

  error(key: string, cause: string): BeamwatchError {
    const { file, lines } = this.origin;
    let path = this.pathOf(key);
    while (!lines.has(path) && path.includes('.')) path = path.slice(0, path.lastIndexOf('.'));
    const line = lines.get(path) ?? lines.get(`${path}.0`) ?? 1;
    return new BeamwatchError(
      'E_CONFIG',
      `${file}:${line}: ${this.pathOf(key).replace(/\.\d+(?=\.)/g, '')}: ${cause}`,
    );
  }

  private pathOf(key: string): string {
    return this.path === '' ? key : `${this.path}.${key}`;
  }
}

function indexLines(source: string): Map<string, number> {
  const lines = new Map<string, number>();
  const repeats = new Map<string, number>();
  let table = '';
  source.split('\n').forEach((line, i) => {
    const bare = line.replace(/["'\s]/g, '');
    const header = /^(\[\[?)([^\]]+)\]\]?(#.*)?$/.exec(bare);
    if (header) {
      const [, brackets, name] = header;
      repeats.set(name, (repeats.get(name) ?? -1) + 1);
      table = brackets === '[[' ? `${name}.${String(repeats.get(name))}` : name;
    }
    const key = header ? '' : /^([^=#]+)=/.exec(bare)?.[1];
    if (key === undefined) return;
    const steps = [table, key].filter(Boolean).join('.').split('.');
    steps.forEach((_, depth) => {
      const path = steps.slice(0, depth + 1).join('.');
      if (!lines.has(path)) lines.set(path, i + 1);
    });
  });
  return lines;
}

export function text(value: unknown): string {
  if (typeof value !== 'string') throw malformed('must be a string in quotes');
  return value.trim();
}

/** A string that `read` turns into a value. */
export function parsed<T>(read: (source: string) => T): Convert<T> {
  return (value) => read(text(value));
}

export function flag(value: unknown): boolean {
  if (typeof value !== 'boolean') throw malformed('must be true or false');
  return value;
}

export function integer(least: number, most: number): Convert<number> {
  return (value) => {
    if (typeof value !== 'bigint' || value < least || value > most)
      throw malformed(`must be a whole number from ${least} to ${most}`);
    return Number(value);
  };
}

export function oneOf<T extends string>(choices: readonly T[]): Convert<T> {
  return (value) => {
    const choice = choices.find((candidate) => candidate === text(value).toLowerCase());
    if (choice === undefined)
      throw malformed(`${quoted(text(value))} is none of ${choices.join(', ')}`);
    return choice;
  };
}

export function asNumber(value: unknown): number {
  // As a float, 1.10 could not be told from 1.1.
  if (typeof value === 'number') throw malformed('put an asdot AS number in quotes, as in "1.10"');
  return parseAsn(typeof value === 'bigint' ? String(value) : text(value));
}
