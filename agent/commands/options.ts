import { existsSync } from 'node:fs';
import { resolve } from 'node:path';
import { describeError } from '../../proto/errors.js';
import type { Prefix } from '../../proto/prefix.js';
import { listOption, option, usageError } from '../../proto/program/command-line.js';
import { SCOPES } from '../alarms/alarm.js';
import {
  BMP_PORT,
  type Config,
  HTTP_PORT,
  type Mode,
  MODES,
  parseConfig,
  readConfigFile,
  readStateDir,
  requireAllowList,
  requireModelUrl,
  RTR_PORT,
  STATE_DIR,
} from '../config/config.js';
import { type Endpoint, parseEndpoint } from '../config/endpoint.js';
import {
  DEFAULT_ENTERPRISE,
  type OutputConfig,
  snmpOutput,
  syslogOutput,
} from '../config/output-config.js';
import { parseExactPrefix } from '../config/values.js';
import { FILTERS } from '../queries/query.js';

export const SYSTEM_CONFIG = '/etc/beamwatch/beamwatch.toml';

const path = (text: string): string => resolve(text);

export const configOption = {
  config: {
    ...option(`The configuration file (${SYSTEM_CONFIG}, if it exists)`, path),
    alias: 'c',
  },
};
export const stateOptions = {
  ...configOption,
  'state-dir': option(`The folder for alarms and learnt state (${STATE_DIR})`, path),
};
export const jsonOption = { json: { type: 'boolean', describe: 'Print JSON' } } as const;
export const scopeOption = {
  scope: listOption(`Only alarms of this scope: ${SCOPES.join(', ')}`, FILTERS.alarms.scope),
};
export const modelOptions = {
  model: option('A model bundle', path),
  trust: option("The publisher's root.pub", path),
};
export const sourceOption = {
  source: option('A published folder of models: a URL or a path', (text) =>
    text.includes('://') ? requireModelUrl(text) : path(text),
  ),
};

export const detectionOptions = {
  ...modelOptions,
  mode: {
    choices: MODES,
    describe: "The default weighs evidence; paper is the paper's detector, for many peers",
  },
  rpki: option("A validator's JSON or CSV export", path),
} as const;

export const outputOptions = {
  syslog: listOption('Send alarms to udp://, tcp:// or tls://HOST:PORT', (url) =>
    syslogOutput(url, DEFAULT_ENTERPRISE),
  ),
  'snmp-trap': listOption(
    'Send critical alarms as v2c traps, community "public", to HOST:PORT',
    (target) => snmpOutput(target, DEFAULT_ENTERPRISE),
  ),
};

export const serviceOptions = {
  listen: listOption(`Accept BMP on HOST:PORT (127.0.0.1:${BMP_PORT})`, (text) =>
    parseEndpoint(text, BMP_PORT),
  ),
  allow: listOption('A router address or range that may connect', parseExactPrefix),
  connect: listOption('Dial a router that listens on HOST:PORT', (text) =>
    parseEndpoint(text, BMP_PORT),
  ),
  rtr: option("Follow a validator's RTR server at HOST:PORT", (text) =>
    parseEndpoint(text, RTR_PORT),
  ),
  http: option('Serve the console, the API and metrics on HOST:PORT', (text) =>
    parseEndpoint(text, HTTP_PORT),
  ),
};

export interface Flags {
  config?: string;
  stateDir?: string;
  model?: string;
  trust?: string;
  source?: string;
  mode?: Mode;
  rpki?: string;
  rtr?: Endpoint;
  listen?: Endpoint[];
  allow?: Prefix[];
  connect?: Endpoint[];
  http?: Endpoint;
  syslog?: OutputConfig[];
  snmpTrap?: OutputConfig[];
}

function configFileOf(flags: Flags, useSystemFile = true): string | undefined {
  // A state folder of one's own means an agent of one's own, not the installed one.
  const isInstalled = useSystemFile && flags.stateDir === undefined && existsSync(SYSTEM_CONFIG);
  return flags.config ?? (isInstalled ? SYSTEM_CONFIG : undefined);
}

export function stateDirFrom(flags: Flags): string {
  const file = configFileOf(flags);
  return flags.stateDir ?? (file === undefined ? STATE_DIR : readStateDir(file));
}

/** The configuration file with the flags laid over it. */
export function configFrom(flags: Flags, { useSystemFile } = { useSystemFile: true }): Config {
  const file = configFileOf(flags, useSystemFile);
  const config = file === undefined ? parseConfig('') : readConfigFile(file);
  const { bmp, model, rpki, http, enterprise } = config;
  config.stateDir = flags.stateDir ?? config.stateDir;
  config.mode = flags.mode ?? config.mode;
  Object.assign(bmp, {
    listen: flags.listen ?? bmp.listen,
    allow: flags.allow ?? bmp.allow,
    connect: flags.connect ?? bmp.connect,
  });
  Object.assign(model, {
    file: flags.model ?? model.file,
    trust: flags.trust ?? model.trust,
    source: flags.source ?? model.source,
  });
  if (flags.rpki ?? flags.rtr) Object.assign(rpki, { file: flags.rpki, rtr: flags.rtr });
  http.listen = flags.http ?? http.listen;
  for (const given of [flags.syslog, flags.snmpTrap]) {
    if (!given) continue;
    const distinct = new Map(given.map((output) => [output.name, { ...output, enterprise }]));
    config.outputs = [
      ...config.outputs.filter(({ type }) => type !== given[0].type),
      ...distinct.values(),
    ];
  }
  if ((model.file ?? model.source) !== undefined && model.trust === undefined)
    throw usageError("a model needs --trust, the publisher's root.pub");
  try {
    requireAllowList(bmp);
  } catch (error) {
    throw usageError(`${describeError(error)} or --allow`);
  }
  return config;
}
