import t from 'tap';
import { seededRandom } from '../../proto/hash.js';
import { fuzzTargets, mutate, survives } from '../../scripts/support/fuzz-targets.js';

for (const target of fuzzTargets()) {
  t.test(`${target.name} takes its samples, and refuses mutations without crashing`, async (t) => {
    const random = seededRandom(1);
    for (const seed of target.seeds) await t.resolves(async () => target.parse(seed));
    await t.resolves(async () => {
      for (let i = 0; i < 3000; i++)
        await survives(target, mutate(target.seeds[i % target.seeds.length], random));
    });
  });
}
