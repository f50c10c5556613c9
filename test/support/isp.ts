/** An ISP with two upstreams, a customer, a peer and a route server, whose router shows every view. */
import { HOUR } from '../../proto/text/time.js';
import {
  attribute,
  bytes,
  endOfRib,
  OWN_ASN,
  peerUp,
  u16,
  u32,
} from '../../scripts/support/wire.js';
import { internet, toyModel } from './environment.js';
import { Lab, tablesOf, UPSTREAMS } from './lab.js';

export const { model } = await toyModel();
export const { backbones, regionals, stubs } = internet;
export const [first, second] = UPSTREAMS;
export const customer = { asn: stubs[10], address: '192.0.2.10' };
export const lodger = { asn: 65_534, address: '192.0.2.11' };
export const friend = { asn: regionals[5], address: '192.0.2.12' };
export const server = { asn: 64_499, address: '192.0.2.13' };
export const [MINE, CUSTOMERS] = ['198.51.100.0/22', '203.0.112.0/22'];
export const OWN = `[own]\nas = ${OWN_ASN}\nupstreams = [${first.asn}, ${second.asn}]\ncustomers = [${customer.asn}, ${lodger.asn}]\npeers = [${friend.asn}, ${server.asn}]
[[own.prefix]]\nprefix = "${MINE}"\nmax_length = 24\n[[own.prefix]]\nprefix = "${CUSTOMERS}"\norigins = [${customer.asn}]\nmax_length = 24\n`;
export const post = (peer) => ({ ...peer, flags: 0x40 });
export const out = (peer) => ({ ...peer, flags: 0x50 });
export const community = (asn, value) => [attribute(8, bytes(u16(asn), u16(value)))];
export const onlyToCustomer = (asn) => [attribute(35, bytes(u32(asn)))];
export const told = (lab) =>
  lab
    .wait(120)
    .loud.map(({ severity, kind, responsible }) =>
      `${severity} ${kind} ${responsible[0] ?? ''}`.trim(),
    );

export function isp({ config = OWN, views = [(peer) => peer, post] } = {}) {
  const lab = new Lab({ model, config }).send(tablesOf([first, second]));
  for (const peer of [customer, lodger, friend, server]) lab.send(peerUp(peer));
  for (const view of views)
    lab
      .announce(view(customer), CUSTOMERS, [customer.asn])
      .send(...[customer, lodger, friend, server].map(view).map(endOfRib));
  for (const upstream of [first, second])
    lab
      .announce(out(upstream), MINE, [OWN_ASN])
      .announce(out(upstream), CUSTOMERS, [OWN_ASN, customer.asn])
      .send(endOfRib(out(upstream)));
  return lab.wait(HOUR);
}

export function leak(lab, views, asn = customer.asn) {
  for (const stub of stubs.slice(300, 340))
    for (const view of views)
      lab.announce(view, internet.prefix(stub), [asn, ...internet.path(backbones[3], stub)]);
  return lab;
}
