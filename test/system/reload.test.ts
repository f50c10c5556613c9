/** A reload is applied whole or not at all, and loses nothing. */
import { once } from 'node:events';
import { rmSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import t from 'tap';
import { freePort, until } from '../../scripts/support/running-agent.js';
import { endOfRib, initiation, monitoring, peerUp } from '../../scripts/support/wire.js';
import { beamwatch, startAgent, writeScratch } from '../support/environment.js';
import { OWN_CONFIG, OWN_HIJACK, UPSTREAMS } from '../support/lab.js';
import { startWebhook } from '../support/receivers.js';

const hook = (port) => `[[webhook]]\nurl = "http://127.0.0.1:${port}/"\n`;

async function reload(agent, config) {
  writeFileSync(agent.configFile, config);
  agent.log = '';
  agent.process.kill('SIGHUP');
  await agent.logged(/is reloaded|keeping the old/);
  return agent.status();
}

t.test('a port that is taken changes nothing', async (t) => {
  const [port, taken] = [await freePort(), await freePort()];
  await startWebhook(t, taken);
  const bgp = (on) => `[bgp]\nlisten = "127.0.0.1:${on}"\n[[bgp.session]]\naddress = "127.0.0.2"\n`;
  const agent = await startAgent(t, { config: bgp(port) + hook(taken) });
  const status = await reload(agent, bgp(taken));
  t.match(status, { outputs: { length: 1 }, bgp: { listening: [`127.0.0.1:${port}`] } });
  t.match(status.advice[0], /The last reload failed/);
});

t.test('a misspelt key does not keep the commands from the agent', async (t) => {
  const agent = await startAgent(t);
  await reload(agent, `state_dir = "${agent.stateDir}"\n[own]\nsa = 1`);
  t.match(await beamwatch('status', '--config', agent.configFile), {
    stdout: /The last reload failed/,
  });
});

t.test('a corrected URL gets what waited, and the end of what it was told', async (t) => {
  const [wrong, right] = [await freePort(), await freePort()];
  const received = await startWebhook(t, right);
  const agent = await startAgent(t, { config: OWN_CONFIG + hook(wrong) });
  const router = await agent.connect(
    initiation('edge'),
    peerUp(UPSTREAMS[0]),
    OWN_HIJACK,
    endOfRib(UPSTREAMS[0]),
  );
  await agent.logged(/will keep trying/);
  await reload(agent, OWN_CONFIG + hook(right));
  router.write(monitoring(UPSTREAMS[0], { withdraw: ['198.51.100.0/24'] }));
  const events = () =>
    received.filter(({ alarm }) => alarm.category === 'routing').map(({ event }) => event);
  await until('the end', () => events().includes('cleared'));
  t.same(events(), ['raised', 'cleared']);
});

t.test('a message that is under way is not sent again', async (t) => {
  const answers = [];
  const server = createServer((request, response) =>
    answers.push({ id: request.headers['idempotency-key'], response }),
  );
  await once(server.listen(0, '127.0.0.1'), 'listening');
  t.teardown(() => void server.close().closeAllConnections());
  const config = OWN_CONFIG + hook(server.address().port);
  const agent = await startAgent(t, { config });
  await agent.connect(initiation('edge'), OWN_HIJACK);
  await until('the message', () => answers.length > 0);
  await reload(agent, config);
  await until('the queue', async () => {
    for (const { response } of answers) response.end();
    return (await agent.status()).outputs[0].pending === 0;
  });
  t.equal(new Set(answers.map(({ id }) => id)).size, answers.length);
});

t.test('the last good RPKI export outlasts a new prefix', async (t) => {
  const file = writeScratch('vrps.csv', 'ASN,IP Prefix,Max Length\nAS1,10.0.0.0/8,8\n');
  const rpki = `[rpki]\nfile = "${file}"\n`;
  const agent = await startAgent(t, { config: rpki });
  await agent.statusWhen('the file', (status) => status.rpki.vrps === 1);
  rmSync(file);
  await reload(agent, rpki + OWN_CONFIG);
  t.match(await agent.statusWhen('the loss', (status) => status.rpki.problem !== null), {
    rpki: { vrps: 1 },
  });
});
