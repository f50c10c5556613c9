import { openSync } from 'node:fs';
import { connect, type Socket } from 'node:net';
import { join } from 'node:path';
import { once } from 'node:events';
import { json } from 'node:stream/consumers';
import { BeamwatchError, describeError, hasCode } from '../../proto/errors.js';
import type { Parameters, QueryName } from '../queries/query.js';

/** One line of JSON goes in. JSON comes back, or text for `export`. */
export type ControlRequest =
  | { command: 'status' | 'export' | 'settle' | 'refresh-model' | 'snmp-engine' | 'test-alarm' }
  | { command: 'addressee'; asn: number }
  | { command: 'draft-own'; asn?: number }
  | { command: 'query'; name: QueryName; parameters: Parameters };

const LONGEST_SOCKET_PATH = 100;
const ANSWER_TIMEOUT_MS = 60_000;

export function controlSocketPath(stateDir: string): string {
  const path = join(stateDir, 'control.sock');
  // A socket's address is short; a descriptor of the folder gives any path a short name.
  return Buffer.byteLength(path) <= LONGEST_SOCKET_PATH
    ? path
    : `/proc/self/fd/${openSync(stateDir, 'r')}/control.sock`;
}

/** Returns the connection with the answer to come, or undefined if no agent runs there. */
export async function callAgent(
  stateDir: string,
  request: ControlRequest,
): Promise<Socket | undefined> {
  try {
    const socket = connect(controlSocketPath(stateDir));
    await once(socket, 'connect');
    socket.setTimeout(ANSWER_TIMEOUT_MS, () =>
      socket.destroy(new BeamwatchError('E_STATE', 'the agent does not answer')),
    );
    socket.write(`${JSON.stringify(request)}\n`);
    return socket;
  } catch (error) {
    if (hasCode(error, 'ENOENT') || hasCode(error, 'ECONNREFUSED')) return undefined;
    throw new BeamwatchError(
      'E_STATE',
      `cannot reach the agent (${describeError(error)})${hasCode(error, 'EACCES') ? '; use sudo, or join its group' : ''}`,
    );
  }
}

export async function askAgent<T>(
  stateDir: string,
  request: ControlRequest,
): Promise<T | undefined> {
  const socket = await callAgent(stateDir, request);
  const answer = socket && ((await json(socket)) as { result: T } | { error: string });
  if (answer && 'error' in answer) throw new BeamwatchError('E_STATE', answer.error);
  return answer?.result;
}

export function notRunning(stateDir: string): never {
  throw new BeamwatchError('E_STATE', `no agent is running on ${stateDir}`);
}
