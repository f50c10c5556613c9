import { formatSetName } from '../../../proto/irr.js';
import { isPrivateAsn } from '../../../proto/asn.js';
import { CUSTOMER } from '../../../proto/bundle/topology.js';
import { BeamwatchError } from '../../../proto/errors.js';
import { FAMILIES } from '../../../proto/prefix.js';
import type { OwnDraft, Proposed } from '../../config/first-config.js';
import type { Session } from '../../sessions/session.js';
import { LEAST_TABLE } from '../../sessions/supply.js';
import { draftPrefixes } from './prefixes.js';
import { type Survey, surveyTables, type Tables } from './survey.js';

type Place = [list: 'upstreams' | 'peers' | 'customers', guess: string | undefined];

/** Drafts `[own]`: what is declared, and what the tables add. It is a background task. */
export function* draftOwn(tables: Tables, given: number | undefined): Generator<void, OwnDraft> {
  const { routers, knowledge } = tables;
  const { roles } = routers;
  const { network } = roles;
  const sessions = routers
    .sessions()
    .filter(({ views }) => views.size === 0 || [...views.values()].some(({ watched }) => watched));
  const localAses = sessions.flatMap(({ peer }) => peer.localAsn ?? []);
  const ases = [
    ...new Set([...network.ases, ...(given === undefined ? [] : [given]), ...localAses]),
  ];
  if (ases.length === 0)
    throw new BeamwatchError(
      'E_STATE',
      'no router has told the agent its AS number yet; give --as',
    );
  const kept = (asns: number[]): Proposed<number>[] => asns.map((value) => ({ value }));
  const draft: OwnDraft = {
    ases,
    isRouteServer: network.isRouteServer,
    source: "the running agent's configuration and tables",
    upstreams: kept(network.upstreams),
    peers: kept(network.peers),
    customers: kept(network.customers),
    services: kept(network.services),
    sessions: network.sessions,
    asSets: network.asSets.map(formatSetName),
    neighbourSets: [...network.neighbourSets].map(([asn, sets]) => [asn, sets.map(formatSetName)]),
    filteredCommunities: network.filteredCommunities?.map((pattern) =>
      pattern.map((value) => value ?? '*').join(':'),
    ),
    prefixes: network.prefixes.map(({ prefix, origins, upstreams, maxLength }) => ({
      value: prefix.toString(),
      origins,
      upstreams,
      maxLength: maxLength > prefix.length ? maxLength : undefined,
    })),
  };
  if (network.isRouteServer) return draft;

  const survey = yield* surveyTables(tables, ases);
  const external = sessions.filter(({ role }) => role.name !== 'internal');
  const isUpstream = upstreamTest(survey, tables);
  const exporting = external.filter(
    ({ peer, exportDigest }) => isUpstream(peer.asn) && exportDigest,
  );
  for (const { exportDigest } of exporting) {
    for (const asn of exportDigest?.senders ?? []) survey.senders.add(asn);
    for (const prefix of exportDigest?.originated ?? []) survey.originated.add(prefix);
  }
  // Over iBGP, an exchange's hundreds of members look like neighbours too, and need no line.
  const elsewhere = [...survey.offers.keys()].filter(
    (asn) => isUpstream(asn) || knowledge.model?.relationship(ases[0], asn) === CUSTOMER,
  );
  const asns = [
    ...external.map(({ peer }) => peer.asn),
    ...survey.receivers,
    ...survey.senders,
    ...elsewhere,
  ];
  for (const asn of new Set(asns)) {
    if (ases.includes(asn) || roles.isDeclared(asn)) continue;
    const own = external.filter(({ peer }) => peer.asn === asn);
    const places: Place[] = isUpstream(asn)
      ? [
          [
            'upstreams',
            own.some(({ role }) => role.source === 'capability')
              ? undefined
              : 'it sends a large table or a default route',
          ],
        ]
      : (own.length > 0 ? own : [undefined]).map((session) =>
          placeOf(asn, session, survey, exporting.length > 0),
        );
    for (const [list, guess] of new Map(places)) draft[list].push({ value: asn, guess });
  }
  draft.prefixes.push(...draftPrefixes(tables, survey, draft));
  return draft;
}

function upstreamTest(
  { offers, senders }: Survey,
  { routers: { roles } }: Tables,
): (asn: number) => boolean {
  const largest = FAMILIES.map((family) =>
    [...offers.values()].reduce((most, { routes }) => Math.max(most, routes[family]), 0),
  );
  return (asn) => {
    const offer = offers.get(asn);
    if (roles.has(asn, 'upstream')) return true;
    if (!offer || roles.isDeclared(asn) || roles.has(asn, 'customer') || senders.has(asn))
      return false;
    return (
      offer.isTransit ||
      FAMILIES.some((family, i) => offer.routes[family] >= Math.max(LEAST_TABLE, largest[i]) / 2)
    );
  };
}

/** A customer that is taken for a peer would page with its first route, so doubt makes a customer. */
function placeOf(
  asn: number,
  session: Session | undefined,
  survey: Survey,
  seesExports: boolean,
): Place {
  const role = session?.role;
  if (role?.source === 'capability')
    return [role.name === 'customer' ? 'customers' : 'peers', undefined];
  if (survey.senders.has(asn)) return ['customers', 'you pass its routes on'];
  if (session?.isTransparent) return ['peers', 'it is a route server'];
  if (role?.source === 'model')
    return [role.name === 'customer' ? 'customers' : 'peers', 'by the model'];
  if (isPrivateAsn(asn))
    return ['customers', 'it has a private AS number; a DDoS detector belongs under services'];
  if (!session && survey.receivers.has(asn))
    return ['peers', 'it has routes from you; it may be an upstream'];
  if (!session) return ['customers', 'by the model'];
  return seesExports
    ? ['peers', 'it sends few routes, and you do not pass them on']
    : ['customers', 'it sends few routes; it may be a peer'];
}
