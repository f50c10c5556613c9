import assert from 'node:assert/strict';
import fc from 'fast-check';
import t from 'tap';
import { listRoutes } from '../../agent/queries/routes.js';
import { Column } from '../../agent/tables/column.js';
import { BLACKHOLE_TAG, PathStore } from '../../agent/tables/path-store.js';
import { PrefixIndex } from '../../agent/tables/prefix-index.js';
import { PrefixMap } from '../../agent/tables/prefix-map.js';
import { AsPath } from '../../proto/bgp/as-path.js';
import { seededRandom } from '../../proto/hash.js';
import { PACKED_WORDS, Prefix } from '../../proto/prefix.js';
import { bytes, endOfRib, monitoring, peerDown } from '../../scripts/support/wire.js';
import { Lab, UPSTREAMS } from '../support/lab.js';

// Few distinct bits, so that prefixes nest and collide, on both sides of the roots' bits.
const word = fc.constantFrom(
  0,
  1,
  0x80,
  0x100,
  0x800,
  0x1000,
  0x8000,
  0x10000,
  0x0a000000,
  0x0a008100,
  -1,
  -0x80000000,
);
const prefixes = fc
  .tuple(fc.constantFrom(4, 6), fc.nat(128), fc.array(word, { minLength: 4, maxLength: 4 }))
  .map(([family, length, words]) => {
    const whole = Object.assign(new Prefix(), { family, words: Int32Array.from(words) });
    return new Prefix().copy(whole, family === 4 ? length % 33 : length);
  });

t.test('the tries agree with a plain list', async (t) => {
  const agrees = (pool, picks) => {
    const index = new PrefixIndex();
    const list = new Map();
    for (const pick of picks) {
      const prefix = pool[pick % pool.length];
      if (list.delete(String(prefix))) index.release(index.find(prefix));
      else list.set(String(prefix), { prefix, id: index.acquire(prefix) });
      for (const probe of pool) {
        assert.equal(index.find(probe), list.get(String(probe))?.id ?? 0);
        const covers = [...list.values()]
          .filter((entry) => entry.prefix.covers(probe) && entry.prefix.length < probe.length)
          .sort((a, b) => a.prefix.length - b.prefix.length);
        assert.deepEqual(
          [...index.covering.subarray(0, index.findCovering(probe))].map((id) =>
            String(index.read(id)),
          ),
          covers.map((entry) => String(entry.prefix)),
        );
      }
    }
    assert.equal(index.count, list.size);
    for (const probe of pool) {
      const inside = [...list.values()].filter(
        ({ prefix }) => probe.covers(prefix) && prefix.length > probe.length,
      );
      assert.deepEqual(index.findInside(probe).sort(), inside.map(({ id }) => id).sort());
      assert.equal(index.findInside(probe, 2).length, Math.min(2, inside.length));
    }
    pool.forEach((probe, i) => probe.pack(index.batch, PACKED_WORDS * i));
    index.readAhead(pool.length);
    pool.forEach((probe, i) => {
      if (list.has(String(probe))) assert.equal(index.ids[i], list.get(String(probe)).id);
    });
  };
  t.doesNotThrow(() =>
    fc.assert(
      fc.property(
        fc.array(prefixes, { minLength: 20, maxLength: 40 }),
        fc.array(fc.nat(), { minLength: 80, maxLength: 120 }),
        agrees,
      ),
      { seed: 1, numRuns: 60 },
    ),
  );
});

t.test('configured prefixes match as a plain list does', async (t) => {
  const agrees = (entries, probes) => {
    const map = new PrefixMap(entries.map((prefix, i) => [prefix, i]));
    const packed = new Int32Array(PACKED_WORDS);
    for (const probe of [...entries, ...probes]) {
      const longest = Math.max(
        ...entries.filter((entry) => entry.covers(probe)).map(({ length }) => length),
      );
      const expected = entries.flatMap((entry, i) =>
        entry.covers(probe) && entry.length === longest ? [i] : [],
      );
      assert.deepEqual(map.match(probe) ?? [], expected);
      probe.pack(packed, 0);
      assert.ok(expected.length === 0 || map.mayMatch(packed, 1));
    }
  };
  t.doesNotThrow(() =>
    fc.assert(fc.property(fc.array(prefixes), fc.array(prefixes), agrees), {
      seed: 1,
      numRuns: 300,
    }),
  );
});

