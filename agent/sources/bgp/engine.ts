/**
 * The session engine: a thread that owns the BGP sockets and their timers, and passes the bytes on.
 * The main thread may wait for a disk for longer than a router waits for a KEEPALIVE.
 */
import { createServer, type Server, type Socket } from 'node:net';
import { parentPort } from 'node:worker_threads';
import { BgpStateMachine } from '../../../proto/bgp/state-machine.js';
import { describeError } from '../../../proto/errors.js';
import { Prefix } from '../../../proto/prefix.js';
import { type BgpConfig, type BgpSessionConfig, keyOf } from '../../config/bgp-config.js';
import { type Endpoint, formatEndpoint, plainAddress } from '../../config/endpoint.js';
import { listenOn } from '../listen.js';
import type { Order, Report } from './messages.js';

/** With so much not yet taken, the socket is not read, and TCP makes the router wait. */
const MOST_UNTAKEN_BYTES = 256 * 1024;
const TICK_MS = 250;
const TCP_KEEPALIVE_MS = 30_000;
/** A router that has been sent a NOTIFICATION has this long to read it. */
const LINGER_MS = 2000;

const servers = new Map<string, { server: Server; bound: Endpoint }>();
const connections = new Map<number, Connection>();
let config: BgpConfig = { listen: [], sessions: [] };
let lastId = 0;

function report(message: Report, transfer: ArrayBuffer[] = []): void {
  parentPort?.postMessage(message, transfer);
}

function now(): number {
  return performance.now() / 1000;
}

class Connection {
  readonly id = ++lastId;
  readonly machine: BgpStateMachine;
  private untaken = 0;
  /** What came before the session was established, which the decoder needs to find its place. */
  private early: Uint8Array[] = [];

  constructor(
    private readonly socket: Socket,
    readonly session: BgpSessionConfig,
  ) {
    const { id } = this;
    const { localAsn, routerAsn } = session;
    const identifier = config.identifier ?? identifierOf(addressOf(socket.localAddress));
    this.machine = new BgpStateMachine(
      { localAsn, routerAsn, identifier },
      {
        send: (message) => socket.write(message),
        established: (open) => {
          report({ type: 'up', id, session, open });
        },
        closed: (reason) => {
          connections.delete(id);
          socket.end().resume();
          setTimeout(() => socket.destroy(), LINGER_MS);
          report({ type: 'down', id, session, reason });
        },
      },
      now(),
    );
    connections.set(id, this);
    socket.setNoDelay().setKeepAlive(true, TCP_KEEPALIVE_MS);
    socket.on('data', (chunk: Buffer) => {
      this.receive(chunk);
    });
    socket.on('error', (error) => {
      this.machine.lose(describeError(error));
    });
    socket.on('close', () => {
      this.machine.lose('the router closed the connection');
    });
  }

  tick(): void {
    this.machine.tick(now(), !this.socket.isPaused());
  }

  noteTaken(bytes: number): void {
    this.untaken -= bytes;
    if (this.untaken < MOST_UNTAKEN_BYTES) this.socket.resume();
  }

  private receive(chunk: Buffer): void {
    const { machine, id } = this;
    machine.receive(chunk, now());
    if (machine.state === 'Idle') return;
    // A buffer that is handed over must be all the chunk's own.
    this.early.push(chunk.length === chunk.buffer.byteLength ? chunk : new Uint8Array(chunk));
    if (machine.state !== 'Established') return;
    for (const piece of this.early.splice(0)) {
      this.untaken += piece.length;
      report({ type: 'bytes', id, chunk: piece }, [piece.buffer as ArrayBuffer]);
    }
    if (this.untaken >= MOST_UNTAKEN_BYTES) this.socket.pause();
  }
}

function addressOf(text = '::'): string {
  return Prefix.parse(plainAddress(text)).address;
}

/** RFC 6286: any number will do that is not zero. */
function identifierOf(address: string): number {
  const { family, words } = Prefix.parse(address);
  return words[family === 4 ? 0 : 3] >>> 0 || 1;
}

function accept(socket: Socket): void {
  const [address, local] = [socket.remoteAddress, socket.localAddress].map(addressOf);
  const candidates = config.sessions.filter((session) => session.address === address);
  const session =
    candidates.find(({ localAddress }) => localAddress === local) ??
    candidates.find(({ localAddress }) => localAddress === undefined);
  if (!session) {
    report({ type: 'refused', address });
    socket.destroy();
    return;
  }
  const earlier = [...connections.values()].find(
    (other) => keyOf(other.session) === keyOf(session),
  );
  const { machine } = new Connection(socket, session);
  // RFC 4271, 6.8: an established session stays. If its router has restarted, the probe ends it.
  if (earlier?.machine.state === 'Established') {
    earlier.machine.probe();
    machine.stop('collision');
  } else earlier?.machine.stop('collision');
}

async function configure(next: BgpConfig): Promise<void> {
  const failure = await listen(next.listen);
  if (failure === undefined) keepSessions(next);
  report({
    type: 'configured',
    listening: [...servers.values()].map(({ bound }) => bound),
    failure,
  });
}

/** Returns why an address cannot be listened on, if one cannot. */
async function listen(endpoints: Endpoint[]): Promise<string | undefined> {
  const wanted = new Map(endpoints.map((endpoint) => [formatEndpoint(endpoint), endpoint]));
  for (const [name, { server }] of servers) {
    if (wanted.has(name)) continue;
    server.close();
    servers.delete(name);
  }
  for (const [name, endpoint] of wanted) {
    if (servers.has(name)) continue;
    const server = createServer(accept);
    try {
      servers.set(name, { server, bound: await listenOn(server, endpoint, 'BGP') });
      // A connection that cannot be accepted is dialled again by its router.
      server.on('error', () => undefined);
    } catch (error) {
      return describeError(error);
    }
  }
  return undefined;
}

function keepSessions(next: BgpConfig): void {
  const hasNewIdentifier = next.identifier !== config.identifier;
  config = next;
  for (const { session, machine } of connections.values()) {
    const successor = next.sessions.find((other) => keyOf(other) === keyOf(session));
    if (!successor) machine.stop('deconfigured');
    else if (hasNewIdentifier || JSON.stringify(successor) !== JSON.stringify(session))
      machine.stop('reconfigured');
  }
}

parentPort?.on('message', (order: Order) => {
  if (order.type === 'taken') connections.get(order.id)?.noteTaken(order.bytes);
  else if (order.type === 'reset') connections.get(order.id)?.machine.stop(order.fault);
  else if (order.type === 'configure') void configure(order.config);
  else {
    for (const { machine } of connections.values()) machine.stop('shutdown');
    void configure({ listen: [], sessions: [] });
  }
});

// After a stall, timers fire before sockets are read. An immediate comes after both.
setInterval(() => {
  setImmediate(() => {
    for (const connection of connections.values()) connection.tick();
  });
}, TICK_MS);
