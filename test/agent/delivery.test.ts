import t from 'tap';
import { blankAlarm } from '../../agent/alarms/alarm.js';
import { notificationOf } from '../../agent/alarms/notification.js';
import { webhookBody } from '../../agent/outputs/chat-formats.js';
import { Dispatcher } from '../../agent/outputs/dispatcher.js';
import { Outbox } from '../../agent/outputs/outbox.js';
import { Refusal } from '../../agent/outputs/output.js';
import { formatSyslog } from '../../agent/outputs/syslog-format.js';
import { runAtOnce } from '../../agent/runtime/background.js';
import { Clock } from '../../agent/runtime/clock.js';
import { openDatabase } from '../../agent/store/database.js';
import { Mutes } from '../../agent/store/mutes.js';
import { DAY, isoTime } from '../../proto/text/time.js';
import { until } from '../../scripts/support/running-agent.js';

function bench(config = {}, receive = () => undefined, database = openDatabase(':memory:')) {
  const [clock, sent] = [Object.assign(new Clock(), { now: 1_700_000_000 }), []];
  const dispatcher = new Dispatcher(database, clock, () => undefined);
  const outbox = new Outbox(
    { name: 'out', leastSeverity: 'warning', perMinute: 100, ...config },
    async (notification, to) => (receive(notification, to), sent.push({ ...notification, to })),
    { queue: dispatcher.queue, alarms: dispatcher.alarms, clock, log: () => undefined },
  );
  dispatcher.outboxes = [outbox];
  outbox.start();
  outbox.tick();
  const record = (id, severity, event, fields = {}, isNews = false, isCure = false) => {
    dispatcher.record({
      alarm: {
        ...blankAlarm(id, 'route-leak', clock.iso),
        severity,
        presentSeverity: event === 'cleared' ? 'info' : severity,
        state: event === 'cleared' ? 'cleared' : 'open',
        ...fields,
      },
      event,
      addedPrefixes: ['10.0.0.0/8'],
      tracking: { key: id },
      isNews,
      isCure,
    });
    dispatcher.commit();
  };
  const drained = () =>
    until('the queue', () => outbox.pending === 0).then(() =>
      sent.map(
        ({ event, alarm }) =>
          `${event} ${alarm.kind === 'storm-summary' ? alarm.summary : alarm.id}`,
      ),
    );
  return { clock, database, dispatcher, outbox, record, drained, sent };
}

t.test(
  'an output first hears of an alarm as raised, and of its end only if it heard of it',
  async (t) => {
    const { record, drained } = bench({ leastSeverity: 'critical' });
    for (const [id, severity, event] of [
      ['a', 'warning', 'raised'],
      ['b', 'warning', 'raised'],
      ['a', 'critical', 'escalated'],
      ['b', 'warning', 'cleared'],
      ['a', 'critical', 'cleared'],
    ])
      record(id, severity, event);
    t.same(await drained(), ['raised a', 'cleared a']);
  },
);

t.test('an acknowledged alarm sends only its escalation and its end', async (t) => {
  const { dispatcher, record, drained } = bench();
  record('a', 'warning', 'raised');
  dispatcher.alarms.acknowledge('a', '2023-11-14T00:00:00Z');
  record('a', 'warning', 'updated');
  record('a', 'critical', 'escalated');
  t.equal(dispatcher.alarms.get('a').acknowledgedAt, null);
  record('a', 'critical', 'cleared');
  t.same(await drained(), ['raised a', 'escalated a', 'cleared a']);
});

t.test('a storm is summarised, and does not hold back a critical alarm', async (t) => {
  const { clock, outbox, record, drained } = bench({ perMinute: 2 });
  for (const id of 'abcde') record(id, 'warning', 'raised');
  record('z', 'critical', 'raised');
  t.same(await drained(), ['raised a', 'raised b', 'raised z']);
  clock.now += 61;
  outbox.tick();
  t.same((await drained()).slice(3), [
    'raised The rate limit held back 3 messages on 3 alarms: 3 open, 0 of them critical; first c, d, e.',
  ]);
});

t.test(
  'an alarm and its deliveries are stored together or not at all, and go out either way',
  async (t) => {
    const { database, dispatcher, record, drained } = bench();
    database.exec(
      "CREATE TRIGGER full BEFORE INSERT ON deliveries BEGIN SELECT RAISE(ABORT, 'no room'); END",
    );
    record('a', 'critical', 'raised');
    t.same(
      [dispatcher.alarms.list({}), dispatcher.failure, await drained()],
      [[], 'no room', ['raised a']],
    );
    database.exec('DROP TRIGGER full');
    dispatcher.commit();
    t.same(
      [dispatcher.alarms.list({}).length, dispatcher.failure, await drained()],
      [1, undefined, ['raised a']],
    );
  },
);

