/** The floor under ingest: a process that reads BMP from a socket and only cuts it into messages. */
import { createServer, type AddressInfo } from 'node:net';
import { BMP_FRAMING } from '../../proto/bmp/decoder.js';
import { Framer } from '../../proto/framer.js';

const server = createServer((socket) => {
  const framer = new Framer(BMP_FRAMING, () => undefined);
  socket.on('data', (chunk: Buffer) => {
    framer.push(chunk);
  });
});
server.listen(0, '127.0.0.1', () => process.send?.((server.address() as AddressInfo).port));
process.on('disconnect', () => process.exit());
