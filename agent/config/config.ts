import { readFileSync, statSync } from 'node:fs';
import { requireFormat } from '../../proto/bundle/signing.js';
import { located, malformed, overLimit } from '../../proto/errors.js';
import { LIMITS } from '../../proto/limits.js';
import type { Prefix } from '../../proto/prefix.js';
import { decodeText } from '../../proto/text/lines.js';
import { DAY, HOUR } from '../../proto/text/time.js';
import { type BgpConfig, readBgpConfig } from './bgp-config.js';
import { type Endpoint, formatEndpoint, isLoopback, parseEndpoint } from './endpoint.js';
import { type IrrConfig, readIrrConfig } from './irr-config.js';
import { type NetworkConfig, readNetworkConfig } from './network-config.js';
import { DEFAULT_ENTERPRISE, type OutputConfig, readOutputs } from './output-config.js';
import { asNumber, type Convert, flag, integer, oneOf, parsed, Section, text } from './section.js';
import { parseDuration, parseExactPrefix } from './values.js';

const CONFIG_FORMAT = 1;
export const STATE_DIR = '/var/lib/beamwatch';
export const BMP_PORT = 11019;
export const RTR_PORT = 323;
export const HTTP_PORT = 9319;
const RIS_LIVE_URL = 'wss://ris-live.ripe.net/v1/ws/';
export const MODES = ['default', 'paper'] as const;
export type Mode = (typeof MODES)[number];

/** Which views, besides those of the global table that the router receives, count as Internet. */
export interface ViewPolicy {
  /** Route distinguishers or VRF names. */
  vrfs: string[];
  /** Unless it is set, what is sent is watched as far as `[own]` needs it. */
  adjRibOut: boolean | undefined;
}

export interface BmpConfig extends ViewPolicy {
  listen: Endpoint[];
  allow: Prefix[];
  connect: Endpoint[];
  /** 0 never reports silence. */
  silentAfter: number;
}

export interface ModelConfig {
  file?: string;
  trust?: string;
  /** A published folder: a URL or a path. */
  source?: string;
  checkEvery: number;
}

export interface RpkiConfig {
  rtr?: Endpoint;
  file?: string;
  ignoreExpiry: boolean;
}

export interface OutsideConfig {
  /** The WebSocket address of RIS Live; undefined leaves the outside view off. */
  risLive: string | undefined;
  /** Collector peers whose routes are dropped, by AS. */
  ignoredPeers: number[];
}

export interface Config {
  stateDir: string;
  enterprise: number;
  mode: Mode;
  /** How long a suspicious route must stand before anyone is told. */
  hold: number;
  bmp: BmpConfig;
  bgp: BgpConfig;
  model: ModelConfig;
  rpki: RpkiConfig;
  irr: IrrConfig | undefined;
  network: NetworkConfig;
  outside: OutsideConfig;
  outputs: OutputConfig[];
  http: { listen?: Endpoint; hosts: string[] };
  store: { keep: number; mostAlarms: number; mostHistory: number };
}

const duration: Convert<number> = (value) =>
  parseDuration(typeof value === 'bigint' ? String(value) : text(value));

function endpoint(defaultPort: number): Convert<Endpoint> {
  return parsed((source) => parseEndpoint(source, defaultPort));
}

function readSource(path: string): string {
  try {
    if (statSync(path).size > LIMITS.configBytes) throw overLimit('bytes', LIMITS.configBytes);
    return decodeText(readFileSync(path));
  } catch (error) {
    throw located(path, error);
  }
}

export function readConfigFile(path: string): Config {
  return parseConfig(readSource(path), path);
}

/** A fault elsewhere in the file must not keep anyone from asking the agent that runs. */
export function readStateDir(path: string): string {
  return stateDirOf(Section.parse(readSource(path), path));
}

function stateDirOf(root: Section): string {
  return root.optional('state_dir', root.file) ?? STATE_DIR;
}

