/**
 * The agent at rest: idle memory and CPU, what the outside view, RPKI and a model swap add, and the
 * time to restart.
 *
 *   node dist/scripts/bench/footprint.js --model FILE --other-model FILE --trust FILE --rpki FILE
 *
 * Both models are signed under the same root key; --rpki is a validator's full export.
 */
import { writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { parseArgs } from 'node:util';
import { print } from '../../proto/program/command-line.js';
import { counted } from '../../proto/text/printable.js';
import { RisStandIn } from '../support/ris-stand-in.js';
import { RunningAgent, send } from '../support/running-agent.js';
import { needed, replaceFile, scratchFolder } from '../support/script.js';
import { initiation, OWN_ASN } from '../support/wire.js';
import { FullFeed } from './full-feed.js';
import { MODEL_OPTIONS, modelFlags, openModel } from './options.js';
import { cpuSeconds, mebibytes, peakWithChildren, settledCpuSeconds } from './process-meter.js';

const IDLE_SECONDS = 20;

const { values } = parseArgs({
  options: { ...MODEL_OPTIONS, 'other-model': { type: 'string' }, rpki: { type: 'string' } },
});
const [stateDir, folder] = [scratchFolder(), scratchFolder()];
const [config, model] = [join(folder, 'beamwatch.toml'), join(folder, 'model.beam')];
const models = [needed(values['other-model'], '--other-model'), needed(values.model, '--model')];
const rpkiFile = JSON.stringify(resolve(needed(values.rpki, '--rpki')));

async function start(label: string): Promise<RunningAgent> {
  const started = performance.now();
  const flags = ['--config', config, ...modelFlags({ ...values, model })];
  const running = await RunningAgent.start(stateDir, flags);
  print(`${label}: ready in ${((performance.now() - started) / 1000).toFixed(2)} s`);
  return running;
}

async function atRest(): Promise<string> {
  await setTimeout(4000);
  return `${mebibytes(agent.pid, 'VmRSS').toFixed(0)} MiB at rest`;
}

async function reload(label: string, text: string, done: RegExp): Promise<void> {
  writeFileSync(config, text);
  agent.log = '';
  const peak = await peakWithChildren(agent.pid, () => {
    agent.process.kill('SIGHUP');
    return agent.logged(done);
  });
  print(`${label}: ${await atRest()}, peak ${peak.toFixed(0)} MiB with its child`);
}

writeFileSync(config, '');
replaceFile(model, models[1]);
const agent = await start('first start');
print(`idle: ${await atRest()}`);
const before = cpuSeconds(agent.pid);
await setTimeout(1000 * IDLE_SECONDS);
const share = (100 * (cpuSeconds(agent.pid) - before)) / IDLE_SECONDS;
print(`idle for ${IDLE_SECONDS} s: ${share.toFixed(2)}% of a core, ${await atRest()}`);

const ris = await RisStandIn.start();
const outside = `[own]\nas = ${OWN_ASN}\n[outside]\nris_live = "${ris.url}"\n`;
const rpki = `[rpki]\nfile = ${rpkiFile}\nignore_expiry = true\n`;
await reload('outside view on', outside, /RIS Live: subscribed/);
await reload('RPKI loaded', outside + rpki, /RPKI: \d/);
print(`  ${counted((await agent.status()).rpki?.vrps ?? 0, 'VRP')}`);
await reload('RPKI dropped', outside, /reloaded/);
for (const next of models) {
  replaceFile(model, next);
  await reload('model swapped', outside, /using model/);
}

await agent.stop();
ris.stop();
writeFileSync(config, '');
const restarted = await start('restart');
const feed = new FullFeed((await openModel(values)).topology, 1);
const router = await restarted.connect(initiation('edge'));
for (const chunk of feed.table(feed.peers[0])) await send(router, chunk);
await settledCpuSeconds(restarted.pid);
await restarted.stop();
await (await start('restart with the memory of a full table')).stop();
