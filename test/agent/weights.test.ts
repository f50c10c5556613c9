import t from 'tap';
import { FINDINGS, ruleOf } from '../../agent/detection/findings.js';
import { FITTED_WEIGHTS } from '../../agent/detection/fitted-weights.js';
import { weigh } from '../../agent/detection/weighing.js';
import { HOUR } from '../../proto/text/time.js';
import { fitRises, isAlarm, weightsOf } from '../../scripts/evaluate/regression.js';
import { internet, toyModel } from '../support/environment.js';
import { Lab, tablesOf, UPSTREAMS } from '../support/lab.js';

const { model } = await toyModel();
const { backbones, regionals, stubs } = internet;
const [peer] = UPSTREAMS;
const [victim, attacker] = [stubs[0], stubs[6]];
const [PREFIX, PART] = ['10.0.0.0/22', '10.0.1.0/24'];

const changed = (methods) => Object.assign(Object.create(model), methods);
const settled = (other = model) => new Lab({ model: other }).send(tablesOf()).wait(HOUR);
const codes = ({ evidence }) => evidence.map(({ code }) => code);

/** The findings against one route, whatever they add up to. */
function findings(lab, prefix, path) {
  const { judge } = lab.pipeline.detector;
  const [decide, seen] = [judge.decide.bind(judge), []];
  judge.decide = (route, suspicions, now) => {
    seen.push(...suspicions.flatMap(codes));
    return decide(route, suspicions, now);
  };
  lab.announce(peer, prefix, path);
  return seen;
}

t.test('a weight follows its curve, and stays level beyond the ends', async (t) => {
  const weights = { link: { unstable: [-1, -3] } };
  t.same(
    [9999, 1800, 1050, 300, 165, 30, 0].map(
      (value) => weigh({ code: 'unstable', text: '', value }, 'link', weights).weight,
    ),
    [0, 0, -0.5, -1, -2, -3, -3],
  );
});

t.test('the shipped curves are monotone, and every fitted finding has one', async (t) => {
  const fitted = Object.values(FITTED_WEIGHTS).flatMap(Object.entries);
  for (const [code, weights] of fitted) {
    const { sign, curve } = ruleOf(code);
    t.equal(weights.length, curve ? curve.knots.length - 1 : 1, code);
    t.ok(
      weights.every((weight, i) => sign * (weight - (weights[i - 1] ?? 0)) >= 0),
      code,
    );
  }
  t.same(
    Object.keys(FINDINGS).filter((code) => ruleOf(code).sign && !fitted.some(([c]) => c === code)),
    [],
  );
});

t.test('the fit finds what parts attacks from noise, within the budget', async (t) => {
  const feed = {};
  const sample = (attack, share) => ({
    attack,
    feed,
    terms: [
      {
        stretches: [
          ['link new-link 0', 1],
          ['link customer-roles 0', share],
        ],
        rest: 0,
      },
    ],
  });
  const attacks = Array.from({ length: 50 }, (_, i) => sample({ kind: 'leak' }, 0.7 + i / 200));
  const noise = Array.from({ length: 200 }, (_, i) => sample(undefined, i / 400));
  const rises = fitRises([...attacks, ...noise], [{ feeds: [feed], alarms: 2 }]);
  const raised = (samples) => samples.filter((one) => isAlarm(one, rises)).length;
  t.equal(raised(attacks), 50);
  t.ok(raised(noise) <= 2);
  t.ok(weightsOf(rises).link['customer-roles'][0] > 0);
});

t.test('a new more-specific with a valley, or a new link anywhere, warns', async (t) => {
  const stub = stubs.find((asn) => internet.path(backbones[0], asn).includes(backbones[2]));
  const part = internet.prefix(stub).replace('/22', '/23');
  const leak = [backbones[0], regionals[0], ...internet.path(backbones[1], stub)];
  t.match(settled().announce(peer, part, leak).wait(60).loud, [
    { kind: 'route-leak', responsible: [regionals[0]] },
  ]);
  const forged = [...internet.path(peer.asn, attacker), regionals[0], victim];
  for (const customers of [0, 5000]) {
    const sized = changed({
      customerCount: (asn) => (asn === attacker ? customers : model.customerCount(asn)),
    });
    const [alarm] = settled(sized).announce(peer, PART, forged).wait(60).loud;
    t.equal(alarm?.responsible[0], attacker, `by a network of ${customers} customers`);
  }
});