t.test('a wrong guess at an id changes nothing', async (t) => {
  const index = new PrefixIndex();
  const texts = ['10.0.0.0/8', '10.0.0.0/9', 'a00::/8', '11.0.0.0/8'];
  const ids = texts.map((text) => index.acquire(Prefix.parse(text)));
  index.release(ids[3]);
  for (const guess of ids) {
    Prefix.parse(texts[0]).pack(index.batch, 0);
    index.acquireBatch(1, guess);
    t.equal(index.ids[0], ids[0]);
  }
  const store = new PathStore(16);
  const paths = ['1 2 3', '1 2 {3}', '1 2 4', '(1) 2 3', '1 2', '1 2 3 3'].map((text) =>
    new AsPath().parse(text),
  );
  const known = paths.map((path) => store.acquire(path));
  const guesses = [...known, store.acquire(paths[0], 0, BLACKHOLE_TAG)];
  for (const guess of guesses)
    t.same(
      paths.map((path) => store.acquire(path, 0, 0, guess)),
      known,
    );
  const freed = store.acquire(new AsPath().parse('7 8'));
  store.release(freed);
  const again = store.acquire(new AsPath().parse('7 8'), 0, 0, freed);
  t.not(
    store.acquire(new AsPath().parse('8 9')),
    again,
    'a freed path is not taken for a live one',
  );
});

t.test('UPDATEs that come together do what they do one by one', async (t) => {
  const outcome = (pool, chunks) => {
    const lab = new Lab({ config: '[own]\nas = 64500\n[[own.prefix]]\nprefix = "10.0.0.0/8"\n' });
    for (const chunk of chunks) lab.send(chunk);
    const { pipeline } = lab;
    const owners = pool.map((prefix) =>
      pipeline.knowledge.baseline.ownerOf(pipeline.rib.prefixes.find(prefix)),
    );
    const routes = pool.map((prefix) => listRoutes(pipeline, { prefix }).next().value);
    const alarms = lab
      .wait(120)
      .alarms.map(({ kind, severity, prefixes }) => [kind, severity, prefixes]);
    const result = { owners, routes, alarms, changes: lab.changes };
    lab.feed.router.disconnect('test');
    assert.deepEqual([lab.wait(3600).pipeline.rib.entries, pipeline.rib.paths.count], [0, 0]);
    return result;
  };
  const agrees = (pool, steps) => {
    const messages = steps.map(([upstream, picks, origin]) => {
      const peer = UPSTREAMS[upstream];
      const texts = picks.map((pick) => String(pool[pick % pool.length]));
      if (origin === 0) return monitoring(peer, { withdraw: texts });
      if (origin === 9) return picks.length > 2 ? peerDown(peer) : endOfRib(peer);
      return monitoring(peer, { announce: texts, path: [peer.asn, 1 + (origin % 3)] });
    });
    assert.deepEqual(outcome(pool, [bytes(...messages)]), outcome(pool, messages));
  };
  const step = fc.tuple(fc.nat(2), fc.array(fc.nat(), { minLength: 1, maxLength: 4 }), fc.nat(9));
  const inputs = [
    fc.array(prefixes, { minLength: 20, maxLength: 30 }),
    fc.array(step, { minLength: 80, maxLength: 100 }),
  ];
  t.doesNotThrow(() => fc.assert(fc.property(...inputs, agrees), { seed: 1, numRuns: 10 }));
});

t.test('a first table with a thousand prefixes in one UPDATE, one of them twice', async (t) => {
  const texts = Array.from({ length: 1000 }, (_, i) => `20.${i >> 8}.${i & 255}.0/24`);
  const lab = new Lab().announce(
    UPSTREAMS[0],
    [...texts.slice(0, 300), texts[7], ...texts.slice(300)],
    [1, 2],
  );
  const { rib, knowledge } = lab.pipeline;
  t.same([lab.routes, rib.entries, knowledge.baseline.prefixCountOf(2)], [1000, 1000, 1000]);
  t.same(
    [
      ...new Set(
        texts.map((text) => rib.prefixes.references(rib.prefixes.find(Prefix.parse(text)))),
      ),
    ],
    [2],
    'the table and the baseline hold one reference each',
  );
});

