import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import t from 'tap';
import { BgpDecoder } from '../../proto/bgp/decoder.js';
import { readOpen } from '../../proto/bgp/message.js';
import * as replies from '../../proto/bgp/replies.js';
import { BgpStateMachine } from '../../proto/bgp/state-machine.js';
import { Reader } from '../../proto/reader.js';
import { ROOT } from '../../scripts/support/running-agent.js';
import {
  attribute,
  bgpMessage,
  bgpOpen,
  bgpUpdate,
  bytes,
  u16,
} from '../../scripts/support/wire.js';

const KEEPALIVE = bgpMessage(4, bytes());
const OPEN = bgpOpen(70_000, { holdTime: 9 });
const UP = [OPEN, KEEPALIVE];
const altered = (message, at, ...values) =>
  ((copy) => (copy.set(values, at), copy))(Buffer.from(message));

function speaker(messages, settings = {}) {
  const wire = {
    sent: [],
    send: (message) => wire.sent.push(message),
    established: () => undefined,
    closed: (reason) => (wire.reason = reason),
  };
  const machine = new BgpStateMachine({ identifier: 9, ...settings }, wire, 0);
  for (const byte of bytes(...messages)) machine.receive(Uint8Array.of(byte), 0);
  return Object.assign(wire, { machine, types: () => wire.sent.map((message) => message[18]) });
}

t.test('the agent cannot announce a route', async (t) => {
  t.same(
    Object.keys(replies).filter((name) => name.startsWith('encode')),
    ['encodeKeepalive', 'encodeNotification', 'encodeOpen'],
  );
  const sources = (folder) =>
    readdirSync(join(ROOT, folder), { recursive: true })
      .filter((name) => name.endsWith('.ts'))
      .map((name) => readFileSync(join(ROOT, folder, name), 'utf8'))
      .join();
  t.same(
    sources('agent/sources/bgp').match(/socket\.(write|end|pipe)\(\w*\)/g),
    ['socket.write(message)', 'socket.end()'],
    'only the state machine writes',
  );
  t.same(
    new Set(sources('proto/bgp').match(/(?<=wire\.send\()\w+/g)),
    new Set(['encodeKeepalive', 'encodeNotification', 'encodeOpen']),
  );
  const refresh = bgpMessage(5, bytes([0, 1, 0, 1]));
  t.same(
    speaker([...UP, bgpUpdate({ announce: ['10.0.0.0/8'], path: [1] }), refresh]).types(),
    [1, 4],
  );
});

t.test("it takes the router's AS unless it is given one, and offers what it reads", async (t) => {
  const openOf = (settings) => readOpen(new Reader().reset(speaker(UP, settings).sent[0]));
  t.match(openOf({}), {
    asn: 70_000,
    identifier: 9,
    families: 3,
    receivesAddPath: 3,
    sendsAddPath: 0,
  });
  t.same(openOf({}).capabilities, [1, 1, 5, 6, 64, 65, 69]);
  t.equal(openOf({ localAsn: 64_999 }).asn, 64_999);
});

t.test('each fault has its NOTIFICATION', async (t) => {
  for (const [name, messages, expected, settings] of [
    ['marker', [altered(OPEN, 3, 0)], [1, 1]],
    ['a short length', [altered(OPEN, 16, 0, 18)], [1, 2, 0, 18]],
    ['a long KEEPALIVE', [...UP, bgpMessage(4, bytes([0]))], [1, 2, 0, 20]],
    ['type', [...UP, bgpMessage(9, bytes())], [1, 3, 9]],
    ['a cut capability', [altered(OPEN, 32, 9)], [2, 0]],
    ['version', [altered(OPEN, 19, 3)], [2, 1, 0, 4]],
    ['AS 0', [bgpOpen(0)], [2, 2]],
    ['another AS', [OPEN], [2, 2], { routerAsn: 7 }],
    ['no identifier', [bgpOpen(7, { identifier: 0 })], [2, 3]],
    ['our identifier', [bgpOpen(7, { identifier: 9 })], [2, 3]],
    ['parameter', [altered(OPEN, 29, 1)], [2, 4]],
    ['hold time', [bgpOpen(7, { holdTime: 2 })], [2, 6]],
    ['VPNv4 alone', [bgpOpen(7, { capabilities: [1, 4, 0, 1, 0, 128] })], [2, 7, 1, 4, 0, 1, 0, 1]],
    ['KEEPALIVE first', [KEEPALIVE], [5, 1, 4]],
    ['an early UPDATE', [OPEN, bgpUpdate({})], [5, 2, 2]],
    ['a second OPEN', [...UP, OPEN], [5, 3, 1]],
  ]) {
    const { sent, machine } = speaker(messages, settings);
    t.same([machine.state, ...sent.at(-1).subarray(18)], ['Idle', 3, ...expected], name);
  }
  const told = speaker([...UP, bgpMessage(3, bytes([6, 4]))]);
  t.same(
    [told.types(), told.reason],
    [[1, 4], 'the router sent a NOTIFICATION (code 6, subcode 4): administrative reset'],
  );
});

t.test('timers', async (t) => {
  const after = (seconds, isReading, open = OPEN) => {
    const wire = speaker([open, KEEPALIVE]);
    for (let now = 1; now <= seconds; now++) wire.machine.tick(now, isReading);
    return wire.types().slice(2).join('');
  };
  t.equal(after(20, true), '4443', 'the smaller hold time wins');
  t.equal(after(20, false), '444444', 'it does not run out while nothing is read');
  t.equal(after(1000, true, bgpOpen(7, { holdTime: 0 })), '');
});

t.test('a malformed UPDATE resets the session only if its prefixes cannot be read', async (t) => {
  const outcome = (message) => {
    const seen = [];
    const sink = {
      update: () => seen.push('update'),
      malformed: () => undefined,
      treatAsWithdraw: (_, __, { withdrawn }) => seen.push(`${withdrawn.count} withdrawn`),
    };
    const decoder = new BgpDecoder(readOpen(new Reader().reset(OPEN)), [{}], 'loc-rib', sink);
    decoder.push(message);
    return decoder.fault ?? seen.join();
  };
  const update = (attributes, nlri) =>
    bgpMessage(2, bytes(u16(0), u16(attributes.length), attributes, nlri));
  const path = attribute(2, bytes());
  t.equal(outcome(update(path, [8, 10])), 'update');
  t.equal(outcome(update(attribute(2, bytes([2, 9, 0])), [8, 10])), '1 withdrawn');
  t.equal(outcome(update(bytes(), [8, 10])), '1 withdrawn');
  t.equal(outcome(update(path, [33, 10])), 'badPrefix');
  t.equal(outcome(update(attribute(14, bytes([0, 2, 1, 16, 0])), [])), 'badMultiprotocolAttribute');
  t.equal(outcome(bgpMessage(2, bytes(u16(0), u16(9)))), 'badAttributeList');
});
