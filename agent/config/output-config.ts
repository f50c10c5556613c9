import { createHash } from 'node:crypto';
import { malformed } from '../../proto/errors.js';
import { quoted } from '../../proto/text/printable.js';
import { type Scope, SCOPES, SEVERITIES, type Severity } from '../alarms/alarm.js';
import { type Endpoint, formatEndpoint, isLoopback, parseEndpoint } from './endpoint.js';
import { flag, integer, oneOf, parsed, type Section, text } from './section.js';
import { Secret } from './values.js';

/** The alarms that wait for one message a day, and its time in the machine's time zone. */
export interface DigestConfig {
  hour: number;
  minute: number;
  scopes: readonly Scope[];
  severities: readonly Severity[];
}

interface Common {
  /** Names the output in logs and `status`, and keys its queue across restarts. */
  name: string;
  leastSeverity: Severity;
  /** Unless it is given, all. */
  scopes?: readonly Scope[];
  perMinute: number;
  digest?: DigestConfig;
}

export interface SyslogConfig extends Common, Endpoint {
  type: 'syslog';
  transport: 'udp' | 'tcp' | 'tls';
  format: 'rfc5424' | 'rfc3164';
  facility: number;
  enterprise: number;
  caFile?: string;
  certFile?: string;
  keyFile?: string;
}

export interface SnmpUser {
  name: string;
  authProtocol: (typeof AUTH_PROTOCOLS)[number];
  authPassword: Secret;
  privProtocol: (typeof PRIV_PROTOCOLS)[number];
  privPassword: Secret;
}

export interface SnmpConfig extends Common, Endpoint {
  type: 'snmp';
  inform: boolean;
  enterprise: number;
  security: { community: Secret } | { user: SnmpUser };
}

export interface WebhookConfig extends Common {
  type: 'webhook';
  format: (typeof WEBHOOK_FORMATS)[number];
  url: Secret;
  token?: Secret;
  /** For Telegram. */
  chatId?: string;
}

export interface MailConfig extends Common, Endpoint {
  type: 'mail';
  security: keyof typeof MAIL_PORTS;
  from: string;
  to: string[];
  login?: { user: string; password: Secret };
  caFile?: string;
  attachReport: boolean;
}

export type OutputConfig =
  SyslogConfig | SnmpConfig | WebhookConfig | MailConfig | (Common & { type: 'journal' });

/** RFC 5612 sets this enterprise number aside for documentation. */
export const DEFAULT_ENTERPRISE = 32473;

const PER_MINUTE = 60;
const COMMON_KEYS = ['name', 'severity', 'scope', 'per_minute', 'digest'];
const WEBHOOK_FORMATS = [
  'json',
  'discord',
  'teams',
  'telegram',
  'pagerduty',
  'alertmanager',
] as const;
/** Critical alarms have as many again. Telegram takes 20 a minute in all, and PagerDuty 120. */
const WEBHOOK_RATES = {
  json: 20,
  discord: 20,
  teams: 20,
  telegram: 10,
  pagerduty: 60,
  alertmanager: 1000,
};
const MAIL_PORTS = { starttls: 587, tls: 465, none: 25 };
const AUTH_PROTOCOLS = ['sha-256', 'sha-224', 'sha-384', 'sha-512', 'sha'] as const;
const PRIV_PROTOCOLS = ['aes', 'aes-256', 'aes-256-c'] as const;
const FACILITIES = new Map([
  ['user', 1],
  ['daemon', 3],
  ...Array.from({ length: 8 }, (_, i): [string, number] => [`local${i}`, 16 + i]),
]);

export function syslogOutput(url: string, enterprise: number): SyslogConfig {
  const match = /^(udp|tcp|tls):\/\/([^/]+)\/?$/i.exec(url.trim());
  if (!match) throw malformed(`${quoted(url)} is not udp://, tcp:// or tls://HOST:PORT`);
  const transport = match[1].toLowerCase() as SyslogConfig['transport'];
  const endpoint = parseEndpoint(match[2], transport === 'tls' ? 6514 : 514);
  const name = `syslog ${transport}://${formatEndpoint(endpoint)}`;
  return {
    type: 'syslog',
    name,
    leastSeverity: 'warning',
    perMinute: PER_MINUTE,
    transport,
    ...endpoint,
    format: 'rfc5424',
    facility: 3,
    enterprise,
  };
}

export function snmpOutput(target: string, enterprise: number): SnmpConfig {
  const endpoint = parseEndpoint(target, 162);
  const security = { community: new Secret({ value: 'public' }) };
  return {
    type: 'snmp',
    name: `snmp ${formatEndpoint(endpoint)}`,
    leastSeverity: 'critical',
    perMinute: PER_MINUTE,
    ...endpoint,
    inform: false,
    enterprise,
    security,
  };
}

