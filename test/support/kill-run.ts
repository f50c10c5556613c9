import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { type AddressInfo, createServer } from 'node:net';
import { join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { openExistingDatabase } from '../../agent/store/database.js';
import { seededRandom } from '../../proto/hash.js';
import { RunningAgent, send } from '../../scripts/support/running-agent.js';
import { scratchFolder } from '../../scripts/support/script.js';
import { bytes, initiation, monitoring } from '../../scripts/support/wire.js';

export interface KillResult {
  alarms: number;
  /** Alarms that had been stored or sent, and were missing from the database after a kill. */
  lost: number;
  undelivered: number;
  /** Kills after which the database failed its integrity check. */
  unsound: number;
}

const PEER = { asn: 64496, address: '192.0.2.1' };
const LONGEST_LIFE_MS = 250;

/** Kills an agent at random moments while alarms pour in, then lets a last one finish the queue. */
export async function killRepeatedly(kills: number, seed: number): Promise<KillResult> {
  const delivered = new Set<string>();
  const receiver = createServer((socket) => {
    socket
      .on('error', () => undefined)
      .on('data', (data) => {
        for (const [, id] of data.toString().matchAll(/hijacked \[(\w+)\]/g)) delivered.add(id);
      });
  }).listen(0, '127.0.0.1');
  await once(receiver, 'listening');
  const [stateDir, random] = [scratchFolder(), seededRandom(seed)];
  const config = join(stateDir, 'beamwatch.toml');
  writeFileSync(
    config,
    `[[own.prefix]]\nprefix = "10.0.0.0/8"\norigins = [1]\n[[syslog]]\nurl = "tcp://127.0.0.1:${(receiver.address() as AddressInfo).port}"\nper_minute = 100000\n`,
  );

  const known = new Set<string>();
  const result = { alarms: 0, lost: 0, undelivered: 0, unsound: 0 };
  let hijacker = 100_000;
  for (let round = 0; round < kills; round++) {
    const agent = await RunningAgent.start(stateDir, ['--config', config]);
    const router = await agent.connect(initiation('edge'));
    const killed = setTimeout(random() * LONGEST_LIFE_MS).then(() => agent.stop('SIGKILL'));
    while (!agent.process.killed) {
      const churn = Array.from({ length: 200 }, (_, i) =>
        monitoring(PEER, {
          announce: [`172.16.${i}.0/24`],
          path: [PEER.asn, 2 + (hijacker % 5), 9],
        }),
      );
      hijacker++;
      await send(
        router,
        bytes(
          ...churn,
          monitoring(PEER, {
            announce: [`10.${(hijacker >> 8) & 255}.${hijacker & 255}.0/24`],
            path: [PEER.asn, hijacker],
          }),
        ),
      );
      await setTimeout(3);
    }
    await killed;
    const database = openExistingDatabase(stateDir);
    if (database.pragma('integrity_check', { simple: true }) !== 'ok') result.unsound++;
    const stored = new Set(
      database
        .prepare<[], string>("SELECT id FROM alarms WHERE tracking LIKE '%own-prefix-hijack%'")
        .pluck()
        .all(),
    );
    database.close();
    result.lost += [...known, ...delivered].filter((id) => !stored.has(id)).length;
    for (const id of stored) known.add(id);
  }
  const last = await RunningAgent.start(stateDir, ['--config', config]);
  await last.statusWhen('the queue to empty', ({ outputs }) => outputs[0].pending === 0);
  await last.stop();
  receiver.close();
  return {
    ...result,
    alarms: known.size,
    undelivered: [...known].filter((id) => !delivered.has(id)).length,
  };
}
