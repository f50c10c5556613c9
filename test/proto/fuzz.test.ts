import t from 'tap';
import { seededRandom } from '../../proto/hash.js';
import { fuzzTargets, mutate, survives } from '../../scripts/support/fuzz-targets.js';

for (const target of fuzzTargets()) {
  t.test(`${target.name} takes its samples, and refuses mutations without crashing`, async (t) => {
    const random = seededRandom(1);
    for (const seed of target.seeds) t.doesNotThrow(() => target.parse(seed));
    t.doesNotThrow(() => {
      for (let i = 0; i < 3000; i++)
        survives(target, mutate(target.seeds[i % target.seeds.length], random));
    });
  });
}
