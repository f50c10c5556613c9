import { type ChildProcess, spawn } from 'node:child_process';
import { once } from 'node:events';
import { type AddressInfo, connect, createServer, type Socket } from 'node:net';
import { setTimeout } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import type { Alarm } from '../../agent/alarms/alarm.js';
import type { Status } from '../../agent/report/status.js';
import { askAgent, notRunning } from '../../agent/service/control-socket.js';
import { AlarmStore } from '../../agent/store/alarm-store.js';
import { openExistingDatabase } from '../../agent/store/database.js';

export const ROOT = fileURLToPath(new URL('../../..', import.meta.url));
export const AGENT = fileURLToPath(new URL('../../agent/cli.js', import.meta.url));
export const TRAINER = fileURLToPath(new URL('../../model-export/cli.js', import.meta.url));

/** Polls until `probe` gives something. The deadline only turns a hang into a failure. */
export async function until<T>(
  what: string,
  probe: () => Promise<T | undefined | false> | T | undefined | false,
  seconds = 90,
): Promise<T> {
  const deadline = performance.now() + 1000 * seconds;
  while (performance.now() < deadline) {
    const found = await probe();
    if (found !== undefined && found !== false) return found;
    await setTimeout(25);
  }
  throw new Error(`gave up waiting for ${what}`);
}

export async function freePort(): Promise<number> {
  const server = createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const { port } = server.address() as AddressInfo;
  await once(server.close(), 'close');
  return port;
}

export async function send(socket: Socket, data: Uint8Array): Promise<void> {
  await new Promise((resolve) => socket.write(data, resolve));
}

/** The real `beamwatch run` in a process of its own, on loopback. */
export class RunningAgent {
  log = '';
  port = 0;
  private readonly exited: Promise<unknown>;

  private constructor(
    readonly stateDir: string,
    readonly process: ChildProcess,
  ) {
    process.stderr?.setEncoding('utf8').on('data', (text: string) => (this.log += text));
    this.exited = once(process, 'close');
  }

  static async start(
    stateDir: string,
    flags: string[] = [],
    { command = [AGENT], env = {} } = {},
  ): Promise<RunningAgent> {
    const listen = flags.includes('--listen') ? [] : ['--listen', '127.0.0.1:0'];
    const words = [...command.slice(1), 'run', '--state-dir', stateDir, ...listen, ...flags];
    const agent = new RunningAgent(
      stateDir,
      spawn(command[0], words, {
        stdio: ['ignore', 'ignore', 'pipe'],
        env: { ...process.env, ...env },
      }),
    );
    const stop = (): void => void agent.process.kill('SIGKILL');
    process.setMaxListeners(0).once('exit', stop);
    const [, port] = await agent.logged(/listening for BMP on \S+:(\d+)/);
    agent.port = Number(port);
    return agent;
  }

  logged(pattern: RegExp): Promise<RegExpExecArray> {
    return until(`the log to match ${String(pattern)}`, () => {
      const match = pattern.exec(this.log) ?? undefined;
      if (!match && this.process.stderr?.closed)
        throw new Error(`the agent has ended:\n${this.log}`);
      return match;
    });
  }

  /** Connects as a router would, and sends what is given. */
  async connect(...messages: Uint8Array[]): Promise<Socket> {
    const socket = connect({ host: '127.0.0.1', port: this.port, noDelay: true })
      .on('error', () => undefined)
      .resume();
    await once(socket, 'connect');
    await send(socket, Buffer.concat(messages));
    return socket.unref();
  }

  async status(): Promise<Status> {
    return (
      (await askAgent<Status>(this.stateDir, { command: 'status' })) ?? notRunning(this.stateDir)
    );
  }

  statusWhen(what: string, test: (status: Status) => boolean, seconds?: number): Promise<Status> {
    return until(what, () => this.status().then((status) => test(status) && status), seconds);
  }

  /** The stored alarms. It works with the agent stopped too. */
  alarms(category: Alarm['category'] = 'routing'): Alarm[] {
    const database = openExistingDatabase(this.stateDir);
    try {
      return new AlarmStore(database).list({}).filter((alarm) => alarm.category === category);
    } finally {
      database.close();
    }
  }

  get pid(): number {
    return Number(this.process.pid);
  }

  async stop(signal: NodeJS.Signals = 'SIGTERM'): Promise<number | null> {
    this.process.kill(signal);
    await this.exited;
    return this.process.exitCode;
  }
}
