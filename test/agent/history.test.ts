import t from 'tap';
import { Recorder } from '../../agent/history/recorder.js';
import { runAtOnce } from '../../agent/runtime/background.js';
import { openDatabase } from '../../agent/store/database.js';
import { HistoryStore } from '../../agent/store/history-store.js';
import { Prefix } from '../../proto/prefix.js';
import { RisFrameReader } from '../../proto/ris/frames.js';
import { isoTime, MINUTE } from '../../proto/text/time.js';
import { risUpdate } from '../../scripts/support/ris-stand-in.js';
import { peerDown, peerUp } from '../../scripts/support/wire.js';
import { customer, CUSTOMERS, first, isp, MINE, out, post } from '../support/isp.js';

function recording() {
  const lab = isp();
  const store = new HistoryStore(openDatabase(':memory:'));
  const recorder = (lab.pipeline.monitor.witness = new Recorder(lab.pipeline, store));
  const type = [
    'session-up',
    'session-down',
    'announce',
    'withdraw',
    'accept',
    'reject',
    'mass-change',
  ];
  lab.pass = (seconds = 5) => (lab.wait(seconds), recorder.flush(), lab);
  lab.history = (filter) => (recorder.flush(true), store.list({ type, ...filter }));
  lab.both = (prefix, path) =>
    [customer, post(customer)].reduce(
      (it, view) => (path ? it.announce(view, prefix, path) : it.withdraw(view, prefix)),
      lab,
    );
  return lab;
}
const brief = (entries) => entries.map(({ type, prefix }) => `${type} ${prefix ?? ''}`.trim());

t.test("a change is one row, whichever views show it, and strangers' are none", async (t) => {
  const lab = recording()
    .both(CUSTOMERS)
    .pass()
    .both(CUSTOMERS, [customer.asn, customer.asn])
    .pass();
  lab
    .withdraw(post(customer), CUSTOMERS)
    .pass()
    .announce(post(customer), CUSTOMERS, [customer.asn])
    .pass();
  lab.announce(first, '20.0.0.0/16', [first.asn, 7]).withdraw(out(first), MINE).pass();
  lab.send(peerDown(customer)).pass().send(peerUp(customer)).pass();
  t.same(brief(lab.history()), [
    ...['withdraw', 'announce', 'reject', 'accept'].map((type) => `${type} ${CUSTOMERS}`),
    `withdraw ${MINE}`,
    'session-down',
    'session-up',
  ]);
  t.match(lab.history({ prefix: Prefix.parse('198.51.101.7') }), [
    { as: first.asn, view: 'out-post-policy' },
  ]);
  t.equal(lab.history({ as: customer.asn, limit: 2, offset: 1 })[0].type, 'accept');
  lab.both(CUSTOMERS, [customer.asn]).pass(MINUTE).both(CUSTOMERS);
  t.same(
    lab
      .pass(MINUTE)
      .history({ as: customer.asn, type: ['route-count'] })
      .map(({ received }) => received),
    [1, 0],
  );
});

t.test('a leak is a few rows, and hides no change to an own prefix', async (t) => {
  const lab = recording();
  for (let i = 0; i < 60; i++) {
    lab
      .both(
        Array.from({ length: 250 }, (_, j) => `20.${i}.${j}.0/24`),
        [customer.asn, 3, 4],
      )
      .pass(2);
    if (i === 30) lab.both('198.51.101.0/24', [customer.asn]);
  }
  const rows = lab.history();
  const floods = rows.filter(({ type }) => type === 'mass-change');
  t.ok(rows.length <= 5, `${rows.length} rows`);
  t.equal(
    floods.reduce((sum, { announced }) => sum + announced, 0),
    15_000,
  );
  t.ok(brief(rows).includes('announce 198.51.101.0/24'));
});

t.test('a flapping prefix is folded, and ends in its last state', async (t) => {
  const lab = recording().pass();
  for (let i = 0; i < 100; i++) lab.both(CUSTOMERS).pass(1).both(CUSTOMERS, [customer.asn]).pass(1);
  const rows = lab.both(CUSTOMERS).history();
  t.equal(rows.length, 11);
  t.match(rows.at(-1), { type: 'withdraw', count: 191 });
});

t.test('what many collector peers say of one change is one row', async (t) => {
  const lab = recording();
  const frames = new RisFrameReader(lab.replay.feedFor('ris-live'));
  for (let asn = 1; asn <= 30; asn++)
    frames.read(risUpdate(asn, [MINE], [3, 666], lab.pipeline.clock.now));
  t.match(lab.history(), { length: 1, 0: { view: 'outside', count: 30, path: '1 3 666' } });
});

t.test('pruning takes what is old, and then from the noisiest', async (t) => {
  const store = new HistoryStore(openDatabase(':memory:'));
  const rows = (count, time, type, prefix = null) =>
    Array.from({ length: count }, () => ({
      time: isoTime(time),
      type,
      router: 'r',
      address: 'a',
      as: 1,
      prefix,
      path: null,
    }));
  store.add([
    ...rows(1, 1, 'withdraw', '9.0.0.0/8'),
    ...rows(3, 20, 'announce', '8.0.0.0/8'),
    ...rows(2, 20, 'session-up'),
    ...rows(5000, 30, 'announce', '7.0.0.0/8'),
  ]);
  runAtOnce(store.prune(10, 100));
  const count = (prefix) => store.list({ prefix: Prefix.parse(prefix) }).length;
  t.same(
    [count('9.0.0.0/8'), count('8.0.0.0/8'), store.list({ type: ['session-up'] }).length],
    [0, 3, 2],
  );
  t.ok(count('7.0.0.0/8') > 20 && count('7.0.0.0/8') <= 37);
});
