/**
 * CPU and memory of the real agent, in the default mode, under synthetic full feeds over loopback.
 *
 *   node dist/scripts/bench/ingest.js --model FILE --trust FILE [SCENARIO]...
 *
 * The scenarios are floor, tables, many-feeds, route-server, customers, leaks, churn and stalls;
 * without one, all run.
 */
import { fork } from 'node:child_process';
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { connect, type Socket } from 'node:net';
import { join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { parseArgs } from 'node:util';
import { askAgent } from '../../agent/service/control-socket.js';
import { print, usageError } from '../../proto/program/command-line.js';
import { counted } from '../../proto/text/printable.js';
import { RunningAgent, send } from '../support/running-agent.js';
import { scratchFolder } from '../support/script.js';
import { initiation, OWN_ASN, peerDown, type WirePeer } from '../support/wire.js';
import { FULL_TABLE_BLOCKS, FullFeed, PREFIXES_PER_BLOCK } from './full-feed.js';
import { MODEL_OPTIONS, modelFlags, openModel } from './options.js';
import { cpuSeconds, mebibytes, settledCpuSeconds } from './process-meter.js';
import { TrapTimer } from './trap-timer.js';

const MILLION = 1_000_000;
/** The per-peer header's flags for post-policy Adj-RIB-Out (RFC 8671). */
const ADJ_RIB_OUT = 0x50;
const { values, positionals } = parseArgs({ allowPositionals: true, options: MODEL_OPTIONS });
const { topology } = await openModel(values);

async function pour(socket: Socket, chunks: Iterable<Buffer>): Promise<void> {
  for (const chunk of chunks) await send(socket, chunk);
}

async function cpuFor(pid: number, socket: Socket, chunks: Iterable<Buffer>): Promise<number> {
  const before = await settledCpuSeconds(pid);
  await pour(socket, chunks);
  return (await settledCpuSeconds(pid)) - before;
}

/** With `blocks`, each peer sends only so many, and shares half of them with the next. */
function* tablesOf(feed: FullFeed, blocks?: number): Generator<Buffer> {
  for (const [i, peer] of feed.peers.entries())
    yield* blocks ? feed.table(peer, (i * blocks) / 2, blocks) : feed.table(peer);
}

async function withAgent(
  work: (agent: RunningAgent, router: Socket) => Promise<void>,
  flags: string[] = [],
  env = {},
): Promise<void> {
  const agent = await RunningAgent.start(scratchFolder(), [...modelFlags(values), ...flags], {
    env,
  });
  await work(agent, await agent.connect(initiation('edge')));
  await agent.stop('SIGKILL');
}

async function floor(): Promise<void> {
  const feed = new FullFeed(topology, 3);
  const child = fork(new URL('framing-only.js', import.meta.url));
  const [port] = (await once(child, 'message')) as [number];
  const socket = connect(port, '127.0.0.1');
  const table = await cpuFor(Number(child.pid), socket, tablesOf(feed));
  const changes = await cpuFor(Number(child.pid), socket, feed.changes(0, MILLION));
  print(`framing only: tables ${table.toFixed(2)} CPU s, changes ${changes.toFixed(2)} CPU s`);
  socket.end();
  child.disconnect();
}

function tables(
  peers: number,
  { blocks, changes }: { blocks?: number; changes?: number } = {},
): () => Promise<void> {
  return () =>
    withAgent(async (agent, router) => {
      const feed = new FullFeed(topology, peers);
      await setTimeout(3000);
      const idle = mebibytes(agent.pid, 'VmRSS');
      const cpu = await cpuFor(agent.pid, router, tablesOf(feed, blocks));
      const { routes, prefixes, paths } = await agent.status();
      const bytes = ((mebibytes(agent.pid, 'VmRSS') - idle) * 2 ** 20) / routes;
      print(
        `${peers} peers, ${counted(routes, 'route')}, ${counted(prefixes, 'prefix', 'prefixes')}, ` +
          `${counted(paths, 'path')}: ${cpu.toFixed(2)} CPU s, ` +
          `${((1e6 * cpu) / routes).toFixed(2)} µs and ${bytes.toFixed(1)} bytes a route`,
      );
      if (changes) {
        const more = await cpuFor(agent.pid, router, feed.changes(0, changes));
        const { routeChanges } = await agent.status();
        print(`  then ${counted(routeChanges, 'change')}: ${more.toFixed(2)} CPU s`);
      }
      print(`  peak ${mebibytes(agent.pid, 'VmHWM').toFixed(0)} MiB`);
    });
}

function withOwnNetwork(
  work: (
    agent: RunningAgent,
    router: Socket,
    feed: FullFeed,
    customers: WirePeer[],
  ) => Promise<void>,
): Promise<void> {
  const feed = new FullFeed(topology, 3);
  const customers = Array.from({ length: 20 }, (_, i) => ({
    asn: 65_536 + i,
    address: `198.19.0.${i}`,
  }));
  const asns = (peers: WirePeer[]): string => peers.map(({ asn }) => asn).join();
  const config = join(scratchFolder(), 'beamwatch.toml');
  writeFileSync(
    config,
    `[own]\nas = ${OWN_ASN}\nupstreams = [${asns(feed.peers)}]\ncustomers = [${asns(customers)}]\n`,
  );
  return withAgent(
    async (agent, router) => {
      await cpuFor(agent.pid, router, tablesOf(feed));
      await work(agent, router, feed, customers);
    },
    ['--config', config],
  );
}

function customerTables(): Promise<void> {
  return withOwnNetwork(async (agent, router, feed, customers) => {
    const before = mebibytes(agent.pid, 'VmRSS');
    for (const customer of customers) {
      const view = feed.through(feed.peers[0], { ...customer, flags: ADJ_RIB_OUT }, [OWN_ASN]);
      await pour(router, feed.table(view));
    }
    await settledCpuSeconds(agent.pid);
    const growth = mebibytes(agent.pid, 'VmRSS') - before;
    print(`a full table to each of ${customers.length} customers: ${growth.toFixed(0)} MiB more`);
  });
}

async function leaks(): Promise<void> {
  for (const prefixes of [30_000, 300_000])
    await withOwnNetwork(async (agent, router, feed, [customer]) => {
      const leaker = feed.through(feed.peers[0], customer, [customer.asn]);
      await pour(router, feed.table(leaker, 0, 0));
      const before = mebibytes(agent.pid, 'VmRSS');
      const cpu = await cpuFor(
        agent.pid,
        router,
        feed.blocks(leaker, 0, prefixes / PREFIXES_PER_BLOCK, 'announce'),
      );
      const standing = cpuSeconds(agent.pid);
      await setTimeout(20_000);
      const share = (cpuSeconds(agent.pid) - standing) / 20;
      print(
        `a customer leaks ${counted(prefixes, 'prefix', 'prefixes')}: ${cpu.toFixed(2)} CPU s, ` +
          `${(mebibytes(agent.pid, 'VmRSS') - before).toFixed(0)} MiB more, then ${(100 * share).toFixed(1)}% of a core; ` +
          agent
            .alarms()
            .map(({ kind, prefixCount }) => `${kind} with ${prefixCount}`)
            .join(', '),
      );
    });
}

/** In each round 10,000 prefixes come and as many go, and in every twentieth a peer flaps. */
async function churn(agent: RunningAgent, router: Socket): Promise<void> {
  const [roundChanges, roundBlocks] = [100_000, 2000];
  const feed = new FullFeed(topology, 3);
  const passing = (round: number, action: 'announce' | 'withdraw'): Iterable<Buffer> =>
    feed.blocks(
      feed.peers[round % 3],
      FULL_TABLE_BLOCKS + round * roundBlocks,
      roundBlocks,
      action,
    );
  await pour(router, tablesOf(feed));
  for (let round = 1, reported = 0; reported < 20; round++) {
    await pour(router, feed.changes(round * roundChanges, roundChanges));
    await pour(router, [...passing(round, 'announce'), ...passing(round - 1, 'withdraw')]);
    if (round % 20 === 0) {
      const peer = feed.peers[(round / 20) % 3];
      await pour(router, [peerDown(peer), ...feed.table(peer)]);
    }
    const { routeChanges, prefixes, paths } = await agent.status();
    if (routeChanges < (reported + 2) * MILLION) continue;
    reported += 2;
    print(
      `${reported} million changes: ${mebibytes(agent.pid, 'VmRSS').toFixed(0)} MiB, ` +
        `${counted(prefixes, 'prefix', 'prefixes')}, ${counted(paths, 'path')}`,
    );
  }
}

/** While one router is heavy work, asks for `status` and `routes`, and has another router hijack a prefix. */
async function stalls(): Promise<void> {
  const timer = await TrapTimer.listen();
  const env = { NODE_OPTIONS: `--import=${new URL('stall-probe.js', import.meta.url).href}` };
  const feed = new FullFeed(topology, 3);
  const phases = {
    'three dumps': [...tablesOf(feed)],
    'three Peer Downs': feed.peers.map((peer) => peerDown(peer)),
  };
  const measure = async (agent: RunningAgent, router: Socket): Promise<void> => {
    const other = await agent.connect(initiation('other'));
    const longestStall = async (): Promise<string> => {
      agent.log = '';
      agent.process.kill('SIGUSR2');
      return (await agent.logged(/longest stall \d+ ms/))[0];
    };
    for (const [name, chunks] of Object.entries(phases)) {
      await longestStall();
      const poured = pour(router, chunks).then(() => setTimeout(2000, true));
      let [status, trap] = [0, 0];
      do {
        const asked = performance.now();
        await agent.status();
        status = Math.max(status, performance.now() - asked);
        for (const prefix of ['::/0', '0.0.0.0/0'])
          await askAgent(agent.stateDir, {
            command: 'query',
            name: 'routes',
            parameters: { prefix },
          });
        trap = Math.max(trap, await timer.measure(other));
      } while (!(await Promise.race([poured, setTimeout(100, false)])));
      print(
        `${name}: ${await longestStall()}, slowest status ${status.toFixed(0)} ms, ` +
          `slowest trap for another router ${trap.toFixed(0)} ms`,
      );
    }
  };
  await withAgent(measure, timer.flags, env);
}

const SCENARIOS = new Map([
  ['floor', floor],
  ['tables', tables(3, { changes: MILLION })],
  ['many-feeds', tables(30)],
  ['route-server', tables(500, { blocks: 400 })],
  ['customers', customerTables],
  ['leaks', leaks],
  ['churn', () => withAgent(churn)],
  ['stalls', stalls],
]);
for (const name of positionals.length > 0 ? positionals : SCENARIOS.keys()) {
  const scenario = SCENARIOS.get(name);
  if (!scenario) throw usageError(`the scenarios are ${[...SCENARIOS.keys()].join(', ')}`);
  await scenario();
}
