import { createSocket, type Socket } from 'node:dgram';
import { on, once } from 'node:events';
import { writeFileSync } from 'node:fs';
import type { Socket as Connection } from 'node:net';
import { join } from 'node:path';
import { scratchFolder } from '../support/script.js';
import { monitoring } from '../support/wire.js';

const PEER = { asn: 64496, address: '192.0.2.1' };
const FIRST_HIJACKER = 4_200_000_000;

/** Hijacks an own prefix over BMP, and times how long its SNMP trap takes. */
export class TrapTimer {
  private hijacks = 0;

  private constructor(private readonly receiver: Socket) {}

  static async listen(): Promise<TrapTimer> {
    const receiver = createSocket('udp4').bind(0, '127.0.0.1').unref();
    await once(receiver, 'listening');
    return new TrapTimer(receiver);
  }

  /** The flags that make an agent own the prefix and send its traps here. */
  get flags(): string[] {
    const config = join(scratchFolder(), 'beamwatch.toml');
    const target = `127.0.0.1:${this.receiver.address().port}`;
    writeFileSync(
      config,
      `[[own.prefix]]\nprefix = "10.0.0.0/8"\norigins = [64500]\n` +
        `[[snmp]]\ntarget = "${target}"\nper_minute = 100000\n`,
    );
    return ['--config', config];
  }

  /** Milliseconds from writing the hijack to receiving its trap. */
  async measure(router: Connection): Promise<number> {
    const number = this.hijacks++;
    const prefix = `10.${number >> 8}.${number & 255}.0/24`;
    const hijack = monitoring(PEER, {
      announce: [prefix],
      path: [PEER.asn, FIRST_HIJACKER + number],
    });
    const traps = on(this.receiver.ref(), 'message', { signal: AbortSignal.timeout(30_000) });
    const started = performance.now();
    router.write(hijack);
    for await (const [trap] of traps as AsyncIterable<[Buffer]>) if (trap.includes(prefix)) break;
    this.receiver.unref();
    return performance.now() - started;
  }
}
