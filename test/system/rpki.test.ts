import { renameSync, writeFileSync } from 'node:fs';
import t from 'tap';
import { RtrClient } from '../../agent/rpki/rtr-client.js';
import { Prefix } from '../../proto/prefix.js';
import { freePort, until } from '../../scripts/support/running-agent.js';
import { initiation, monitoring } from '../../scripts/support/wire.js';
import { needs, startAgent, startProgram, writeScratch } from '../support/environment.js';
import { UPSTREAMS } from '../support/lab.js';

const roa = (prefix, asn, more = {}) => ({
  prefix,
  asn,
  maxLength: Number(prefix.split('/')[1]),
  ...more,
});
const exportOf = (...roas) =>
  JSON.stringify({ metadata: { buildtime: new Date().toISOString().replace(/\.\d+/, '') }, roas });

for (const protocol of [0, 1]) {
  t.test(
    `stayrtr, protocol version ${protocol}: reset, serial updates, cache loss and expiry`,
    needs('stayrtr'),
    async (t) => {
      const port = await freePort();
      const file = writeScratch(
        'vrps.json',
        exportOf(roa('10.0.0.0/8', 1, { maxLength: 16 }), roa('2001:db8::/32', 2)),
      );
      const publish = (...roas) => (
        writeFileSync(`${file}.new`, exportOf(...roas)),
        renameSync(`${file}.new`, file)
      );
      const timers = ['-refresh', '1', '-rtr.refresh', '1', '-rtr.retry', '1', '-rtr.expire', '8'];
      const startCache = () =>
        startProgram(t, 'stayrtr', [
          '-bind',
          `127.0.0.1:${port}`,
          '-metrics.addr',
          '',
          '-cache',
          file,
          '-protocol',
          `${protocol}`,
          ...timers,
        ]);
      const sets = [];
      const client = new RtrClient(
        { host: '127.0.0.1', port },
        (set) => sets.push(set),
        () => undefined,
      );
      t.teardown(() => client.stop());
      const validity = (prefix, origin) => sets.at(-1)?.validate(Prefix.parse(prefix), origin);

      let cache = startCache();
      await until('the first set', () => sets.at(-1)?.vrpCount === 2);
      const probes = [
        ['10.1.0.0/16', 1],
        ['10.1.1.0/24', 1],
        ['10.1.0.0/16', 2],
        ['10.1.0.0/16', undefined],
        ['11.0.0.0/8', 1],
        ['2001:db8::/32', 2],
      ];
      t.same(
        probes.map((probe) => validity(...probe)),
        ['valid', 'invalid-length', 'invalid-origin', 'invalid-origin', 'not-found', 'valid'],
      );

      const resets = new Set(sets).size;
      publish(roa('11.0.0.0/8', 1), roa('2001:db8::/32', 2));
      await until('the update', () => validity('11.0.0.0/8', 1) === 'valid');
      t.same(
        [validity('10.0.0.0/8', 1), new Set(sets).size],
        ['not-found', resets],
        'applied as a difference',
      );

      await cache.stop('SIGKILL');
      t.equal(validity('11.0.0.0/8', 1), 'valid', 'the data outlives the cache');
      publish(roa('12.0.0.0/8', 1));
      cache = startCache();
      await until("the new cache's data", () => validity('12.0.0.0/8', 1) === 'valid');
      t.equal(sets.at(-1).vrpCount, 1);

      // Version 0 has no timers, so its data lasts the default two hours.
      if (protocol === 0) return;
      await cache.stop('SIGKILL');
      await until('expiry', () => sets.at(-1) === undefined);
      t.match(client.problem, /has expired/);
    },
  );
}

t.test(
  'an export file is used without what has expired, and an old one is a health alarm',
  async (t) => {
    const stale = JSON.stringify({
      metadata: { buildtime: '2020-01-01T00:00:00Z' },
      roas: [roa('10.0.0.0/8', 1), roa('11.0.0.0/8', 1, { expires: 1_600_000_000 })],
      aspas: [{ customer_asid: 1, providers: [2] }],
    });
    const agent = await startAgent(t, { flags: ['--rpki', writeScratch('vrps.json', stale)] });
    await agent.connect(
      initiation('edge'),
      monitoring(UPSTREAMS[0], { announce: ['10.0.0.0/8'], path: [7] }),
    );
    const status = await agent.statusWhen(
      'the file',
      ({ rpki, routes }) => rpki.vrps > 0 && routes > 0,
    );
    t.match(status.rpki, { vrps: 1, aspas: 1, problem: /1 payload in it expired/ });
    t.ok(status.health.some(({ kind }) => kind === 'rpki-stale'));
    t.match((await agent.cli('routes', '10.0.0.0/8')).stdout, 'invalid-origin');
  },
);
