import { connect, createServer, type Server, type Socket } from 'node:net';
import { BmpDecoder } from '../../proto/bmp/decoder.js';
import { BeamwatchError, describeError, overLimit } from '../../proto/errors.js';
import { LIMITS } from '../../proto/limits.js';
import { Prefix } from '../../proto/prefix.js';
import type { BmpConfig } from '../config/config.js';
import { type Endpoint, formatEndpoint, isLoopback, plainAddress } from '../config/endpoint.js';
import type { Pipeline } from '../pipeline.js';
import { type Log, rateLimited } from '../runtime/log.js';
import { readInSlices } from '../runtime/sliced-reading.js';
import { RouterFeed } from '../sessions/router-feed.js';
import { listenOn } from './listen.js';

/** BMP is one-way, so only TCP keepalive can tell a dead router from a quiet one. */
const KEEPALIVE_MS = 30_000;
const FIRST_MESSAGE_MS = 120_000;
const LONGEST_REDIAL_MS = 30_000;

/** Accepts routers and dials those that listen. It never sends a byte. */
export class BmpStation {
  readonly listening: Endpoint[] = [];
  refused = 0;
  /** Connections ended for bad framing or a passed limit. */
  dropped = 0;

  private readonly servers: Server[] = [];
  private readonly sockets = new Set<Socket>();
  private readonly accepted = new Set<Socket>();
  /** For each router that is dialled, how to stop doing so. */
  private readonly dialled = new Map<string, () => void>();
  private readonly log: Log;
  private stopped = false;

  constructor(
    private config: BmpConfig,
    private readonly pipeline: Pipeline,
  ) {
    this.log = rateLimited(pipeline.options.log);
  }

  async start(): Promise<void> {
    for (const endpoint of this.config.listen) {
      const server = createServer((socket) => {
        this.accept(socket);
      });
      this.servers.push(server);
      this.listening.push(await listenOn(server, endpoint, 'BMP'));
      server.on('error', (error) => {
        this.log('error', `BMP listener: ${describeError(error)}`);
      });
    }
    this.configure(this.config);
  }

  /** Applies the lists of routers. Sessions that they still cover are left alone. */
  configure(config: BmpConfig): void {
    this.config = config;
    for (const socket of this.accepted)
      if (!this.allows(socket)) socket.destroy(new Error('no longer in bmp.allow'));
    const wanted = new Map(config.connect.map((endpoint) => [formatEndpoint(endpoint), endpoint]));
    for (const [name, hangUp] of this.dialled) {
      if (wanted.has(name)) continue;
      hangUp();
      this.dialled.delete(name);
    }
    for (const [name, endpoint] of wanted)
      if (!this.dialled.has(name)) this.dialled.set(name, this.keepDialling(endpoint));
  }

  stop(): void {
    this.stopped = true;
    for (const server of this.servers) server.close();
    for (const hangUp of this.dialled.values()) hangUp();
    for (const socket of this.sockets) socket.destroy();
  }

  private allows({ remoteAddress }: Socket): boolean {
    if (remoteAddress === undefined) return false;
    const address = plainAddress(remoteAddress);
    return this.config.allow.length === 0
      ? isLoopback(address)
      : this.config.allow.some((range) => range.covers(Prefix.parse(address)));
  }

  private accept(socket: Socket): void {
    const address = plainAddress(socket.remoteAddress ?? 'unknown');
    const isAllowed = this.allows(socket);
    if (isAllowed && this.sockets.size < LIMITS.connections) {
      this.accepted.add(socket);
      this.serve(socket, address);
      return;
    }
    const limit = overLimit('connections', LIMITS.connections);
    this.refused++;
    this.log(
      'warning',
      `refused a connection from ${address}: ${isAllowed ? limit.message : 'it is not in bmp.allow'}`,
    );
    if (isAllowed) this.pipeline.options.onLimit(limit);
    socket.destroy();
  }

  private keepDialling(endpoint: Endpoint): () => void {
    const name = formatEndpoint(endpoint);
    let [socket, timer, failures, wanted]: [
      Socket | undefined,
      NodeJS.Timeout | undefined,
      number,
      boolean,
    ] = [undefined, undefined, 0, true];
    const dial = (): void => {
      const attempt = (socket = connect(endpoint));
      const onFailure = (error: Error): void => {
        if (failures === 0)
          this.log(
            'warning',
            `cannot reach the router at ${name}, and will keep trying: ${describeError(error)}`,
          );
      };
      attempt
        .once('error', onFailure)
        .once('data', () => (failures = 0))
        .pause();
      attempt.once('connect', () => {
        this.serve(attempt.off('error', onFailure), name);
        attempt.resume();
      });
      attempt.once('close', () => {
        if (wanted) timer = setTimeout(dial, Math.min(LONGEST_REDIAL_MS, 500 * 2 ** failures++));
      });
    };
    dial();
    return () => {
      wanted = false;
      clearTimeout(timer);
      socket?.destroy();
    };
  }

  private serve(socket: Socket, address: string): void {
    const { routers, clock, options } = this.pipeline;
    const feed = new RouterFeed((identity) => {
      const router = routers.connect(address, identity);
      this.log('info', `${router.name} connected`);
      return router;
    }, options.onLimit);
    const decoder = new BmpDecoder(feed);
    const deadline = setTimeout(() => {
      if (decoder.messages === 0) socket.destroy(new Error('it sent no BMP message'));
    }, FIRST_MESSAGE_MS);
    this.sockets.add(socket.setKeepAlive(true, KEEPALIVE_MS));

    const onChunk = (chunk: Buffer): void => {
      const before = decoder.messages;
      clock.followSystem();
      decoder.push(chunk);
      if (feed.router) {
        feed.router.messages += decoder.messages - before;
        feed.router.lastMessageAt = clock.now;
      }
      if (feed.terminationReason !== undefined) socket.destroy();
    };
    readInSlices(socket, onChunk, (closeReason, error) => {
      clearTimeout(deadline);
      this.sockets.delete(socket);
      this.accepted.delete(socket);
      if (this.stopped) return;
      const reason = feed.terminationReason ?? closeReason;
      if (error instanceof BeamwatchError) {
        this.dropped++;
        feed.router?.countError(error);
        if (error.code === 'E_LIMIT') options.onLimit(error);
      }
      feed.router?.disconnect(reason);
      if (feed.router ?? error)
        this.log('warning', `${feed.router?.name ?? address} disconnected: ${reason}`);
    });
  }
}
