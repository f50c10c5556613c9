import { once } from 'node:events';
import { chmodSync, rmSync } from 'node:fs';
import { createServer, type Server, type Socket } from 'node:net';
import { pipeline } from 'node:stream/promises';
import { setImmediate } from 'node:timers/promises';
import { BeamwatchError, describeError } from '../../proto/errors.js';
import { LIMITS } from '../../proto/limits.js';
import { tryOutputs } from '../outputs/trial.js';
import { addresseeOf } from '../queries/neighbour.js';
import { exportRoutes } from '../queries/route-export.js';
import { answerQuery, type Asked, resultOf } from './answers.js';
import { type ControlRequest, controlSocketPath } from './control-socket.js';
import { draftOwn } from './draft/own-draft.js';
import type { Needs } from './parts.js';

type Controlled = Asked & Needs<'config' | 'models' | 'snmpEngine'>;

/** Answers the command line, over a socket in the state folder. Its permissions are the guard. */
export async function serveControl(agent: Controlled): Promise<Server> {
  const path = controlSocketPath(agent.config.stateDir);
  const server = createServer((socket) => {
    let line = '';
    socket.setEncoding('utf8').on('error', () => socket.destroy());
    socket.on('data', function onData(text: string) {
      line += text;
      if (line.length > LIMITS.controlRequestBytes) socket.destroy();
      else if (line.includes('\n')) void respond(agent, line, socket.off('data', onData));
    });
  });
  // The state folder's lock is held, so any socket there is a dead agent's.
  rmSync(path, { force: true });
  await once(server.listen(path), 'listening');
  chmodSync(path, 0o660);
  return server;
}

async function respond(agent: Controlled, line: string, socket: Socket): Promise<void> {
  try {
    const request = JSON.parse(line) as ControlRequest;
    if (request.command === 'export') await pipeline(paced(exportRoutes(agent.pipeline)), socket);
    else socket.end(JSON.stringify({ result: await answer(agent, request) }));
  } catch (error) {
    socket.end(JSON.stringify({ error: describeError(error) }));
  }
}

async function answer(agent: Controlled, request: ControlRequest): Promise<unknown> {
  switch (request.command) {
    case 'query':
      return (await answerQuery(agent, request.name, request.parameters)).lines;
    case 'addressee':
      return addresseeOf(request.asn, agent.config);
    case 'snmp-engine':
      return agent.snmpEngine();
    case 'test-alarm':
      return tryOutputs(agent.config.outputs, agent.snmpEngine);
    case 'draft-own':
      return resultOf(draftOwn(agent.pipeline, request.asn));
    case 'refresh-model':
      await agent.models.refresh();
      return agent.status();
    case 'status':
      return agent.status();
    case 'settle':
      agent.pipeline.detector.flush();
      agent.settle();
      return true;
    default:
      throw new BeamwatchError(
        'E_STATE',
        'the running agent is older than this command; restart it',
      );
  }
}

async function* paced(batches: Iterable<string>): AsyncGenerator<string> {
  for (const batch of batches) {
    yield batch;
    await setImmediate();
  }
}
