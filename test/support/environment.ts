import { execFile, spawn } from 'node:child_process';
import { existsSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import processOnSpawn from 'process-on-spawn';
import { ModelCache } from '../../scripts/support/models.js';
import { AGENT, RunningAgent, TRAINER } from '../../scripts/support/running-agent.js';
import { scratchFolder } from '../../scripts/support/script.js';
import { ToyInternet } from '../../scripts/support/toy-internet.js';

// tap would put its loader into every Node process that a test starts, and double each start.
processOnSpawn.removeAllListeners();
delete process.env.NODE_OPTIONS;

export const internet = new ToyInternet();

export function findProgram(name) {
  const folders = [...process.env.PATH.split(':'), '/usr/sbin', '/sbin'];
  return (name.startsWith('/') ? [name] : folders.map((folder) => join(folder, name))).find(
    existsSync,
  );
}

/** Test options that skip a test whose counterpart is missing. In CI it runs, and so fails. */
export function needs(...programs) {
  const missing = programs.filter((name) => !findProgram(name));
  return { skip: missing.length > 0 && !process.env.CI ? `needs ${missing.join(', ')}` : false };
}

/** rsyslog's TLS driver is a package of its own. */
export const RSYSLOG_TLS = `/usr/lib/${process.arch === 'arm64' ? 'aarch64' : 'x86_64'}-linux-gnu/rsyslog/lmnsd_gtls.so`;

/** Namespaces and mounts need root as well. */
export function needsRoot(...programs) {
  return process.getuid() === 0 || process.env.CI
    ? needs('unshare', ...programs)
    : { skip: 'needs root' };
}

export function run(command, words, { input, ...options } = {}) {
  return new Promise((resolve) => {
    const child = execFile(
      command,
      words,
      { maxBuffer: 2 ** 28, ...options },
      (error, stdout, stderr) => resolve({ code: error?.code ?? 0, stdout, stderr }),
    );
    child.stdin.on('error', () => undefined).end(input);
  });
}

export const beamwatch = (...words) => run(AGENT, words);
export const trainer = (...words) => run(TRAINER, words);
export const jsonLines = (text) =>
  text
    .split('\n')
    .filter(Boolean)
    .map((line) => JSON.parse(line));

export function writeScratch(name, content) {
  const path = join(scratchFolder(), name);
  writeFileSync(path, content);
  return path;
}

/** Starts a counterpart for the length of a test. Its output gathers in `output`. */
export function startProgram(t, name, words, options = {}, lastSignal = 'SIGKILL') {
  const child = spawn(findProgram(name) ?? name, words, {
    stdio: ['ignore', 'pipe', 'pipe'],
    ...options,
  });
  const closed = new Promise((resolve) => child.on('exit', resolve));
  const program = {
    output: '',
    pid: child.pid,
    stop: (signal = 'SIGTERM') => (child.kill(signal), closed),
  };
  for (const stream of [child.stdout, child.stderr])
    stream.on('data', (text) => (program.output += text));
  t.teardown(() => program.stop(lastSignal));
  return program;
}

export async function startAgent(
  t,
  { config = '', flags = [], stateDir = scratchFolder(), ...options } = {},
) {
  const configFile = writeScratch('beamwatch.toml', config);
  const agent = await RunningAgent.start(stateDir, ['--config', configFile, ...flags], options);
  t.teardown(() => agent.stop('SIGKILL'));
  return Object.assign(agent, {
    configFile,
    cli: (...words) => beamwatch(...words, '--state-dir', stateDir),
  });
}

/** A model of the toy Internet, trained now. */
export async function toyModel() {
  const cache = new ModelCache(scratchFolder());
  const path = await cache.build('toy', () => internet.links, {}, 1);
  return {
    cache,
    path,
    model: await cache.load(path),
    flags: ['--model', path, '--trust', cache.trust],
  };
}

export const QUIET_CHROMIUM = [
  '--disable-background-networking',
  '--disable-component-update',
  '--disable-sync',
  '--disable-quic',
];
