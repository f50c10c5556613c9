import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { readdirSync } from 'node:fs';
import { createServer } from 'node:http';
import { gzipSync } from 'node:zlib';
import t from 'tap';
import { readAsRelationships } from '../../model-export/graph/as-relationships.js';
import { fetchCaida } from '../../model-export/graph/caida.js';
import { inferRelationships } from '../../model-export/graph/infer-relationships.js';
import { readOrganisations } from '../../model-export/graph/organisations.js';
import { buildTopology, CUSTOMER, PEER } from '../../proto/bundle/topology.js';
import { scratchFolder } from '../../scripts/support/script.js';
import { internet, needs, writeScratch } from '../support/environment.js';

const ORGANISATIONS =
  '# format:org_id|changed|org_name|country|source\nO1|1|Ünë Ltd|X|Y\n# format:aut|changed|aut_name|org_id|opaque_id|source\n1|1|ONE|O1|x|Y\n2|1|TWO|O1|x|Y\n';

t.test('relationships read the same however they were saved', async (t) => {
  const text = '# source\n1|65546|-1\n1|3|0\n';
  const variants = [
    text,
    '1|65546|-1|bgp\n1|3|0|mlp',
    gzipSync(text),
    Buffer.from(`\ufeff${text.replaceAll('\n', '\r\n\r\n')}`, 'utf16le'),
    'AS1 | 1.10 | -1\n"1";"3";"0"\n;;',
  ];
  for (const content of variants)
    t.same(await readAsRelationships(writeScratch('rel', content)), [
      [1, 65546, CUSTOMER],
      [1, 3, PEER],
    ]);
  await t.rejects(
    readAsRelationships(writeScratch('rel', '1|2|-1\n\n1|x|0\n')),
    /rel: line 3: "x" is not an AS number/,
  );
  await t.rejects(readAsRelationships(writeScratch('rel', '<html>')), /HTML/);
  await t.rejects(
    readAsRelationships(writeScratch('rel', '# nothing')),
    /holds no AS relationships/,
  );
});

t.test('both forms of organisations', async (t) => {
  const jsonLines = [
    '{"organizationId":"O1","name":"Ünë Ltd"}',
    '{"asn":"1","name":"ONE","organizationId":"O1"}',
    '{"asn":"2","organizationId":"O1"}',
  ].join('\n');
  for (const content of [ORGANISATIONS, gzipSync(jsonLines)]) {
    const topology = buildTopology(
      [
        [1, 2, PEER],
        [3, 4, PEER],
      ],
      await readOrganisations(writeScratch('org', content)),
    );
    t.same(
      [topology.name(1), topology.sameOrganisation(0, 1), topology.sameOrganisation(2, 3)],
      ['Ünë Ltd', true, false],
    );
  }
});

t.test(
  'the latest month steps back to one that is out, caches it, and caches no error page',
  needs('bzip2'),
  async (t) => {
    const files = {
      '/as-relationships/serial-2/20251201.as-rel2.txt.bz2': execFileSync('bzip2', {
        input: '1|2|-1|bgp\n',
      }),
      '/as-relationships/serial-2/20240101.as-rel2.txt.bz2': '<html>Try later</html>',
      '/as-organizations/20251001.as-org2info.txt.gz': gzipSync(ORGANISATIONS),
    };
    const served = [];
    const server = createServer(({ url }, response) =>
      response.writeHead(url in files && served.push(url) ? 200 : 404).end(files[url]),
    ).listen(0, '127.0.0.1');
    await once(server, 'listening');
    t.teardown(() => void server.close());
    process.env.no_proxy = '127.0.0.1';
    const source = {
      url: `http://127.0.0.1:${server.address().port}`,
      cache: scratchFolder(),
      log: { write: () => undefined },
    };
    for (let twice = 0; twice < 2; twice++)
      t.match(await fetchCaida('latest', source, new Date('2026-01-03')), {
        asRel: /20251201/,
        asOrg: /20251001/,
      });
    t.equal(served.length, 2);
    await t.rejects(fetchCaida('2024-01', source), /HTML/);
    await t.rejects(fetchCaida('2026-01', source), /has none of/);
    t.equal(readdirSync(source.cache).length, 2);
  },
);

t.test(
  'a passing failure is retried, and the organisations may fail',
  needs('bzip2'),
  async (t) => {
    const answers = [503, 200];
    const server = createServer(({ url }, response) =>
      response
        .writeHead(url.includes('as-rel2') ? answers.shift() : 403)
        .end(execFileSync('bzip2', { input: '1|2|-1|bgp\n' })),
    ).listen(0, '127.0.0.1');
    await once(server, 'listening');
    t.teardown(() => void server.close());
    let log = '';
    const source = {
      url: `http://127.0.0.1:${server.address().port}`,
      cache: scratchFolder(),
      log: { write: (line) => (log += line) },
    };
    const { asRel, asOrg } = await fetchCaida('2025-12', source);
    t.match(asRel, /20251201/);
    t.same([answers, asOrg], [[], undefined]);
    t.match(log, /warning: .*403.*lack names/);
  },
);

t.test('relationships are inferred from paths', async (t) => {
  const paths = internet.backbones.flatMap((backbone) =>
    internet.stubs.flatMap((stub) =>
      [0, 1, 2].map((choice) => internet.path(backbone, stub, choice)),
    ),
  );
  const viaPeers = internet.backbones.flatMap((backbone) =>
    paths
      .filter(([first, second]) => first !== backbone && !internet.backbones.includes(second))
      .map((path) => [backbone, ...path]),
  );
  const truth = buildTopology(internet.links);
  const inferred = inferRelationships(
    [...paths, ...viaPeers].filter((path) =>
      path.every(
        (asn, i) => i === 0 || truth.relationship(truth.rowOf(path[i - 1]), truth.rowOf(asn)),
      ),
    ),
  );
  t.ok(inferred.length > 1000);
  t.same(
    inferred.filter(([a, b, kind]) => truth.relationship(truth.rowOf(a), truth.rowOf(b)) !== kind),
    [],
  );
});
