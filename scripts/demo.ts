/** Trains a model on a made-up Internet, and plays a router with a hijack and two leaks to the agent. */
import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { print } from '../proto/program/command-line.js';
import { HOUR, MINUTE, unixTime } from '../proto/text/time.js';
import { AGENT, freePort, RunningAgent, TRAINER } from './support/running-agent.js';
import { ToyInternet } from './support/toy-internet.js';
import {
  bgpMessage,
  bytes,
  endOfRib,
  initiation,
  monitoring,
  OWN_ASN,
  peerDown,
  peerUp,
  type WirePeer,
} from './support/wire.js';

const words = process.argv.slice(2);
const folder = words.find((word) => !word.startsWith('-')) ?? 'out/demo';
/** Only a person at a terminal can be asked to end it. */
const staysUp = words.includes('--console') || (process.stdin.isTTY && process.stdout.isTTY);
const file = (name: string): string => join(folder, name);
const internet = new ToyInternet();
const { backbones, regionals, stubs } = internet;
const start = unixTime('2026-01-01T09:00:00Z');
const upstreams = backbones
  .slice(0, 3)
  .map((asn, i) => ({ asn, address: `192.0.2.${i + 1}`, time: start }));

const customer = { asn: stubs[10], address: '192.0.2.10', time: start };
const resting = { asn: stubs[11], address: '192.0.2.11', time: start + 2 * HOUR };
/** The same session as the router sees it after its import policy. */
const acceptedFromCustomer = { ...customer, flags: 0x40 };
const CONFIG = `[detection]\nhold = "2s"\n[own]\nas = ${OWN_ASN}\nupstreams = [${backbones.slice(0, 3).join(', ')}]\ncustomers = [${customer.asn}, ${resting.asn}]\n`;

/** The agent goes by arrival time. `after` matters only when the saved capture is replayed. */
function announce(peer: WirePeer, after: number, prefix: string, path: number[]): Buffer {
  return monitoring({ ...peer, time: start + after }, { announce: [prefix], path });
}

function capture(): Buffer {
  const tables = upstreams.flatMap((peer) => [
    peerUp(peer),
    ...stubs.map((stub) => announce(peer, 0, internet.prefix(stub), internet.path(peer.asn, stub))),
    endOfRib(peer),
  ]);
  const churn = stubs
    .slice(200)
    .map((stub, i) =>
      announce(
        upstreams[i % 3],
        5 * i,
        internet.prefix(stub),
        internet.path(upstreams[i % 3].asn, stub, 1),
      ),
    );
  const hijack = upstreams.map((peer, i) =>
    announce(
      peer,
      HOUR + 4 * i,
      internet.prefix(stubs[0]).replace('/22', '/24'),
      internet.path(peer.asn, stubs[6]),
    ),
  );
  // A regional provider passes routes from one of its backbones to the other.
  const leaked = stubs
    .slice(0, 200)
    .filter((stub) => internet.path(backbones[0], stub).includes(backbones[2]));
  const leak = leaked.map((stub) =>
    announce(upstreams[0], HOUR + 20 * MINUTE, internet.prefix(stub), [
      backbones[0],
      regionals[0],
      ...internet.path(backbones[1], stub),
    ]),
  );
  // A customer passes on what it hears from its other provider, and no filter stops it.
  const views = [customer, acceptedFromCustomer];
  const customersTable = views.flatMap((view) => [
    announce(view, 0, internet.prefix(customer.asn), [customer.asn]),
    endOfRib(view),
  ]);
  const customersLeak = stubs
    .slice(300, 340)
    .flatMap((stub) =>
      views.map((view) =>
        announce(view, HOUR + 40 * MINUTE, internet.prefix(stub), [
          customer.asn,
          ...internet.path(backbones[3], stub),
        ]),
      ),
    );
  return bytes(
    initiation('edge1', 'demo router'),
    ...tables,
    peerUp(customer),
    ...customersTable,
    ...churn,
    ...hijack,
    ...leak,
    ...customersLeak,
    peerUp(resting),
    peerDown(resting, 3, bgpMessage(3, bytes([6, 2, 11], Buffer.from('maintenance')))),
  );
}

function organisations(): string {
  const names = [
    ...backbones.map((asn, i) => [asn, `Backbone ${'ABCD'[i]}`]),
    ...regionals.map((asn, i) => [asn, `Regional ${i + 1}`]),
    ...stubs.map((asn, i) => [asn, `Network ${i + 1}`]),
  ];
  return names
    .map(([asn, name]) => `${JSON.stringify({ asn, name, organizationId: name })}\n`)
    .join('');
}

function run(command: string, ...words: string[]): void {
  print(['', `$ ${command === AGENT ? 'beamwatch' : 'beamwatch-train'} ${words.join(' ')}`]);
  execFileSync(command, words, { stdio: 'inherit' });
}

const [keys, state] = [file('keys'), file('state')];
for (const earlier of [keys, state]) rmSync(earlier, { recursive: true, force: true });
mkdirSync(folder, { recursive: true });
writeFileSync(file('as-rel.txt'), internet.asRelationships());
writeFileSync(file('as-org.jsonl'), organisations());
writeFileSync(file('capture.bmp'), capture());
writeFileSync(file('beamwatch.toml'), CONFIG);

run(TRAINER, 'keygen', '--out', keys);
run(
  TRAINER,
  'build',
  '--as-rel',
  file('as-rel.txt'),
  '--as-org',
  file('as-org.jsonl'),
  '--keys',
  keys,
  '--device',
  'cpu',
  '--out',
  file('model.beam'),
);

const site = `127.0.0.1:${await freePort()}`;
const flags = [
  '--config',
  file('beamwatch.toml'),
  '--model',
  file('model.beam'),
  '--trust',
  join(keys, 'root.pub'),
  '--http',
  site,
];
print(['', `$ beamwatch run --state-dir ${state} ${flags.join(' ')} &`]);
const agent = await RunningAgent.start(state, flags);
await agent.connect(capture());
const { routes, routeChanges } = await agent.statusWhen(
  'the alarms',
  ({ openAlarms }) => openAlarms.warning + openAlarms.critical >= 3,
);
print(
  `a generated router sent ${routes} routes and ${routeChanges} changes over BMP to 127.0.0.1:${agent.port}`,
);

run(AGENT, 'sessions', '--state-dir', state);
run(AGENT, 'alarms', '--state-dir', state);
run(AGENT, 'report', '--state-dir', state, '--out', file('report.html'));
print(['', 'All of this data is synthetic: the networks, the router, the hijack and the leaks.']);
if (staysUp) {
  print(`The console is at http://${site}/ until you press Enter.`);
  await Promise.race(['data', 'end'].map((event) => once(process.stdin.resume(), event)));
  process.stdin.pause();
} else print('To look at it in the console, run: npm run demo -- --console');
await agent.stop();