t.test('the monitor agrees with a plain map under random announce and withdraw', async (t) => {
  const agrees = (pool, steps) => {
    const lab = new Lab();
    const routes = new Set();
    for (const [peer, pick, origin] of steps) {
      const prefix = String(pool[pick % pool.length]);
      if (origin === 0) lab.withdraw(UPSTREAMS[peer], prefix);
      else lab.announce(UPSTREAMS[peer], prefix, [1, origin]);
      routes[origin === 0 ? 'delete' : 'add'](`${peer} ${prefix}`);
      lab.wait(300);
      assert.equal(lab.routes, routes.size);
    }
    lab.feed.router.disconnect('test');
    const { rib } = lab.wait(3600).pipeline;
    assert.deepEqual([rib.entries, rib.paths.count], [0, 0]);
  };
  const steps = fc.array(fc.tuple(fc.nat(2), fc.nat(), fc.nat(3)), {
    minLength: 40,
    maxLength: 60,
  });
  t.doesNotThrow(() =>
    fc.assert(fc.property(fc.array(prefixes, { minLength: 8, maxLength: 12 }), steps, agrees), {
      seed: 1,
      numRuns: 15,
    }),
  );
});

t.test('a column agrees with a Map, sparse and dense', async (t) => {
  for (const ids of [50, 20_000, 5_000_000]) {
    const [column, map, random] = [new Column(), new Map(), seededRandom(ids)];
    const keys = Array.from({ length: 15_000 }, () => 1 + Math.floor(random() * ids));
    for (let i = 0; i < 60_000; i++) {
      const [id, value] = [keys[Math.floor(random() * keys.length)], random() < 0.3 ? 0 : i + 1];
      column.set(id, value);
      map[value === 0 ? 'delete' : 'set'](id, value);
    }
    t.equal(column.count, map.size);
    t.ok(keys.every((id) => column.get(id) === (map.get(id) ?? 0)));
    t.equal([...column.batches()].flat().sort().join(), [...map.keys()].sort().join());
  }
});

t.test('paths are interned, and their memory is reused', async (t) => {
  const store = new PathStore(16);
  const acquire = (text) => store.acquire(new AsPath().parse(text));
  const fill = (base) =>
    Array.from({ length: 5000 }, (_, i) => acquire(`1 ${base + i} 4294967295`));
  const [first, again] = [fill(0), fill(0)];
  t.equal(first.join(), again.join());
  t.equal(store.format(first[77]), '1 77 4294967295');
  const { bytes } = store;
  for (const id of [...first, ...again]) store.release(id);
  t.equal(store.count, 0);
  fill(9000);
  t.equal(store.bytes, bytes);
  const aggregate = acquire('(7 8) 1 1 2 {3,4}');
  t.same(
    [store.format(aggregate), store.hops(aggregate), store.origin(aggregate)],
    ['1 1 2 {3,4}', [1, 2], 2],
  );
});

t.test('past a limit routes are refused, and nothing leaks', async (t) => {
  const lab = new Lab();
  lab.pipeline.rib.limits = { routes: 2 };
  lab
    .announce(UPSTREAMS[0], ['10.1.0.0/16', '10.2.0.0/16', '10.3.0.0/16'], [1, 2])
    .announce(UPSTREAMS[0], '10.1.0.0/16', [1, 3, 2]);
  t.same(
    [lab.routes, lab.changes, lab.pipeline.rib.prefixes.count, lab.limits],
    [2, 1, 2, ['more than 2 routes, the limit']],
  );
  const index = new PrefixIndex(1);
  index.acquire(Prefix.parse('10.0.0.0/8'));
  t.throws(() => index.acquire(Prefix.parse('::/0')), { code: 'E_LIMIT' });
});
