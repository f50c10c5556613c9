/** IRRd's whois dialect: queries, replies, and the little that is read of RPSL (RFC 2622). */
import { parseAsn } from './asn.js';
import { BeamwatchError, malformed, overLimit } from './errors.js';
import { LIMITS } from './limits.js';
import { type Family, Prefix } from './prefix.js';
import { quoted, wireText } from './text/printable.js';

/** Only `QUERIES` makes one, and only of what it has checked, so no name can become a query of its own. */
export type IrrQuery = string & { readonly isChecked: true };

/** `RIPE::AS-EXAMPLE` pins the source of the set itself, but not those of its members. */
export interface SetName {
  source: string | undefined;
  name: string;
}

export interface RouteObject {
  prefix: Prefix;
  origin: number;
  source: string;
}

const SET_NAME = /^(?=.{4,200}$)(AS\d+:)*AS-[\w-]+(:(AS\d+|AS-[\w-]+))*$/i;
const SOURCE_NAME = /^[a-z][\w-]{0,39}$/i;
const LONGEST_LINE = 1024;

export function isSetName(text: string): boolean {
  return SET_NAME.test(text);
}

export function isSourceName(text: string): boolean {
  return SOURCE_NAME.test(text);
}

export function parseSource(text: string): string {
  if (!isSourceName(text)) throw malformed(`${quoted(text)} is not a registry's name (write RIPE)`);
  return text.toUpperCase();
}

export function parseSetName(text: string): SetName {
  const [name, source] = text.split(/::(.*)/s, 2).reverse() as [string, string?];
  if (!isSetName(name))
    throw malformed(
      `${quoted(text)} is not an as-set (write AS-EXAMPLE or RIPE::AS64500:AS-EXAMPLE)`,
    );
  return {
    source: source === undefined ? undefined : parseSource(source),
    name: name.toUpperCase(),
  };
}

export function formatSetName({ source, name }: SetName): string {
  return source === undefined ? name : `${source}::${name}`;
}

const query = (text: string): IrrQuery => `!${text}\n` as IrrQuery;
const set = (name: string): string => formatSetName({ ...parseSetName(name), source: undefined });

export const QUERIES = {
  /** It has no reply. */
  stayOpen: query('!'),
  quit: query('q'),
  introduce: query('nbeamwatch'),
  listSources: query('s-lc'),
  useSources: (sources: string[]): IrrQuery => query(`s${sources.map(parseSource).join()}`),
  members: (name: string): IrrQuery => query(`i${set(name)}`),
  allAses: (name: string): IrrQuery => query(`i${set(name)},1`),
  prefixesOfSet: (name: string, family: Family): IrrQuery => query(`a${family}${set(name)}`),
  prefixesOf: (asn: number, family: Family): IrrQuery =>
    query(`${family === 4 ? 'g' : '6'}AS${asn >>> 0}`),
  objectsCovering: (prefix: Prefix): IrrQuery => query(`r${prefix.toString()},L`),
};

export interface ReplyVisitor {
  /** A piece of the data, cut anywhere. */
  data(text: string): void;
  /** `isFound` is false for "no such key". An error comes with the server's words. */
  end(outcome: { isFound: boolean } | { error: string }): void;
}

/** Reads `A`, a length, that many bytes and `C`; or `C`, `D`, `E` or `F` alone. */
export class IrrReplyReader {
  private line = '';
  private dataLeft = 0;
  private hasData = false;

  constructor(private readonly visitor: ReplyVisitor) {}

  push(chunk: Buffer): void {
    for (let at = 0; at < chunk.length;) {
      if (this.dataLeft > 0) {
        const end = Math.min(chunk.length, at + this.dataLeft);
        this.dataLeft -= end - at;
        this.visitor.data(chunk.toString('latin1', at, end));
        at = end;
        continue;
      }
      const end = chunk.indexOf(10, at);
      this.line += chunk.toString('latin1', at, end < 0 ? chunk.length : end);
      if (this.line.length > LONGEST_LINE) throw malformed('this is no IRRd: a line is too long');
      if (end < 0) return;
      at = end + 1;
      const line = this.line.trim();
      this.line = '';
      if (line !== '') this.readLine(line);
    }
  }

  private readLine(line: string): void {
    const { hasData } = this;
    this.hasData = /^A\d+$/.test(line) && !hasData;
    if (this.hasData) {
      this.dataLeft = Number(line.slice(1));
      if (this.dataLeft > LIMITS.irrAnswerBytes)
        throw overLimit('bytes in an answer', LIMITS.irrAnswerBytes);
    } else if (line === 'C' || (line === 'D' && !hasData))
      this.visitor.end({ isFound: line === 'C' });
    else if (/^[EF]( |$)/.test(line) && !hasData)
      this.visitor.end({ error: wireText(Buffer.from(line.slice(1), 'latin1')) });
    else throw malformed(`this is no reply of IRRd: ${quoted(line)}`);
  }
}

/** Cuts an answer that comes in pieces into its words. */
export class WordSplitter {
  private rest = '';

  constructor(private readonly onWord: (word: string) => void) {}

  push(text: string): void {
    const words = (this.rest + text).split(/[\s,]+/);
    this.rest = words.pop() ?? '';
    if (this.rest.length > LONGEST_LINE) throw malformed('a word in an answer is too long');
    for (const word of words) if (word !== '') this.onWord(word);
  }
}

/** Registries hold all sorts of things, and one that cannot be read is passed over. */
export function readable<T>(read: (text: string) => T, text: string): T | undefined {
  try {
    return read(text);
  } catch (error) {
    if (!(error instanceof BeamwatchError)) throw error;
    return undefined;
  }
}

export function parseRouteObjects(text: string): RouteObject[] {
  return text.split(/\r?\n\r?\n/).flatMap((object) => {
    // A line that continues an attribute starts with a space or a plus, and so cannot pass for one.
    const valueOf = (name: string): string => {
      const values = [...object.matchAll(new RegExp(`(?:^|\\n)${name}:[ \\t]*([^\\s#]+)`, 'gi'))];
      return values.length === 1 ? values[0][1] : '';
    };
    const prefix = readable((given) => Prefix.parse(given), valueOf('route6?'));
    const [origin, source] = [
      readable(parseAsn, valueOf('origin')),
      readable(parseSource, valueOf('source')),
    ];
    return prefix && origin !== undefined && source !== undefined ? { prefix, origin, source } : [];
  });
}
