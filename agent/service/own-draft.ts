import { isPrivateAsn } from '../../proto/asn.js';
import { BeamwatchError } from '../../proto/errors.js';
import { comparePrefixes, isInternalSpace, Prefix } from '../../proto/prefix.js';
import type { OwnDraft } from '../config/first-config.js';
import type { Pipeline } from '../pipeline.js';
import type { Session } from '../sessions/peer-view.js';
import { NO_ROLE, type Role } from '../sessions/roles.js';
import { BLACKHOLE_TAG } from '../tables/path-store.js';

/** A neighbour with this share of the largest table, if that is a real one, is an upstream. */
const UPSTREAM_SHARE = 0.5;
const LEAST_TABLE = 100;

/** What the tables show of the operator's own AS. */
interface Survey {
  /** The ASes that stand in front of it on some path, and behind it. */
  receivers: Set<number>;
  senders: Set<number>;
  /** The neighbours that send a default route, or a large network's routes. */
  transit: Set<number>;
  originated: Set<string>;
}

/** Drafts `[own]` from the sessions and tables. It is a background task, whose result is the draft. */
export function* draftOwn(
  pipeline: Pipeline,
  given: number | undefined,
): Generator<void, OwnDraft> {
  const { routers } = pipeline;
  const sessions = routers.all
    .flatMap(({ sessions }) => [...sessions.all])
    .filter(({ views }) => views.size === 0 || [...views.values()].some(({ watched }) => watched));
  const ases = [
    ...new Set([given ?? [], ...sessions.map(({ peer }) => peer.localAsn ?? [])].flat()),
  ];
  if (ases.length === 0)
    throw new BeamwatchError(
      'E_STATE',
      'no router has told the agent its AS number yet; give --as',
    );
  const external = sessions.filter(({ peer }) => !ases.includes(peer.asn));
  const survey = yield* surveyTables(pipeline, ases);
  const { isRouteServer } = routers.roles.network;
  const draft: OwnDraft = {
    ases,
    isRouteServer,
    source: "the running agent's tables",
    upstreams: [],
    peers: [],
    customers: [],
    prefixes: [],
  };
  if (isRouteServer) return draft;

  const sizeOf = ({ views }: Session): number =>
    Math.max(
      0,
      ...[...views.values()].map(({ table, isOutbound }) => (isOutbound ? 0 : table.routes)),
    );
  const largest = Math.max(LEAST_TABLE, ...external.map(sizeOf));
  for (const session of external)
    if (!session.isTransparent && sizeOf(session) >= UPSTREAM_SHARE * largest)
      survey.transit.add(session.peer.asn);
  const isUpstream = ({ peer, role }: Session): boolean =>
    role.name === 'upstream' || (role.name === 'unknown' && survey.transit.has(peer.asn));
  for (const { exportDigest } of external.filter(isUpstream)) {
    for (const asn of exportDigest?.senders ?? []) survey.senders.add(asn);
    for (const prefix of exportDigest?.originated ?? []) survey.originated.add(prefix);
  }
  for (const asn of new Set([
    ...external.map(({ peer }) => peer.asn),
    ...survey.receivers,
    ...survey.senders,
  ])) {
    const [list, guess] = placeOf(
      asn,
      external.find(({ peer }) => peer.asn === asn)?.role ?? NO_ROLE,
      survey,
    );
    draft[list].push({ value: asn, guess });
  }
  draft.prefixes = prefixesOf(pipeline, survey, draft);
  return draft;
}

function placeOf(
  asn: number,
  { name, source }: Role,
  survey: Survey,
): [list: 'upstreams' | 'peers' | 'customers', guess: string | undefined] {
  const list = name === 'upstream' ? 'upstreams' : name === 'customer' ? 'customers' : 'peers';
  if (source === 'configuration' || source === 'capability') return [list, undefined];
  if (name !== 'unknown' && !(list === 'peers' && survey.senders.has(asn)))
    return [list, source === 'model' ? 'by the model' : 'by its routes'];
  if (survey.transit.has(asn)) return ['upstreams', 'it sends a large table or a default route'];
  if (survey.senders.has(asn)) return ['customers', 'you pass its routes on'];
  return isPrivateAsn(asn)
    ? ['customers', 'it has a private AS number']
    : ['peers', 'it sends few routes; it may be a customer'];
}

function* surveyTables(
  { routers, rib: { paths, prefixes }, knowledge: { model } }: Pipeline,
  ases: number[],
): Generator<void, Survey> {
  const survey: Survey = {
    receivers: new Set(),
    senders: new Set(),
    transit: new Set(),
    originated: new Set(),
  };
  const prefix = new Prefix();
  for (const source of routers
    .views()
    .filter(({ isOutside, isOutbound }) => !isOutside && !isOutbound)) {
    const { asn } = source.session.peer;
    yield* source.table.walk((id, path) => {
      const length = paths.length(path);
      const isTransit =
        prefixes.read(id, prefix).length === 0 ||
        (length > 1 && model?.isTransitFree(paths.asn(path, 1)));
      if (isTransit && !source.passesOn && !source.session.isTransparent) survey.transit.add(asn);
      if (length > 0 && !ases.some((own) => paths.includes(path, own))) return;
      const hops = paths.hops(path);
      const [first, last] = [
        hops.findIndex((hop) => ases.includes(hop)),
        hops.findLastIndex((hop) => ases.includes(hop)),
      ];
      // Further away, anyone could have written the operator's AS into the path.
      if (first > 1 && !routers.roles.isNeighbour(hops[first - 1])) return;
      if (first > 0) survey.receivers.add(hops[first - 1]);
      if (last === hops.length - 1) survey.originated.add(prefix.toString());
      else survey.senders.add(hops[last + 1]);
    });
  }
  return survey;
}

/** The operator's own prefixes, and the parts of them that its customers announce. */
function prefixesOf(
  { routers, rib: { prefixes, paths } }: Pipeline,
  { originated }: Survey,
  { ases, customers }: OwnDraft,
): OwnDraft['prefixes'] {
  const own = [...originated]
    .map((text) => Prefix.parse(text))
    .filter((prefix) => prefix.length > 3 && !prefix.isTooLong && !isInternalSpace(prefix));
  const origins = new Map(own.map((prefix) => [prefix.toString(), new Set(ases)]));
  for (const id of own.flatMap((prefix) => [
    prefixes.find(prefix),
    ...prefixes.findInside(prefix),
  ])) {
    for (const { source, path } of routers.routesFor(id)) {
      if (
        source.isOutside ||
        paths.hasTag(path, BLACKHOLE_TAG) ||
        !customers.some(({ value }) => paths.length(path) > 0 && value === paths.asn(path, 0))
      )
        continue;
      const text = prefixes.read(id).toString();
      origins.set(text, (origins.get(text) ?? new Set(ases)).add(paths.origin(path)));
    }
  }
  return [...origins]
    .sort(([a], [b]) => comparePrefixes(Prefix.parse(a), Prefix.parse(b)))
    .map(([value, asns]) =>
      asns.size > ases.length
        ? { value, origins: [...asns], guess: 'a customer announces it' }
        : { value },
    );
}
