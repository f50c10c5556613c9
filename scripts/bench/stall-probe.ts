/** Loaded into an agent under test: on SIGUSR2 it logs the longest stall since the last signal. */
import { monitorEventLoopDelay } from 'node:perf_hooks';

const delays = monitorEventLoopDelay({ resolution: 1 });
delays.enable();
process.on('SIGUSR2', () => {
  process.stderr.write(`longest stall ${Math.round(delays.max / 1e6)} ms\n`);
  delays.reset();
});