export function readOutputs(root: Section, enterprise: number): OutputConfig[] {
  const readers = {
    syslog: readSyslog,
    snmp: readSnmp,
    webhook: readWebhook,
    mail: readMail,
    journal: readJournal,
  };
  const outputs: OutputConfig[] = [];
  const digest = root.has('digest') ? readDigest(root.section('digest')) : undefined;
  for (const [key, read] of Object.entries(readers)) {
    for (const section of root.sections(key)) {
      const output = read(section, enterprise);
      output.name = section.optional('name', text) ?? output.name;
      output.leastSeverity =
        section.optional('severity', oneOf(SEVERITIES)) ?? output.leastSeverity;
      output.perMinute = section.optional('per_minute', integer(1, 100_000)) ?? output.perMinute;
      if (section.has('scope')) output.scopes = section.list('scope', oneOf(SCOPES));
      output.digest = digestFor(output, section, digest);
      if (outputs.some(({ name }) => name === output.name))
        throw section.error(
          'name',
          `another output is called "${output.name}"; give this one a name`,
        );
      outputs.push(output);
    }
  }
  return outputs;
}

/** `[digest]` holds for mail and chat, unless an output's own `digest` says otherwise. */
function digestFor(
  output: OutputConfig,
  section: Section,
  common: DigestConfig | undefined,
): DigestConfig | undefined {
  if (!section.has('digest'))
    return output.type === 'mail' || (output.type === 'webhook' && !isPager(output))
      ? common
      : undefined;
  const choice = section.required('digest', (value) =>
    typeof value === 'object' ? 'own' : flag(value),
  );
  if (choice === false) return undefined;
  if (isPager(output)) throw section.error('digest', 'a pager takes no digest');
  if (choice === 'own') return readDigest(section.section('digest'));
  if (!common) throw section.error('digest', 'needs a [digest] table, or give { at = "08:00" }');
  return common;
}

function readDigest(section: Section): DigestConfig {
  section.only('at', 'scope', 'severity');
  const [hour, minute] = section.required('at', (value) => {
    // TOML has a type for a time of day, which needs no quotes.
    const given = value instanceof Date ? value.toISOString() : text(value);
    const match = /^([01]?\d|2[0-3]):([0-5]\d)(:00(\.0+)?)?$/.exec(given);
    if (!match) throw malformed(`${quoted(given)} is not a time of day (write "08:00")`);
    return [Number(match[1]), Number(match[2])];
  });
  const anyScope = section.has('severity') ? SCOPES : (['internet'] as const);
  return {
    hour,
    minute,
    scopes: section.has('scope') ? section.list('scope', oneOf(SCOPES)) : anyScope,
    severities: section.has('severity')
      ? section.list('severity', oneOf(SEVERITIES))
      : ['info', 'warning'],
  };
}

/** It keeps an incident for each alarm, and wakes people. */
export function isPager(output: OutputConfig): boolean {
  return output.type === 'webhook' && ['pagerduty', 'alertmanager'].includes(output.format);
}

/** Each takes or refuses a message for itself. Only mail has more than one. */
export function recipientsOf(output: OutputConfig): (string | undefined)[] {
  if (output.type !== 'mail') return [undefined];
  return [...new Set(output.to.map((address) => /<(.*)>$/.exec(address)?.[1] ?? address))];
}

function readSyslog(section: Section, enterprise: number): SyslogConfig {
  section.only('url', 'format', 'facility', 'ca_file', 'cert_file', 'key_file', ...COMMON_KEYS);
  const output = section.required(
    'url',
    parsed((url) => syslogOutput(url, enterprise)),
  );
  const [caFile, certFile, keyFile] = ['ca_file', 'cert_file', 'key_file'].map((key) => {
    if (section.has(key) && output.transport !== 'tls')
      throw section.error(key, 'needs a tls:// url');
    return section.optional(key, section.file);
  });
  if (section.has('cert_file') !== section.has('key_file'))
    throw section.error('cert_file', 'cert_file and key_file go together');
  const facility =
    FACILITIES.get(section.optional('facility', oneOf([...FACILITIES.keys()])) ?? '') ??
    output.facility;
  const format =
    section.optional('format', oneOf(['rfc5424', 'rfc3164'] as const)) ?? output.format;
  return { ...output, format, facility, caFile, certFile, keyFile };
}

