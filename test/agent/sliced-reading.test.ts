import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import t from 'tap';
import { readInSlices } from '../../agent/runtime/sliced-reading.js';

t.test('a slow reader gets every byte in order, also when the sender has closed', async (t) => {
  const sent = randomBytes(300_000);
  const server = createServer((socket) => socket.end(sent)).listen(0, '127.0.0.1');
  await once(server, 'listening');
  const pieces = [];
  const readSlowly = (piece) => {
    pieces.push(piece);
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 4);
  };
  await new Promise((resolve) =>
    readInSlices(connect(server.address().port, '127.0.0.1'), readSlowly, resolve),
  );
  server.close();
  t.ok(Buffer.concat(pieces).equals(sent));
});
