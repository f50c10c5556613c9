import { existsSync, mkdirSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';
import type { Argv } from 'yargs';
import { parseAsn } from '../../proto/asn.js';
import { BeamwatchError } from '../../proto/errors.js';
import { listOption, option, print, usageError } from '../../proto/program/command-line.js';
import { type Endpoint, parseEndpoint } from '../config/endpoint.js';
import { firstConfig, type OwnDraft, type Proposed } from '../config/first-config.js';
import { parseAddress } from '../config/network-config.js';
import { requireHttpUrl } from '../config/output-config.js';
import { routerLines, routerNames } from '../config/router-lines.js';
import { parseExactPrefix } from '../config/values.js';
import { commandLog } from '../runtime/log.js';
import { askAgent, notRunning } from '../service/control-socket.js';
import { configFrom, type Flags, stateOptions, stateDirFrom } from './options.js';

const RIPESTAT_URL = 'https://stat.ripe.net';

interface InitFlags extends Flags {
  as?: number;
  upstream?: number[];
  prefix?: string[];
  lookup?: boolean;
  ripestat?: string;
  fromAgent?: boolean;
  router?: string;
  routerAddress?: string;
  agentAddress?: Endpoint[];
}

export function addInitCommand(parser: Argv): void {
  parser.command(
    'init [file]',
    'Write a first, commented configuration',
    (command) =>
      command
        .positional('file', {
          type: 'string',
          default: 'beamwatch.toml',
          describe: 'It must not exist yet; - is standard output',
        })
        .options({
          as: option('Your AS number', parseAsn),
          upstream: listOption("An upstream's AS number", parseAsn),
          prefix: listOption('A prefix that you announce', (text) =>
            parseExactPrefix(text).toString(),
          ),
          lookup: { type: 'boolean', describe: 'Draft your prefixes and neighbours from RIPEstat' },
          ripestat: option(
            `Where --lookup asks (${RIPESTAT_URL})`,
            (text) => requireHttpUrl(text).href,
          ),
          'from-agent': { type: 'boolean', describe: "Draft them from the running agent's tables" },
          router: option(
            'Write no file, but print the lines for this kind of router, such as frr or routeros',
            String,
          ),
          'router-address': option("For --router: the router's address", parseAddress),
          'agent-address': listOption(
            "For --router: this machine's address. A second serves the session on exports",
            (text) => parseEndpoint(text, 0),
          ),
          ...stateOptions,
        })
        .conflicts('lookup', 'from-agent')
        .example('$0 init --as 64500 --lookup', '')
        .example('$0 init --from-agent', '')
        .example('$0 init --router frr --router-address 192.0.2.1 --agent-address 192.0.2.9', '')
        .example('$0 init --as 64500 --upstream 64496 --prefix 192.0.2.0/24', ''),
    async (argv) => {
      const { file } = argv;
      if (argv.router !== undefined) {
        print(linesFor(argv.router.toLowerCase(), argv));
        return;
      }
      if (file !== '-' && existsSync(file))
        throw new BeamwatchError('E_STATE', `${file} exists, and is left as it is`);
      const draft = withTyped(await draftFor(argv), argv);
      if (draft.source !== undefined && draft.prefixes.length === 0 && !draft.isRouteServer)
        commandLog(
          'warning',
          'found no prefix that your AS announces; add yours as [[own.prefix]]',
        );
      const text = firstConfig(draft);
      if (file === '-') {
        process.stdout.write(text);
        return;
      }
      mkdirSync(dirname(file), { recursive: true });
      writeFileSync(file, text, { flag: 'wx' });
      print(`wrote ${file}; edit it, then run: beamwatch check-config ${file}`);
    },
  );
}

function linesFor(name: string, flags: InitFlags): string[] {
  const { network } = configFrom(flags);
  const {
    routerAddress,
    agentAddress,
    as = network.ases.at(0),
    upstream = network.upstreams,
  } = flags;
  if (!routerNames().includes(name))
    throw usageError(`--router is one of ${routerNames().join(', ')}`);
  if (routerAddress === undefined || !agentAddress || as === undefined)
    throw usageError(
      '--router needs --router-address, --agent-address, and --as or a configuration with own.as',
    );
  return routerLines(name, {
    agent: agentAddress,
    router: routerAddress,
    asn: as,
    upstreams: upstream,
  });
}

async function draftFor(flags: InitFlags): Promise<OwnDraft> {
  const { as, lookup, fromAgent, upstream, prefix, ripestat = RIPESTAT_URL } = flags;
  if (fromAgent) {
    const stateDir = stateDirFrom(flags);
    return (
      (await askAgent<OwnDraft>(stateDir, { command: 'draft-own', asn: as })) ??
      notRunning(stateDir)
    );
  }
  if (as === undefined && (lookup ?? upstream ?? prefix))
    throw usageError('--lookup, --upstream and --prefix need --as');
  if (as !== undefined && lookup)
    return (await import('../sources/ripestat.js')).lookUpNetwork(as, ripestat, commandLog);
  return {
    ases: as === undefined ? [] : [as],
    upstreams: [],
    peers: [],
    customers: [],
    prefixes: [],
  };
}

/** What the operator has typed outranks what was guessed. */
function withTyped(draft: OwnDraft, { upstream = [], prefix = [] }: InitFlags): OwnDraft {
  const isOther = ({ value }: Proposed<number>): boolean => !upstream.includes(value);
  return {
    ...draft,
    upstreams: [...upstream.map((value) => ({ value })), ...draft.upstreams.filter(isOther)],
    peers: draft.peers.filter(isOther),
    customers: draft.customers.filter(isOther),
    prefixes: [
      ...prefix
        .filter((text) => !draft.prefixes.some(({ value }) => value === text))
        .map((value) => ({ value })),
      ...draft.prefixes,
    ],
  };
}
