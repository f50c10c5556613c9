/**
 * The time from the last BMP byte of an own-prefix hijack to its SNMP trap, on loopback. It
 * includes the synced commit to the database, so put TMPDIR on the disk that the agent will use.
 *
 *   node dist/scripts/bench/latency.js [--model FILE --trust FILE]
 */
import { setTimeout } from 'node:timers/promises';
import { print } from '../../proto/program/command-line.js';
import { median, quantile } from '../../proto/statistics.js';
import { RunningAgent } from '../support/running-agent.js';
import { scratchFolder } from '../support/script.js';
import { initiation } from '../support/wire.js';
import { TrapTimer } from './trap-timer.js';

const HIJACKS = 200;

const timer = await TrapTimer.listen();
const agent = await RunningAgent.start(scratchFolder(), [...timer.flags, ...process.argv.slice(2)]);
const router = await agent.connect(initiation('edge'));
const times: number[] = [];
while (times.length < HIJACKS) {
  await setTimeout(50);
  times.push(await timer.measure(router));
}
await agent.stop();
const [first, middle, high, longest] = [
  times[0],
  median(times),
  quantile(times, 0.99),
  Math.max(...times),
].map((time) => `${time.toFixed(1)} ms`);
print(`${HIJACKS} hijacks: first ${first}, median ${middle}, 99% ${high}, longest ${longest}`);