t.test("similar roles do not excuse taking a stranger's prefix, or a part of it", async (t) => {
  const twins = changed({ distance: (a, b) => (a === b ? 0 : 0.01) });
  const path = internet.path(peer.asn, attacker);
  for (const prefix of [PREFIX, PART])
    t.equal(settled(twins).announce(peer, prefix, path).wait(60).loud.length, 1, prefix);
});

t.test('a count of prepends that was written as an AS is no hijack when it changes', async (t) => {
  const loud = (path) =>
    new Lab({ model })
      .send(tablesOf([peer]))
      .wait(HOUR)
      .announce(peer, '11.0.0.0/24', [...internet.path(peer.asn, victim), 2])
      .wait(HOUR)
      .announce(peer, '11.0.0.0/24', path)
      .wait(60)
      .loud.filter(({ kind }) => kind === 'origin-hijack').length;
  t.equal(loud([...internet.path(peer.asn, victim), 3]), 0);
  t.equal(loud([...internet.path(peer.asn, attacker), 3]), 1);
});

t.test('a longer path is less preferred only where it pays no better', async (t) => {
  const isSaid = (stub, path) =>
    findings(settled(), internet.prefix(stub), path).includes('less-preferred');
  const viaPeers = [backbones[0], backbones[1], regionals[1], regionals[5], attacker];
  t.ok(isSaid(victim, [...viaPeers, victim]), "a peer's route in place of a customer's");
  const far = stubs.find((asn) => internet.path(backbones[0], asn).includes(backbones[2]));
  const viaCustomer = [backbones[0], regionals[0], regionals[4], regionals[8], attacker, far];
  t.notOk(isSaid(far, viaCustomer), "a customer's route in place of a peer's");
});

t.test("a new last link weighs more for a part of a network's prefixes", async (t) => {
  const all = Array.from({ length: 10 }, (_, i) => `11.0.${i}.0/24`);
  const moved = (prefixes) =>
    new Lab({ model: changed({ distance: () => model.facts.typicalDistance }) })
      .send(tablesOf([peer]))
      .wait(HOUR)
      .announce(peer, all, internet.path(peer.asn, victim))
      .wait(HOUR)
      .announce(peer, prefixes, [peer.asn, stubs[20], victim])
      .wait(60)
      .alarms.at(-1)
      .evidence.find(({ code }) => code === 'few-prefixes');
  t.match(moved(all[0]), { text: /^Only 1 of the 11 prefixes/ });
  t.ok(moved(all[0]).weight > moved(all).weight);
  t.equal(moved([...all, PREFIX]), undefined);
});

t.test('a route is judged when it comes, and again only if it has been away', async (t) => {
  const [path, other] = [0, 1].map((i) => internet.path(backbones[i], attacker));
  const siblings = changed({ sameOrganisation: (a, b) => a + b === victim + attacker });
  const lab = settled(siblings).announce(peer, PREFIX, path);
  t.ok(findings(lab, PREFIX, [peer.asn, ...other]).includes('judged-before'));
  t.notOk(findings(lab.withdraw(peer, PREFIX), PREFIX, path).includes('judged-before'));
});

t.test('a moment under a graver suspicion does not launder a hijack', async (t) => {
  const leaked = [peer.asn, regionals[4], ...internet.path(backbones[1], attacker)];
  const lab = settled().announce(peer, PART, leaked).wait(5);
  t.match(lab.alarms, [{ kind: 'route-leak' }]);
  lab.announce(peer, PART, internet.path(peer.asn, attacker));
  t.match(lab.wait(60).loud, [{ kind: 'subprefix-hijack', responsible: [attacker] }]);
});

t.test('a more-specific that also comes by a usual path is no forgery', async (t) => {
  const lab = settled().announce(peer, PART, [peer.asn, regionals[3], victim]);
  lab.announce(UPSTREAMS[1], PART, internet.path(UPSTREAMS[1].asn, victim));
  t.same(lab.wait(60).loud, []);
  t.equal(settled().announce(peer, PART, [peer.asn, regionals[3], victim]).wait(60).loud.length, 1);
});

t.test('a new link near the observer does not hide a hijack behind it', async (t) => {
  const path = [peer.asn, regionals[0], backbones[2], regionals[6], attacker];
  t.match(settled().announce(peer, PREFIX, path).wait(60).loud, [{ kind: 'origin-hijack' }]);
});
