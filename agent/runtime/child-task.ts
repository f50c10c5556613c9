/**
 * Work whose memory must not stay in the agent runs in a short-lived child. The request goes in
 * on standard input; a line of JSON and then raw bytes come back on standard output.
 */
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { json } from 'node:stream/consumers';
import { setTimeout } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { BeamwatchError, describeError, type ErrorCode } from '../../proto/errors.js';
import { collectGarbage } from './garbage.js';

type Reply<Header> = { header: Header } | { failure: { code: ErrorCode; message: string } };

const COLLECT_EVERY_BYTES = 2 * 1024 * 1024;

/** As for the agent: the data lies outside V8's heap, where garbage would only pile up. */
const NODE_FLAGS = ['--no-warnings', '--max-semi-space-size=2', '--heap-growing-percent=30'];

/** A child that takes longer is waiting for a server, and holds little memory meanwhile. */
const LONGEST_TURN_MS = 60_000;

let lastChild: Promise<unknown> = Promise.resolve();

/** Children take turns, so that their peaks never add up. `onHeader` returns what takes the bytes. */
export function runChild<Header>(
  script: URL,
  request: object,
  onHeader: (header: Header) => (chunk: Buffer) => void,
): Promise<Header> {
  const turn = lastChild.then(() => spawnAndRead(script, request, onHeader));
  lastChild = lastChild.then(() =>
    Promise.race([turn.catch(() => undefined), setTimeout(LONGEST_TURN_MS, null, { ref: false })]),
  );
  return turn;
}

async function spawnAndRead<Header>(
  script: URL,
  request: object,
  onHeader: (header: Header) => (chunk: Buffer) => void,
): Promise<Header> {
  const child = spawn(process.execPath, [...NODE_FLAGS, fileURLToPath(script)], {
    stdio: ['pipe', 'pipe', 'inherit'],
  });
  await once(child, 'spawn');
  const closed = once(child, 'close');
  const kill = (): boolean => child.kill();
  process.once('exit', kill);
  // A child that dies early is reported below, by its exit status.
  child.stdin.on('error', () => undefined).end(JSON.stringify(request));
  let firstLine = Buffer.alloc(0);
  let received: { header: Header; onBytes: (chunk: Buffer) => void } | undefined;
  let uncollected = 0;
  try {
    for await (const chunk of child.stdout as AsyncIterable<Buffer>) {
      uncollected += chunk.length;
      if (uncollected > COLLECT_EVERY_BYTES) {
        collectGarbage('minor');
        uncollected = 0;
      }
      if (received) {
        received.onBytes(chunk);
        continue;
      }
      firstLine = Buffer.concat([firstLine, chunk]);
      const end = firstLine.indexOf('\n');
      if (end < 0) continue;
      const reply = JSON.parse(firstLine.toString('utf8', 0, end)) as Reply<Header>;
      if ('failure' in reply) throw new BeamwatchError(reply.failure.code, reply.failure.message);
      received = { header: reply.header, onBytes: onHeader(reply.header) };
      received.onBytes(firstLine.subarray(end + 1));
    }
    await closed;
  } finally {
    process.off('exit', kill);
    kill();
  }
  if (received && child.exitCode === 0) return received.header;
  throw new BeamwatchError(
    'E_STATE',
    `a helper process ended with ${child.signalCode ?? `status ${String(child.exitCode)}`}; is memory short?`,
  );
}

/** The child's side. */
// eslint-disable-next-line @typescript-eslint/no-unnecessary-type-parameters -- it types the JSON that comes in
export async function serveParent<Request>(
  work: (request: Request) => Promise<{ header: unknown; body?: Iterable<Uint8Array> }>,
): Promise<void> {
  // The parent is gone, and nobody waits for the result.
  process.stdout.on('error', () => process.exit(1));
  const write = async (data: Uint8Array | string): Promise<void> => {
    if (!process.stdout.write(data)) await once(process.stdout, 'drain');
  };
  try {
    const { header, body = [] } = await work((await json(process.stdin)) as Request);
    await write(`${JSON.stringify({ header })}\n`);
    for (const chunk of body) await write(chunk);
  } catch (error) {
    const code = error instanceof BeamwatchError ? error.code : 'E_INPUT';
    await write(`${JSON.stringify({ failure: { code, message: describeError(error) } })}\n`);
    process.exitCode = 1;
  }
}
