import yargs, { type Argv } from 'yargs';
import { BeamwatchError, describeError, hasCode } from '../errors.js';
import { printable } from '../text/printable.js';
import { VERSION } from '../version.js';

const EXIT_FAILURE = 1;
const EXIT_USAGE = 2;

/** The conventions that both commands share: strict parsing, plain errors and exit codes. */
export async function runCommandLine(name: string, define: (parser: Argv) => Argv): Promise<void> {
  process.stdout.on('error', (error) => {
    // The reader, such as `head`, has all that it wants.
    if (!hasCode(error, 'EPIPE'))
      process.stderr.write(`${name}: cannot write the output: ${describeError(error)}\n`);
    process.exit(hasCode(error, 'EPIPE') ? 0 : EXIT_FAILURE);
  });
  const parser = yargs(process.argv.slice(2).map((word) => (word === '-' ? DASH : word)))
    .scriptName(name)
    .version(VERSION)
    .locale('en')
    .parserConfiguration({ 'parse-positional-numbers': false, 'dot-notation': false })
    .middleware(restoreDashes, true)
    .strict()
    .demandCommand(1, 'name a command')
    .recommendCommands()
    .completion('completion', 'Print a completion script for bash or zsh')
    .alias('help', 'h')
    .wrap(Math.min(100, process.stdout.columns || 100))
    .fail((message: string | null, error: Error | undefined) => {
      throw message === null && error ? error : usageError(message ?? '');
    });
  try {
    await define(parser).parseAsync();
  } catch (error) {
    const isUsage = hasCode(error, 'E_USAGE');
    // Only a fault in beamwatch itself deserves a stack trace.
    const isExpected =
      error instanceof BeamwatchError || (error instanceof Error && 'code' in error);
    const lines =
      isExpected || !(error instanceof Error)
        ? [describeError(error).replace(/\s*\n\s*/g, ' ')]
        : String(error.stack).split('\n');
    process.stderr.write(
      `${name}: ${lines.map(printable).join('\n')}\n${isUsage ? `See "${name} --help".\n` : ''}`,
    );
    process.exitCode = isUsage ? EXIT_USAGE : EXIT_FAILURE;
  }
}

/** yargs drops a lone `-` from lists, so it travels under a name that no file can have. */
const DASH = '\0dash';

function restoreDashes(argv: Record<string, unknown>): void {
  const restore = (value: unknown): unknown => (value === DASH ? '-' : value);
  for (const [key, value] of Object.entries(argv))
    argv[key] = Array.isArray(value) ? value.map(restore) : restore(value);
}

export function usageError(message: string): BeamwatchError {
  return new BeamwatchError('E_USAGE', message);
}

/** An option that takes one value, which `read` checks and converts. */
export function option<T>(
  describe: string,
  read: (text: string) => T,
): {
  type: 'string';
  requiresArg: true;
  describe: string;
  coerce: (value: string | string[]) => T;
} {
  const coerce = (value: string | string[]): T => {
    if (Array.isArray(value))
      throw usageError(
        `an option that takes one value was given ${value.length}: ${value.join(', ')}`,
      );
    return read(value === DASH ? '-' : value);
  };
  return { type: 'string', requiresArg: true, describe, coerce };
}

/** An option that may be repeated. */
export function listOption<T>(
  describe: string,
  read: (text: string) => T,
): {
  type: 'string';
  requiresArg: true;
  describe: string;
  coerce: (value: string | string[]) => T[];
} {
  return {
    type: 'string',
    requiresArg: true,
    describe,
    coerce: (value) => [value].flat().map((text) => read(text)),
  };
}

export function numberIn(
  least: number,
  most: number,
  { whole } = { whole: true },
): (text: string) => number {
  return (text) => {
    const value = text.trim() === '' ? NaN : Number(text);
    if (value >= least && value <= most && (!whole || Number.isInteger(value))) return value;
    throw usageError(`"${text}" is not a ${whole ? 'whole ' : ''}number from ${least} to ${most}`);
  };
}

export function print(lines: string | string[]): void {
  process.stdout.write(
    [lines]
      .flat()
      .map((line) => `${printable(line)}\n`)
      .join(''),
  );
}

export function printJson(value: unknown): void {
  process.stdout.write(`${JSON.stringify(value)}\n`);
}
