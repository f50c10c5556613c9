import { Readable } from 'node:stream';
import { Worker } from 'node:worker_threads';
import { BgpDecoder } from '../../../proto/bgp/decoder.js';
import type { Open } from '../../../proto/bgp/message.js';
import { BeamwatchError, describeError } from '../../../proto/errors.js';
import type { Peer } from '../../../proto/feed/peer.js';
import { type BgpConfig, type BgpSessionConfig, keyOf } from '../../config/bgp-config.js';
import type { Endpoint } from '../../config/endpoint.js';
import type { Pipeline } from '../../pipeline.js';
import { agentFile } from '../../runtime/agent-file.js';
import { type Log, rateLimited } from '../../runtime/log.js';
import { readInSlices } from '../../runtime/sliced-reading.js';
import { RouterFeed } from '../../sessions/router-feed.js';
import type { Order, Report } from './messages.js';

/** The engine is told of so many bytes at once. It is far below what makes it wait. */
const RECEIPT_BYTES = 65_536;

export interface BgpSessionState {
  config: BgpSessionConfig;
  isUp: boolean;
  hasBeenUp: boolean;
  since: number;
  /** Why it is not up. */
  reason: string;
}

/** Leads routers' BGP sessions into the pipeline: as their Loc-RIB, or as a neighbour's Adj-RIB-Out. */
export class BgpListener {
  listening: Endpoint[] = [];
  refused = 0;
  readonly sessions = new Map<string, BgpSessionState>();

  private readonly engine: Worker;
  private readonly feeds = new Map<number, { stream: Readable; end(reason: string): void }>();
  private readonly log: Log;
  private onConfigured: (failure: string | undefined) => void = () => undefined;

  constructor(private readonly pipeline: Pipeline) {
    this.log = rateLimited(pipeline.options.log);
    this.engine = new Worker(agentFile('sources/bgp/engine.js'), {
      execArgv: [],
      resourceLimits: { maxYoungGenerationSizeMb: 1 },
    });
    this.engine.on('message', (report: Report) => {
      this.follow(report);
    });
  }

  /** Sessions whose settings are the same stay up. */
  async configure(config: BgpConfig): Promise<void> {
    const failure = await this.order({ type: 'configure', config });
    if (failure !== undefined) throw new BeamwatchError('E_NETWORK', failure);
    const before = new Map(this.sessions);
    this.sessions.clear();
    for (const session of config.sessions) {
      const fresh = {
        isUp: false,
        hasBeenUp: false,
        since: this.pipeline.clock.now,
        reason: 'it has not connected',
      };
      this.sessions.set(keyOf(session), {
        ...(before.get(keyOf(session)) ?? fresh),
        config: session,
      });
    }
  }

  /** Each router is told why. */
  async stop(): Promise<void> {
    this.sessions.clear();
    await this.order({ type: 'stop' });
    await this.engine.terminate();
  }

  private order(order: Order): Promise<string | undefined> {
    return new Promise((resolve) => {
      this.onConfigured = resolve;
      this.tell(order);
    });
  }

  private tell(order: Order): void {
    this.engine.postMessage(order);
  }

  private follow(report: Report): void {
    if (report.type === 'bytes') this.feeds.get(report.id)?.stream.push(report.chunk);
    else if (report.type === 'up') this.serve(report.id, report.session, report.open);
    else if (report.type === 'down') this.noteEnd(report.id, report.session, report.reason);
    else if (report.type === 'refused') {
      this.refused++;
      this.log(
        'warning',
        `refused BGP from ${report.address}: no [[bgp.session]] has that address`,
      );
    } else {
      this.listening = report.listening;
      this.onConfigured(report.failure);
    }
  }

  private noteEnd(id: number, session: BgpSessionConfig, reason: string): void {
    const { clock } = this.pipeline;
    const [feed, state] = [this.feeds.get(id), this.sessions.get(keyOf(session))];
    clock.followSystem();
    this.feeds.delete(id);
    feed?.end(reason);
    this.log('warning', `BGP from ${keyOf(session)} has ended: ${reason}`);
    if (state && feed) Object.assign(state, { isUp: false, since: clock.now });
    if (state && !state.isUp) state.reason = reason;
  }

  private serve(id: number, session: BgpSessionConfig, open: Open): void {
    const { routers, clock, options } = this.pipeline;
    clock.followSystem();
    const view = session.exportsTo.length > 0 ? 'out-post-policy' : 'loc-rib';
    const peers = peersOf(session, open);
    const router = routers.calledOverBgp(session.router, session.address);
    const decoder = new BgpDecoder(
      open,
      peers,
      view,
      new RouterFeed(() => router, options.onLimit),
    );
    const stream = new Readable({ read: () => undefined });
    const state = this.sessions.get(keyOf(session));
    if (state) Object.assign(state, { isUp: true, hasBeenUp: true, since: clock.now });
    this.feeds.set(id, {
      stream,
      end: (reason) => {
        stream.destroy();
        router.closeBgp(peers, reason);
      },
    });
    this.log('info', `${router.name}: BGP from ${keyOf(session)}, AS${open.asn}, is up`);
    let taken = 0;
    const onChunk = (chunk: Buffer): void => {
      const before = decoder.messages;
      clock.followSystem();
      decoder.push(chunk);
      router.messages += decoder.messages - before;
      router.lastMessageAt = clock.now;
      if (decoder.fault) this.tell({ type: 'reset', id, fault: decoder.fault });
      taken += chunk.length;
      if (taken < RECEIPT_BYTES) return;
      this.tell({ type: 'taken', id, bytes: taken });
      taken = 0;
    };
    readInSlices(stream, onChunk, (_, error) => {
      if (error === undefined) return;
      this.log('error', `${router.name}: ${describeError(error)}`);
      this.tell({ type: 'reset', id, fault: 'outOfResources' });
    });
    try {
      router.openBgp(peers, view);
    } catch (error) {
      if (error instanceof BeamwatchError) options.onLimit(error);
      stream.destroy(error as Error);
    }
  }
}

/** The router itself, or one stand-in for each neighbour whose exports the session shows. */
function peersOf(session: BgpSessionConfig, open: Open): Peer[] {
  const { address, exportsTo } = session;
  return (exportsTo.length > 0 ? exportsTo : [open.asn]).map((asn) => ({
    key: `bgp ${keyOf(session)} ${exportsTo.length > 0 ? `for AS${asn}` : 'all'}`,
    address,
    asn,
    vrf: undefined,
    vrfName: undefined,
    localAsn: open.asn,
    localIdentifier: open.identifier,
    isOverBgp: true,
  }));
}
