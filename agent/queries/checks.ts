/** Which checks this feed and this configuration support, and what would turn on the others. */
import { someOf } from '../../proto/text/printable.js';
import type { Config } from '../config/config.js';
import type { Pipeline } from '../pipeline.js';
import type { Router } from '../sessions/router.js';
import type { PeerView } from '../sessions/session.js';

export interface ActiveCheck {
  name: string;
  title: string;
  state: 'on' | 'partly' | 'off';
  /** What would turn it on. */
  needs: string | null;
}

type Outcome = Pick<ActiveCheck, 'state' | 'needs'>;

const ON: Outcome = { state: 'on', needs: null };

function unless(holds: boolean, needs: string): Outcome | undefined {
  return holds ? undefined : { state: 'off', needs };
}

function showsFiltered({ hidesWithdrawals, sessions }: Router): boolean {
  return !hidesWithdrawals || [...sessions.all].some(({ mirror }) => mirror?.isWhole);
}

export function activeChecks(pipeline: Pipeline, config: Config): ActiveCheck[] {
  const { routers, knowledge } = pipeline;
  const { network, outside, mode } = config;
  const connected = routers.all.filter((router) => router.connected);
  const onEach = (shows: (router: Router) => boolean, needs: string): Outcome | undefined => {
    const lacking = connected.filter((router) => !shows(router)).map(({ name }) => name);
    if (connected.length === 0) return { state: 'off', needs: 'a router that is connected' };
    if (lacking.length === 0) return undefined;
    const state = lacking.length < connected.length ? 'partly' : 'off';
    return { state, needs: `${needs} on ${someOf(lacking)}` };
  };
  const withView = (needs: string, ...names: PeerView['view'][]): Outcome | undefined =>
    onEach(
      (router) =>
        [...router.views()].some(
          ({ view, watched, isReported, families }) =>
            watched && isReported && families !== 0 && names.includes(view),
        ),
      needs,
    );
  const inbound = withView('route monitoring', 'pre-policy', 'post-policy', 'loc-rib');
  const rules = unless(mode !== 'paper', 'detection.mode = "default"');
  const ownAs = rules ?? unless(network.ases.length > 0, 'own.as');
  const prefixes = rules ?? unless(network.prefixes.length > 0, '[[own.prefix]]');
  const model = unless(knowledge.model !== undefined, 'a model');
  const hasRoles = network.isRouteServer || network.customers.length + network.peers.length > 0;
  const checks: [name: string, title: string, outcome: Outcome | undefined][] = [
    ['own-prefixes', 'hijacks of your prefixes', prefixes ?? inbound],
    [
      'neighbours',
      "neighbours' leaks",
      ownAs ??
        unless(hasRoles || !model, 'own.customers and own.peers') ??
        inbound ??
        (model && { ...model, state: 'partly' }),
    ],
    [
      'rejected-routes',
      'routes that you reject',
      withView('pre-policy BMP', 'pre-policy') ?? onEach(showsFiltered, '"bmp mirror"'),
    ],
    [
      'acceptance',
      'whether a route was accepted',
      withView('post-policy or Loc-RIB monitoring', 'post-policy', 'loc-rib'),
    ],
    [
      'exports',
      'your own leaks',
      ownAs ??
        withView('post-policy Adj-RIB-Out, or a BGP session with exports_to,', 'out-post-policy'),
    ],
    [
      'announcements',
      'your announcements',
      prefixes ?? withView('Adj-RIB-Out or Loc-RIB', 'out-post-policy', 'loc-rib'),
    ],
    [
      'sessions',
      'sessions',
      rules ??
        onEach(({ sessions, hasBmp }) => hasBmp && sessions.all.size > 0, 'BMP for the neighbours'),
    ],
    [
      'ways-out',
      'ways out',
      ownAs ?? unless(network.upstreams.length > 0 || !model, 'own.upstreams') ?? inbound,
    ],
    ['strangers', "strangers' leaks", model ?? inbound],
    ['irr', 'route objects', rules ?? unless(config.irr !== undefined, 'a server under [irr]')],
    ['rpki', 'ROAs', unless(knowledge.rpki !== undefined, 'a validator under [rpki]')],
    ['aspa', 'ASPAs', unless((knowledge.rpki?.aspaCount ?? 0) > 0, 'a validator that gives ASPAs')],
    [
      'outside',
      'the outside view',
      prefixes ?? unless(outside.risLive !== undefined, 'outside.ris_live = true'),
    ],
  ];
  return checks.map(([name, title, outcome]) => ({ name, title, ...(outcome ?? ON) }));
}
