/** The shipped unit under a real systemd of its own, for tests and benchmarks. It needs root. */
import { type ChildProcess, execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { AGENT, ROOT, until } from './running-agent.js';

export const SYSTEMD = '/lib/systemd/systemd';
const JOURNALD = '/lib/systemd/systemd-journald';

export function unitPath(name: string): string {
  return join(ROOT, 'packaging/systemd', name);
}

/** The manager and its journal get their own /run and control group, so the machine's are untouched. */
const START = `set -e
  [ -z "$MEMORY_GROUP" ] || exec 3>"$MEMORY_GROUP/cgroup.procs"
  mount -t tmpfs none /run
  mount --make-shared /run
  mount -t cgroup2 none /sys/fs/cgroup
  mkdir -p /run/systemd/system /run/systemd/journald.conf.d
  printf '[Journal]\\nStorage=volatile\\nReadKMsg=no\\nAudit=\\n' >/run/systemd/journald.conf.d/test.conf
  echo 0123456789abcdef0123456789abcdef >/run/machine-id
  mount --bind /run/machine-id /etc/machine-id
  group=/sys/fs/cgroup$(sed -n 's/^0:://p' /proc/self/cgroup)/$GROUP_NAME
  mkdir "$group"
  ${JOURNALD} & journal=$!
  until [ -S /run/systemd/journal/stdout ]; do sleep 0.1; done
  (
    echo 0 >"$group/cgroup.procs"
    [ -z "$MEMORY_GROUP" ] || echo 0 >&3
    exec ${SYSTEMD} --user --unit=basic.target --log-target=journal
  ) & manager=$!
  trap 'set +e; kill $manager; wait $manager; kill $journal; find "$group" -depth -type d -delete' TERM
  wait $manager`;

export interface UnitOptions {
  /** Changes the unit's text further. */
  edit?: (unit: string) => string;
  /** A folder of cgroup v1's memory controller, to hold the manager and all that it starts. */
  memoryGroup?: string;
}

export class UnitUnderSystemd {
  private output = '';
  private readonly env: NodeJS.ProcessEnv;
  private readonly shell: ChildProcess;
  private readonly exited: Promise<unknown>;

  /** The unit keeps its whole sandbox and its limits. It runs as root, with `home` for /etc/beamwatch. */
  constructor(home: string, { edit = (unit) => unit, memoryGroup = '' }: UnitOptions = {}) {
    const paths = [
      `BindPaths=${home}`,
      // Some builds of Node keep their libraries beside `bin`.
      `BindReadOnlyPaths=${ROOT} ${dirname(dirname(process.execPath))}`,
      `Environment=PATH=${process.env.PATH ?? ''}`,
    ];
    const unit = readFileSync(unitPath('beamwatch.service'), 'utf8')
      .replaceAll('/usr/bin/beamwatch', AGENT)
      .replaceAll('/etc/beamwatch', home)
      .replace(/^(User|Group|StateDirectory)=.*/gm, '')
      .replace('ProtectHome=yes', 'ProtectHome=tmpfs')
      .replace('[Service]', ['[Service]', ...paths].join('\n'));
    mkdirSync(join(home, '.config/systemd/user'), { recursive: true });
    writeFileSync(join(home, '.config/systemd/user/beamwatch.service'), edit(unit));
    this.env = { PATH: process.env.PATH, HOME: home, XDG_RUNTIME_DIR: '/run' };
    this.shell = spawn('unshare', ['--mount', 'sh', '-c', START], {
      stdio: ['ignore', 'pipe', 'pipe'],
      env: { ...this.env, GROUP_NAME: basename(home), MEMORY_GROUP: memoryGroup },
    });
    this.exited = once(this.shell, 'exit');
    for (const stream of [this.shell.stdout, this.shell.stderr])
      stream?.setEncoding('utf8').on('data', (text: string) => (this.output += text));
  }

  /** Waits for the manager. The unit is not started yet. */
  async booted(): Promise<void> {
    const isUp = async (): Promise<boolean> =>
      (await this.systemctl('is-active', 'basic.target')).code === 0;
    await until('systemd', isUp).catch((error: unknown) => {
      throw new Error(this.output, { cause: error });
    });
  }

  systemctl(...words: string[]): Promise<{ code: unknown; stdout: string }> {
    return this.inside('systemctl', '--user', ...words);
  }

  async show(property: string): Promise<string> {
    return (await this.systemctl('show', '--value', '-p', property, 'beamwatch')).stdout.trim();
  }

  async journal(): Promise<Record<string, string>[]> {
    const { stdout } = await this.inside('journalctl', '-o', 'json');
    return stdout
      .split('\n')
      .filter(Boolean)
      .map((line) => JSON.parse(line) as Record<string, string>);
  }

  async stop(): Promise<void> {
    this.shell.kill('SIGTERM');
    await this.exited;
  }

  private inside(...words: string[]): Promise<{ code: unknown; stdout: string }> {
    const namespace = ['--mount', `--target=${Number(this.shell.pid)}`];
    return new Promise((resolve) => {
      execFile(
        'nsenter',
        [...namespace, ...words],
        { env: this.env, maxBuffer: 2 ** 28 },
        (error, stdout) => {
          resolve({ code: error?.code ?? 0, stdout });
        },
      );
    });
  }
}
