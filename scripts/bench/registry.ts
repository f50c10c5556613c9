/**
 * A route server with 500 members against a stand-in for IRRd. One member's set has 875,000 prefixes,
 * and it announces 100,000 of them. The others have sets of 5 ASes and 200 prefixes, and announce all.
 *
 *   node dist/scripts/bench/registry.js --model FILE --trust FILE
 */
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { parseArgs } from 'node:util';
import { askAgent } from '../../agent/service/control-socket.js';
import { print } from '../../proto/program/command-line.js';
import { IrrStandIn } from '../support/irr-stand-in.js';
import { RunningAgent } from '../support/running-agent.js';
import { scratchFolder } from '../support/script.js';
import { endOfRib, initiation, monitoring, OWN_ASN, peerUp } from '../support/wire.js';
import { MODEL_OPTIONS, modelFlags } from './options.js';
import { mebibytes, settledCpuSeconds } from './process-meter.js';

const { values } = parseArgs({ options: MODEL_OPTIONS });
const irr = await IrrStandIn.start();
const feed = [initiation('rs1')];
let [config, prefixes, ases] = [
  `[irr]\nserver = "${irr.address}"\n[own]\nas = ${OWN_ASN}\nroute_server = true\n`,
  0,
  1_000_000,
];

for (let member = 0; member < 500; member++) {
  const [size, each, announcing] = member === 0 ? [35_000, 25, 4000] : [5, 40, 5];
  const origins = Array.from({ length: size }, () => ases++);
  const peer = { asn: origins[0], address: `192.0.${member >> 8}.${member & 255}`, flags: 0x40 };
  irr.sets.set(
    `RIPE::AS-M${member}`,
    origins.map((asn) => `AS${asn}`),
  );
  config += `[[own.neighbour]]\nas = ${peer.asn}\nas_set = "AS-M${member}"\n`;
  feed.push(peerUp(peer));
  origins.forEach((origin, i) => {
    const announce = Array.from(
      { length: each },
      () => `${20 + (++prefixes >> 16)}.${(prefixes >> 8) & 255}.${prefixes & 255}.0/24`,
    );
    for (const prefix of announce) irr.register(prefix, origin);
    if (i < announcing) feed.push(monitoring(peer, { announce, path: [peer.asn, origin] }));
  });
  feed.push(endOfRib(peer));
}

const folder = scratchFolder();
writeFileSync(join(folder, 'beamwatch.toml'), config);
const env = { NODE_OPTIONS: `--import=${new URL('stall-probe.js', import.meta.url).href}` };
for (const phase of ['first start', 'restart']) {
  irr.queries.length = 0;
  const agent = await RunningAgent.start(
    folder,
    ['--config', join(folder, 'beamwatch.toml'), ...modelFlags(values)],
    { env },
  );
  const longestStall = async (): Promise<string> => {
    agent.log = '';
    agent.process.kill('SIGUSR2');
    return (await agent.logged(/longest stall \d+ ms/))[0];
  };
  await longestStall();
  await agent.connect(...feed);
  await agent.statusWhen('all answers', (status) => status.irr?.answered === 500, 600);
  const cpu = await settledCpuSeconds(agent.pid);
  const asked = performance.now();
  await askAgent(folder, { command: 'query', name: 'audit', parameters: {} });
  print(
    `${phase}: ${irr.queries.length} queries, ${cpu.toFixed(1)} CPU s, audit ${((performance.now() - asked) / 1000).toFixed(1)} s, ${await longestStall()}, ` +
      `${mebibytes(agent.pid, 'VmRSS').toFixed(0)} MiB, peak ${mebibytes(agent.pid, 'VmHWM').toFixed(0)} MiB, ${agent.alarms().length} alarms`,
  );
  await agent.stop();
}
irr.stop();