/** An empty text gives the defaults. */
export function parseConfig(source: string, path = 'beamwatch.toml'): Config {
  const root = Section.parse(source, path);
  root.optional('format', (value) => {
    requireFormat('this file', integer(1, 1e6)(value), CONFIG_FORMAT);
  });
  root.only(
    'format',
    'state_dir',
    'enterprise_number',
    'bmp',
    'bgp',
    'detection',
    'model',
    'rpki',
    'irr',
    'own',
    'watch',
    'outside',
    'mail',
    'allow',
    'syslog',
    'snmp',
    'webhook',
    'journal',
    'digest',
    'http',
    'store',
  );
  const detection = root.section('detection').only('mode', 'hold');
  const http = root.section('http').only('listen', 'hosts');
  const store = root.section('store').only('keep', 'max_alarms', 'max_history');
  const enterprise =
    root.optional('enterprise_number', integer(1, 0xffffffff)) ?? DEFAULT_ENTERPRISE;
  const network = readNetworkConfig(root);
  return {
    stateDir: stateDirOf(root),
    enterprise,
    mode: detection.optional('mode', oneOf(MODES)) ?? 'default',
    hold: detection.optional('hold', duration) ?? 50,
    bmp: readBmp(root.section('bmp')),
    bgp: readBgpConfig(root.section('bgp'), network),
    model: readModel(root.section('model')),
    rpki: readRpki(root.section('rpki')),
    irr: readIrrConfig(root.section('irr')),
    network,
    outside: readOutside(root.section('outside')),
    outputs: readOutputs(root, enterprise),
    http: {
      listen: root.has('http')
        ? (http.optional('listen', endpoint(HTTP_PORT)) ?? { host: '127.0.0.1', port: HTTP_PORT })
        : undefined,
      hosts: http.list('hosts', text),
    },
    store: {
      keep: store.optional('keep', duration) ?? 90 * DAY,
      mostAlarms: store.optional('max_alarms', integer(100, 1e7)) ?? 50_000,
      mostHistory: store.optional('max_history', integer(100, 1e7)) ?? 100_000,
    },
  };
}

function readBmp(section: Section): BmpConfig {
  section.only('listen', 'allow', 'connect', 'vrfs', 'adj_rib_out', 'silent_after');
  const bmp = {
    listen: section.has('listen')
      ? section.list('listen', endpoint(BMP_PORT))
      : [{ host: '127.0.0.1', port: BMP_PORT }],
    allow: section.list('allow', parsed(parseExactPrefix)),
    connect: section.list('connect', endpoint(BMP_PORT)),
    vrfs: section.list('vrfs', text),
    adjRibOut: section.optional('adj_rib_out', flag),
    silentAfter: section.optional('silent_after', duration) ?? HOUR,
  };
  section.optional('listen', () => {
    requireAllowList(bmp);
  });
  return bmp;
}

export function requireAllowList({ listen, allow }: BmpConfig): void {
  const exposed = listen.find(({ host }) => !isLoopback(host));
  if (!exposed || allow.length > 0) return;
  throw malformed(
    `BMP has no authentication, so listening on ${formatEndpoint(exposed)} needs a list of routers: set bmp.allow`,
  );
}

function readModel(section: Section): ModelConfig {
  section.only('file', 'trust', 'source', 'check_every');
  if ((section.has('file') || section.has('source')) && !section.has('trust'))
    throw section.error('trust', "is missing: no model is used without the publisher's root.pub");
  return {
    file: section.optional('file', section.file),
    trust: section.optional('trust', section.file),
    source: section.optional('source', (value) =>
      text(value).includes('://') ? requireModelUrl(text(value)) : section.file(value),
    ),
    checkEvery: Math.max(1, section.optional('check_every', duration) ?? 6 * HOUR),
  };
}

/** Signatures protect a model, but plain HTTP would let anyone on the path hold updates back. */
export function requireModelUrl(source: string): string {
  const url = URL.canParse(source) ? new URL(source) : undefined;
  if (url?.protocol === 'https:' || (url?.protocol === 'http:' && isLoopback(url.hostname)))
    return source;
  throw malformed('a model source must be a folder or an https:// URL (http:// only on loopback)');
}

function readOutside(section: Section): OutsideConfig {
  section.only('ris_live', 'ignore_peers');
  const risLive = section.optional('ris_live', (value) => {
    if (typeof value === 'boolean') return value ? RIS_LIVE_URL : undefined;
    if (/^wss?:\/\//i.test(text(value)) && URL.canParse(text(value))) return text(value);
    throw malformed('must be true, false, or a ws:// or wss:// URL');
  });
  return { risLive, ignoredPeers: section.list('ignore_peers', asNumber) };
}

function readRpki(section: Section): RpkiConfig {
  section.only('rtr', 'file', 'ignore_expiry');
  if (section.has('rtr') && section.has('file'))
    throw section.error('file', 'give either rtr or file');
  return {
    rtr: section.optional('rtr', endpoint(RTR_PORT)),
    file: section.optional('file', section.file),
    ignoreExpiry: section.optional('ignore_expiry', flag) ?? false,
  };
}