function readSnmp(section: Section, enterprise: number): SnmpConfig {
  const securityKeys = section.has('user')
    ? ['auth_protocol', 'auth_password', 'priv_protocol', 'priv_password']
    : ['community'];
  if (section.has('auth_password') && !section.has('user'))
    throw section.error('user', 'is missing; SNMPv3 needs it');
  section.only('target', 'inform', 'user', ...securityKeys, ...COMMON_KEYS);
  const output = section.required(
    'target',
    parsed((target) => snmpOutput(target, enterprise)),
  );
  output.inform = section.optional('inform', flag) ?? false;
  if (section.has('community'))
    output.security = { community: section.required('community', section.secret) };
  if (!section.has('user')) return output;
  const password = (value: unknown): Secret => {
    if (typeof value === 'string' && value.length < 8)
      throw malformed('SNMPv3 needs at least 8 characters');
    return section.secret(value);
  };
  const user = {
    name: section.required('user', text),
    authProtocol: section.optional('auth_protocol', oneOf(AUTH_PROTOCOLS)) ?? 'sha-256',
    authPassword: section.required('auth_password', password),
    privProtocol: section.optional('priv_protocol', oneOf(PRIV_PROTOCOLS)) ?? 'aes',
    privPassword: section.required('priv_password', password),
  };
  return { ...output, security: { user } };
}

function readWebhook(section: Section): WebhookConfig {
  section.only('url', 'token', 'format', 'chat_id', ...COMMON_KEYS);
  const format = section.optional('format', oneOf(WEBHOOK_FORMATS)) ?? 'json';
  if (section.has('chat_id') !== (format === 'telegram'))
    throw section.error('chat_id', 'goes with format = "telegram", which needs it');
  if (format === 'pagerduty' && !section.has('token'))
    throw section.error('token', "is missing: it is the routing key of PagerDuty's integration");
  // A chat webhook's URL is its password, so the name holds only a digest of how it is given.
  const digest = section.required('url', (value) => {
    if (typeof value === 'string') requireHttpUrl(value);
    return createHash('sha256').update(JSON.stringify(value)).digest('hex').slice(0, 6);
  });
  return {
    type: 'webhook',
    name: `webhook ${digest}`,
    leastSeverity: format === 'pagerduty' ? 'critical' : 'warning',
    perMinute: WEBHOOK_RATES[format],
    format,
    chatId: section.optional('chat_id', (value) =>
      typeof value === 'bigint' ? String(value) : text(value),
    ),
    url: section.required('url', section.secret),
    token: section.optional('token', section.secret),
  };
}

function readMail(section: Section): MailConfig {
  section.only(
    'server',
    'security',
    'from',
    'to',
    'user',
    'password',
    'ca_file',
    'attach_report',
    ...COMMON_KEYS,
  );
  const security =
    section.optional('security', oneOf(['starttls', 'tls', 'none'] as const)) ?? 'starttls';
  const server = section.required(
    'server',
    parsed((given) => parseEndpoint(given, MAIL_PORTS[security])),
  );
  const address = parsed((given) => {
    if (!/^([^<>\p{Cc}]*<[^\s<>@]+@[^\s<>@]+>|[^\s<>@,]+@[^\s<>@,]+)$/u.test(given))
      throw malformed(`${quoted(given)} is not one mail address`);
    return given;
  });
  const to = section.list('to', address);
  if (to.length === 0) throw section.error('to', 'is missing');
  const hasLogin = section.has('user') || section.has('password');
  if (hasLogin && security === 'none' && !isLoopback(server.host))
    throw section.error(
      'security',
      'must not be "none" with a password, which would go in the clear',
    );
  return {
    type: 'mail',
    name: `mail ${to[0]}`,
    leastSeverity: 'warning',
    perMinute: 10,
    ...server,
    security,
    from: section.required('from', address),
    to,
    login: hasLogin
      ? {
          user: section.required('user', text),
          password: section.required('password', section.secret),
        }
      : undefined,
    caFile: section.optional('ca_file', section.file),
    attachReport: section.optional('attach_report', flag) ?? false,
  };
}

export function secretsOf(output: OutputConfig): Secret[] {
  if (output.type === 'webhook') return output.token ? [output.url, output.token] : [output.url];
  if (output.type === 'mail') return output.login ? [output.login.password] : [];
  if (output.type !== 'snmp') return [];
  return 'community' in output.security
    ? [output.security.community]
    : [output.security.user.authPassword, output.security.user.privPassword];
}

export function requireHttpUrl(url: string): URL {
  if (!/^https?:\/\//i.test(url) || !URL.canParse(url))
    throw malformed('must be an http:// or https:// URL');
  return new URL(url);
}

function readJournal(section: Section): OutputConfig {
  section.only(...COMMON_KEYS);
  return { type: 'journal', name: 'journal', leastSeverity: 'warning', perMinute: PER_MINUTE };
}
