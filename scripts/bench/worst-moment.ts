/**
 * The worst ordinary moment, under the shipped unit and its MemoryMax: three full tables in both
 * views and the outside view, and then a new RPKI export and a new model at once. It needs root.
 *
 *   node dist/scripts/bench/worst-moment.js --model FILE --other-model FILE --trust FILE --rpki FILE
 *
 * A user's systemd cannot limit memory on cgroup v1, so the unit's limit is set from here, on the
 * manager and all that it starts. `--limit MIB` tries another. It fails if anything is killed.
 */
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { connect } from 'node:net';
import { join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { parseArgs } from 'node:util';
import type { Status } from '../../agent/report/status.js';
import { askAgent } from '../../agent/service/control-socket.js';
import { print } from '../../proto/program/command-line.js';
import { counted } from '../../proto/text/printable.js';
import { RisStandIn } from '../support/ris-stand-in.js';
import { freePort, send, until } from '../support/running-agent.js';
import { needed, replaceFile, scratchFolder } from '../support/script.js';
import { UnitUnderSystemd } from '../support/unit-under-systemd.js';
import { initiation, OWN_ASN } from '../support/wire.js';
import { FullFeed } from './full-feed.js';
import { MemoryGroup } from './memory-group.js';
import { MODEL_OPTIONS, openModel } from './options.js';
import { mebibytes, peakWithChildren, settledCpuSeconds } from './process-meter.js';

const MiB = 2 ** 20;
const POST_POLICY = 0x40;
const text = { type: 'string' } as const;
const { values } = parseArgs({
  options: { ...MODEL_OPTIONS, 'other-model': text, rpki: text, limit: text },
});
const [home, port] = [scratchFolder(), await freePort()];
const feed = new FullFeed((await openModel(values)).topology, 3);

function configure(ownPrefix: string): void {
  writeFileSync(
    join(home, 'beamwatch.toml'),
    `state_dir = "state"
    bmp = { listen = "127.0.0.1:${port}" }
    model = { file = "model.beam", trust = "root.pub" }
    rpki = { file = "rpki.json", ignore_expiry = true }
    own = { as = ${OWN_ASN}, prefix = [{ prefix = "${ownPrefix}" }] }
    outside = { ris_live = "${ris.url}" }`,
  );
}

async function logged(unit: UnitUnderSystemd, pattern: RegExp, times: number): Promise<void> {
  await until(
    `${String(pattern)} in the journal`,
    async () => {
      await setTimeout(500);
      if (group.kills > 0) throw new Error('a process was killed for lack of memory');
      return (await unit.journal()).filter(({ MESSAGE }) => pattern.test(MESSAGE)).length >= times;
    },
    180,
  );
}

async function sendTables(): Promise<void> {
  const router = connect(port, '127.0.0.1').unref();
  await once(router, 'connect');
  await send(router, initiation('edge'));
  for (const peer of feed.peers)
    for (const view of [peer, feed.through(peer, { ...peer, flags: POST_POLICY })])
      for (const chunk of feed.table(view)) await send(router, chunk);
}

async function measure(unit: UnitUnderSystemd): Promise<void> {
  await unit.booted();
  const limit = values.limit ? MiB * Number(values.limit) : Number(await unit.show('MemoryMax'));
  group.limit(limit);
  await unit.systemctl('start', 'beamwatch');
  const pid = Number(await unit.show('MainPID'));
  await logged(unit, /RIS Live: subscribed/, 1);
  await logged(unit, /RPKI: \d/, 1);
  await sendTables();
  await settledCpuSeconds(pid);
  print(`with the tables: ${mebibytes(pid, 'VmRSS').toFixed(0)} MiB resident`);

  // Another prefix has the export read again at once, while the old payloads stay in use.
  configure('203.0.113.0/24');
  replaceFile(join(home, 'model.beam'), needed(values['other-model'], '--other-model'));
  const resident = await peakWithChildren(pid, async () => {
    await unit.systemctl('reload', 'beamwatch');
    await logged(unit, /using model/, 2);
    await logged(unit, /RPKI: \d/, 2);
  });
  const status = await askAgent<Status>(join(home, 'state'), { command: 'status' });
  print([
    `${counted(status?.routes ?? 0, 'route')}, ${counted(status?.rpki?.vrps ?? 0, 'VRP')}, ${await unit.show('NRestarts')} restarts, ${group.kills} killed`,
    `peak: ${resident.toFixed(0)} MiB resident with children, ${(group.peakBytes / MiB).toFixed(0)} MiB charged of ${limit / MiB}`,
  ]);
}

replaceFile(join(home, 'model.beam'), needed(values.model, '--model'));
replaceFile(join(home, 'root.pub'), needed(values.trust, '--trust'));
replaceFile(join(home, 'rpki.json'), needed(values.rpki, '--rpki'));
const ris = await RisStandIn.start();
configure('198.51.100.0/24');
const group = new MemoryGroup();
const unit = new UnitUnderSystemd(home, { memoryGroup: group.folder });
try {
  await measure(unit);
} finally {
  await unit.stop();
  group.remove();
  ris.stop();
}
