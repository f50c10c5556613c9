/** A leak of a whole table among strangers. */
import t from 'tap';
import { LIMITS } from '../../proto/limits.js';
import { HOUR, MINUTE } from '../../proto/text/time.js';
import { endOfRib, peerUp } from '../../scripts/support/wire.js';
import { internet, toyModel } from '../support/environment.js';
import { Lab, routesOf, UPSTREAMS } from '../support/lab.js';

const { model } = await toyModel();
const [peer] = UPSTREAMS;
const [victim, leaker, hijacker] = [0, 6, 9].map((i) => internet.stubs[i]);
const USUAL = internet.path(peer.asn, victim);
const LEAKED = [
  ...internet.path(peer.asn, leaker),
  ...internet.path(internet.backbones[3], victim),
];
const FOLLOWED = LIMITS.strangersPrefixesPerAlarm;
const PREFIXES = Array.from({ length: FOLLOWED + 500 }, (_, i) => `20.${i >> 8}.${i & 255}.0/24`);
const LAST = PREFIXES.at(-1);

function announce(lab, prefixes, path) {
  for (let i = 0; i < prefixes.length; i += 500)
    lab.announce(peer, prefixes.slice(i, i + 500), path);
  return lab;
}

function leakOf(prefixes, config) {
  const lab = new Lab({ model, config }).send(peerUp(peer), routesOf(peer));
  announce(lab, PREFIXES, USUAL).send(endOfRib(peer)).wait(HOUR);
  return announce(lab, prefixes, LEAKED).wait(MINUTE);
}

t.test('routes past the bound are counted once, and keep the alarm open', async (t) => {
  const lab = leakOf(PREFIXES);
  const counts = { kind: 'route-leak', prefixCount: PREFIXES.length };
  t.has(lab.alarms, { length: 1, 0: { ...counts, changes: FOLLOWED } });
  announce(lab, PREFIXES.slice(0, -1), USUAL).wait(HOUR);
  t.has(lab.alarms, { length: 1, 0: { ...counts, state: 'open' } });
  lab.announce(peer, LAST, USUAL).wait(MINUTE);
  t.has(lab.alarms, { length: 1, 0: { ...counts, state: 'cleared' } });
});

t.test('a hijack, a watched prefix and a late route are still judged', async (t) => {
  const others = PREFIXES.slice(0, -1);
  const changesOf = (lab) => lab.alarms.reduce((sum, { changes }) => sum + changes, 0);
  for (const lab of [
    leakOf(others).announce(peer, LAST, [...LEAKED, hijacker]),
    leakOf(others, `[watch]\nprefixes = "${LAST}"`).announce(peer, LAST, LEAKED),
    leakOf(others)
      .wait(10 * MINUTE)
      .announce(peer, LAST, LEAKED),
  ])
    t.equal(changesOf(lab), FOLLOWED + 1);
});
