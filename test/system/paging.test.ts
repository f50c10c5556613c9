import t from 'tap';
import { freePort, until } from '../../scripts/support/running-agent.js';
import { scratchFolder } from '../../scripts/support/script.js';
import { initiation, monitoring, peerUp } from '../../scripts/support/wire.js';
import { needs, startAgent, startProgram, writeScratch } from '../support/environment.js';
import { startWebhook } from '../support/receivers.js';

const SITE = '[detection]\nhold = "0s"\n[own]\nas = 64500\nupstreams = [64601]\ncustomers = [7]\n';
const CUSTOMER = { asn: 7, address: '192.0.2.7' };
const ACCEPTED = { ...CUSTOMER, flags: 0x40 };
const [LEAKED, HONEST] = [['8.0.0.0/16'], ['9.0.0.0/16']];
const LEAK = { announce: LEAKED, path: [7, 64601, 8] };

/** A customer's leak, which is a warning while it is rejected and critical once it is accepted. */
async function leakingCustomer(t, outputs) {
  const agent = await startAgent(t, { config: SITE + outputs });
  const honest = { announce: HONEST, path: [7] };
  const socket = await agent.connect(
    initiation('edge'),
    peerUp(CUSTOMER),
    ...[CUSTOMER, ACCEPTED].flatMap((view) => [monitoring(view, honest), monitoring(view, {})]),
  );
  return {
    agent,
    send: () => socket.write(monitoring(CUSTOMER, LEAK)),
    accept: () => socket.write(monitoring(ACCEPTED, LEAK)),
    filter: () => socket.write(monitoring(ACCEPTED, { withdraw: LEAKED })),
    withdraw: () => {
      for (const view of [CUSTOMER, ACCEPTED]) socket.write(monitoring(view, { withdraw: LEAKED }));
    },
  };
}

t.test('PagerDuty has one incident, which follows the present', async (t) => {
  const port = await freePort();
  const events = await startWebhook(t, port);
  const { agent, send, accept, filter, withdraw } = await leakingCustomer(
    t,
    `[[webhook]]\nurl = "http://127.0.0.1:${port}/v2/enqueue"\nformat = "pagerduty"\ntoken = "routing-key"\n`,
  );
  const next = async (cause) => {
    const { length } = events;
    await cause();
    return until('an event', () => events[length]);
  };
  const { dedup_key: id, ...trigger } = await next(() => (send(), accept()));
  t.match(trigger, {
    routing_key: 'routing-key',
    authorization: undefined,
    payload: { severity: 'critical', summary: LEAKED[0], source: String, class: 'neighbour-leak' },
  });
  await next(() => agent.cli('ack', id));
  for (const step of [filter, accept, withdraw]) await next(step);
  t.same(
    events.map(({ dedup_key, event_action }) => dedup_key === id && event_action),
    ['trigger', 'acknowledge', 'resolve', 'trigger', 'resolve'],
  );
  await next(() => agent.cli('test-alarm', '--agent'));
  t.equal(events.at(-1).event_action, 'resolve', 'a test leaves nothing open');
});

t.test(
  'Alertmanager has one alert, also after its restart',
  needs('prometheus-alertmanager'),
  async (t) => {
    const url = `http://127.0.0.1:${await freePort()}`;
    const start = () =>
      startProgram(t, 'prometheus-alertmanager', [
        `--config.file=${writeScratch('am.yml', 'route: {receiver: none}\nreceivers: [{name: none}]')}`,
        `--storage.path=${scratchFolder()}`,
        `--web.listen-address=${new URL(url).host}`,
        '--cluster.listen-address=',
      ]);
    const shows = async (what, holds) => {
      const alerts = await until(
        what,
        async () => {
          const all = await fetch(`${url}/api/v2/alerts`).then(
            (reply) => reply.json(),
            () => undefined,
          );
          const routing = all?.filter(({ labels }) => labels.category === 'routing');
          return routing && holds(routing) && routing;
        },
        120,
      );
      return alerts;
    };
    const only = (severity) => (alerts) =>
      alerts.length === 1 && alerts[0].labels.severity === severity;
    const first = start();
    const { agent, send, accept, withdraw } = await leakingCustomer(
      t,
      `[[webhook]]\nurl = "${url}"\nformat = "alertmanager"\n`,
    );
    send();
    const [{ labels, annotations }] = await shows('a warning', only('warning'));
    t.match(annotations, { summary: LEAKED[0], kind: 'neighbour-leak' });
    accept();
    t.match(await shows('its escalation', only('critical')), [{ labels: { id: labels.id } }]);
    await agent.cli('ack', labels.id);
    await shows('the acknowledgement', ([alert]) => alert.annotations.acknowledged_at);
    await first.stop();
    start();
    t.match(await shows('the reminder', only('critical')), [{ labels: { id: labels.id } }]);
    withdraw();
    t.same(await shows('its end', ({ length }) => length === 0), []);
  },
);