t.test(
  'retention drops old and surplus alarms, the least severe first, and no open one',
  async (t) => {
    const { clock, database, dispatcher, record } = bench();
    const old = { updatedAt: isoTime(clock.now - 100 * DAY) };
    record('old', 'critical', 'cleared', old);
    record('open', 'info', 'raised', old);
    record('grave', 'critical', 'cleared');
    record('slight', 'info', 'cleared');
    runAtOnce(dispatcher.alarms.prune(clock.now - 90 * DAY, 2));
    t.same(
      dispatcher.alarms
        .list({})
        .map(({ id }) => id)
        .sort(),
      ['grave', 'open'],
    );
    t.equal(database.prepare('SELECT count(*) FROM alarm_prefixes').pluck().get(), 2);
  },
);

t.test('outside text stays text, and long lists are cut with their total', async (t) => {
  const hostile = '"] \n<0>forged\x1b[31m ``` <!channel> @here <https://x|y>';
  const alarm = {
    ...blankAlarm('bw1', 'route-leak', '2026-01-01T00:00:00Z'),
    summary: hostile,
    prefixes: new Array(100).fill('2001:db8:1234:5678::/64'),
    prefixCount: 30_000,
    responsible: [7],
    example: {
      oldPath: '1 '.repeat(1000),
      newPath: `${'2 '.repeat(1000)}7`,
      comparison: { newHops: [{ asn: 7, name: hostile }], oldHops: [] },
    },
  };
  for (const format of ['rfc5424', 'rfc3164']) {
    const line = formatSyslog(
      notificationOf(alarm, 'raised'),
      { format, facility: 3, enterprise: 1 },
      'a host',
    );
    t.match(line, /^[ -~]{1,1180}$/);
    t.match(line, /\(30000 in all\).* 2 7$/);
  }
  const { text } = webhookBody(notificationOf(alarm, 'raised'));
  for (const live of ['<', '@here', '\x1b', '\n&lt;0']) t.notOk(text.includes(live));
  t.equal(text.match(/```/g).length, 2);
});

t.test('an alarm that outgrows its mute is sent', async (t) => {
  const { database, record, drained } = bench();
  new Mutes(database).add({ prefix: '10.0.0.0/8', reason: '' }, '9999');
  record('a', 'critical', 'raised', { prefixes: ['10.1.0.0/16'], prefixCount: 1 });
  t.same(await drained(), []);
  for (let twice = 0; twice < 2; twice++)
    record('a', 'critical', undefined, { prefixes: ['10.1.0.0/16', '11.0.0.0/8'], prefixCount: 2 });
  t.same(await drained(), ['raised a']);
});

t.test('a message that is refused for good is set aside, and blocks nothing', async (t) => {
  const { database, outbox, record, drained } = bench({}, ({ alarm }) => {
    if (alarm.id === 'a') throw new Refusal('HTTP status 400');
  });
  for (const id of 'ab') record(id, 'warning', 'raised');
  t.same([await drained(), outbox.couriers[0].refused], [['raised b'], 1]);
  t.match(database.prepare('SELECT * FROM refused').all(), [
    { output: 'out', reason: 'HTTP status 400' },
  ]);
});

t.test(
  'an alarm that was sent is cleared past the rate limit, and one that was not is not',
  async (t) => {
    const { record, drained } = bench({ perMinute: 2 });
    for (const event of ['raised', 'cleared']) for (const id of 'abc') record(id, 'warning', event);
    t.same(await drained(), ['raised a', 'raised b', 'cleared a', 'cleared b']);
  },
);

t.test('news ends an acknowledgement', async (t) => {
  const { dispatcher, record, drained } = bench();
  record('a', 'critical', 'raised');
  record('a', 'critical', undefined, {}, true);
  dispatcher.alarms.acknowledge('a', '2023-11-14T00:00:00Z');
  record('a', 'critical', undefined, {}, true);
  t.same(
    [await drained(), dispatcher.alarms.openCounts().unhandled],
    [['raised a', 'updated a'], 'critical'],
  );
});

t.test('an output takes only its scopes, and an alarm from when it enters them', async (t) => {
  const { record, drained } = bench({ scopes: ['own', 'neighbour'] });
  for (const id of 'ab') record(id, 'warning', 'raised', { scope: 'internet' });
  record('b', 'warning', undefined, { scope: 'neighbour' }, true);
  record('a', 'warning', 'cleared', { scope: 'internet' });
  t.same(await drained(), ['raised b']);
});

t.test('a cure reaches whoever was paged, and a relapse pages again', async (t) => {
  const { dispatcher, clock, record, drained } = bench({ leastSeverity: 'critical' });
  const eased = { presentSeverity: 'warning' };
  record('a', 'critical', 'raised');
  dispatcher.alarms.acknowledge('a', clock.iso);
  record('a', 'critical', 'updated', eased, false, true);
  t.match(dispatcher.alarms.openCounts(), { critical: 0, warning: 1, unhandled: 'info' });
  record('a', 'critical', 'updated', eased, true);
  record('a', 'critical', 'escalated');
  t.match(dispatcher.alarms.openCounts(), { critical: 1, warning: 0, unhandled: 'critical' });
  t.same(await drained(), ['raised a', 'updated a', 'escalated a']);
});

t.test('a recipient that is deferred keeps its order, and delays no other', async (t) => {
  let isBusy = true;
  const { outbox, record, drained, sent } = bench(
    { type: 'mail', to: ['NOC <a@example.net>', 'b@example.net', 'c@example.net'] },
    (_, to) => {
      if (to === 'c@example.net') throw new Refusal('550');
      if (to === 'a@example.net' && isBusy) throw new Error('451');
    },
  );
  record('x', 'warning', 'raised');
  record('x', 'warning', 'cleared');
  await until('the other', () => sent.length === 2);
  isBusy = false;
  await drained();
  t.same(
    sent.map(({ to, event }) => `${to[0]} ${event}`),
    ['b raised', 'b cleared', 'a raised', 'a cleared'],
  );
  t.match(outbox.couriers[2], { name: 'out, to c@example.net', refused: 2 });
});

t.test('mail that an earlier format has queued reaches each recipient', async (t) => {
  const { dispatcher, database, clock, outbox } = bench();
  await outbox.stop();
  const notification = notificationOf(blankAlarm('old', 'route-leak', clock.iso), 'raised');
  dispatcher.queue.store([{ output: 'out', held: false, notification }]);
  const later = bench(
    { type: 'mail', to: ['a@example.net', 'b@example.net'] },
    undefined,
    database,
  );
  t.same(await later.drained(), ['raised old', 'raised old']);
});

t.test('a digest is grouped and ranked, comes once, and survives a restart', async (t) => {
  const due = new Date(1000 * (1_700_000_000 + 3 * 3600));
  const digest = {
    hour: due.getHours(),
    minute: due.getMinutes(),
    scopes: ['internet'],
    severities: ['warning'],
  };
  const by = (asn, prefixCount = 1) => ({ scope: 'internet', responsible: [asn], prefixCount });
  const first = bench({ digest });
  first.record('gone', 'warning', 'raised', by(1, 900));
  first.record('gone', 'warning', 'cleared', by(1, 900));
  first.record('small', 'warning', 'raised', by(2));
  first.record('twin', 'warning', 'raised', by(3, 5));
  first.record('twin', 'warning', 'updated', by(3, 5));
  first.record('large', 'warning', 'raised', by(3, 50));
  first.record('mine', 'warning', 'raised');
  first.record('small', 'critical', 'escalated', by(2));
  t.same(await first.drained(), ['raised mine', 'raised small']);
  await first.outbox.stop();

  const { clock, outbox, drained, sent } = bench({ digest }, undefined, first.database);
  const after = (seconds) => ((clock.now += seconds), outbox.tick(), drained());
  t.same(await after(2 * 3600), []);
  await after(5 * 3600);
  t.equal((await after(DAY)).length, 1);
  t.match(sent[0].alarm, { kind: 'digest', summary: /^4 alarms since .*, 3 still open/ });
  t.same(
    sent[0].digest.map(({ alarms, open }) => `${alarms} ${open}`),
    ['small 1', 'large,twin 2', 'gone 0'],
  );
});

t.test('a message that is stored while it is being sent from memory is sent once', async (t) => {
  const { dispatcher, outbox, clock } = bench();
  await outbox.stop();
  const { queue } = dispatcher;
  const notification = notificationOf(blankAlarm('a', 'route-leak', clock.iso), 'raised');
  queue.keep([{ output: 'out', held: false, notification }]);
  const delivery = queue.next('out');
  queue.store([]);
  queue.stored();
  delivery.finish();
  t.equal(queue.pending('out'), 0);
});
