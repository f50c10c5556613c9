/** What to write on a router, and what to write for it in the agent's configuration. */
import { readdirSync, readFileSync } from 'node:fs';
import { agentFile } from '../runtime/agent-file.js';
import { BMP_PORT } from './config.js';
import { type Endpoint, formatEndpoint } from './endpoint.js';

const FOLDER = '../../packaging/routers/';
/** The values in those files. */
const EXAMPLE = { agent: '192.0.2.9', second: '192.0.2.10', router: '192.0.2.1', asn: '64500' };
const EXPORTS_AS = 64999;

export interface Ends {
  /** The agent's address, and a second one for the session on exports. */
  agent: Endpoint[];
  router: string;
  asn: number;
  upstreams: number[];
}

export function routerNames(): string[] {
  return readdirSync(agentFile(FOLDER)).map((file) => file.replace('.txt', ''));
}

export function routerLines(name: string, { agent, router, asn, upstreams }: Ends): string[] {
  const template = readFileSync(agentFile(`${FOLDER}${name}.txt`), 'utf8');
  const [hasBmp, hasExports] = [
    template.includes(String(BMP_PORT)),
    template.includes(EXAMPLE.second),
  ];
  // Beside BMP, the one BGP session can use the same address.
  const [first, second = hasBmp ? { ...first, port: 0 } : undefined] = agent as [
    Endpoint,
    Endpoint?,
  ];
  const bmp = { ...first, port: first.port || BMP_PORT };
  const [routes, exports] = [first, second ?? { host: 'SECOND-ADDRESS', port: 0 }].map(
    ({ host, port }) => ({ host, port: port || 179 }),
  );
  const values: Record<string, string | number> = {
    [EXAMPLE.agent]: first.host,
    [EXAMPLE.second]: exports.host,
    [EXAMPLE.router]: router,
    [EXAMPLE.asn]: asn,
    [BMP_PORT]: bmp.port,
  };
  let port = routes.port;
  const filled = template.replace(/\b(192\.0\.2\.\d+|64500|11019|179)\b/g, (example) => {
    if (example === EXAMPLE.second) port = exports.port;
    return String(example === '179' ? port : values[example]);
  });
  const session = ({ host }: Endpoint): string[] => [
    '[[bgp.session]]',
    'router = "NAME"',
    `address = "${router}"`,
    `local_address = "${host}"`,
  ];
  const listening = [...(hasBmp ? [] : [routes]), ...(hasExports ? [exports] : [])];
  return [
    `# On the router. Words in capitals stand for your own neighbours and filters.`,
    ...filled.trimEnd().split('\n'),
    '',
    `# In beamwatch.toml.${listening.length > 0 ? " NAME is the router's host name." : ''}`,
    ...(hasBmp ? ['[bmp]', `listen = "${formatEndpoint(bmp)}"`, `allow = "${router}"`] : []),
    ...(listening.length > 0
      ? ['[bgp]', `listen = ${JSON.stringify(listening.map(formatEndpoint))}`]
      : []),
    ...(hasBmp ? [] : session(routes)),
    ...(hasExports
      ? [
          ...session(exports),
          `local_as = ${EXPORTS_AS}`,
          `exports_to = [${upstreams.join(', ') || 'UPSTREAMS'}]`,
        ]
      : []),
  ];
}
