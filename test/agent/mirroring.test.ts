import t from 'tap';
import { HOUR, MINUTE } from '../../proto/text/time.js';
import { bmpMessage, bytes, mirroring, peerHeader, peerUp } from '../../scripts/support/wire.js';
import { first, MINE, OWN, post } from '../support/isp.js';
import { Lab, tablesOf } from '../support/lab.js';

const PART = '198.51.101.0/24';
const present = ({ loud }) =>
  loud
    .map(({ presentSeverity, acceptance, state }) =>
      state === 'open' ? `${presentSeverity} ${acceptance}` : state,
    )
    .join();

/** FRR mirrors the hijack, and then reports it as withdrawn because it has filtered it. */
function hijacked() {
  const lab = new Lab({ config: OWN })
    .connect('FRRouting 8.4.4')
    .send(peerUp(first), tablesOf([first, post(first)]))
    .wait(HOUR);
  lab.send(mirroring(first, { announce: [PART, '20.0.0.0/16'], path: [first.asn, 666] }));
  return lab.withdraw(first, PART).withdraw(post(first), PART).wait(10);
}

function keptAlive(lab, minutes) {
  for (let i = 0; i < minutes; i++) lab.send(mirroring(first, {})).wait(MINUTE);
  return lab;
}

t.test('a filtered hijack stands until its mirrored withdrawal', async (t) => {
  const lab = keptAlive(hijacked(), 30);
  t.equal(present(lab), 'critical rejected');
  t.equal(lab.routes, 1201, "strangers' routes are left to monitoring");
  t.equal(present(lab.send(mirroring(first, { withdraw: [PART, MINE] })).wait(MINUTE)), 'cleared');
});

t.test('after a gap in the mirror, the route may be gone and no longer pages', async (t) => {
  const lost = bmpMessage(6, bytes(peerHeader(first), [0, 1, 0, 2, 0, 1]));
  t.equal(present(keptAlive(hijacked().send(lost), 30)), 'warning rejected');
  t.equal(present(hijacked().wait(30 * MINUTE)), 'warning rejected');
});
