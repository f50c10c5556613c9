import { CUSTOMER, PEER, PROVIDER, UNRELATED } from '../../../proto/bundle/topology.js';
import type { Model } from '../../scoring/model.js';
import type { Knowledge, RouteChange } from '../route-change.js';
import { type Evidence, found, present } from '../suspicion.js';

/** Sharing a larger provider says little: a fair part of the Internet does. */
const SMALL_PROVIDER_CUSTOMERS = 100;
/** It says more where the provider has carried the old route, and now carries the new. */
const CARRYING_PROVIDER_CUSTOMERS = 300;
const LARGE_PROVIDER_CUSTOMERS = 500;
/** Fewer, and an AS may be a front rather than a business that checks what customers announce. */
const LEAST_PROVIDER_CUSTOMERS = 10;

/** The best innocent reason why the AS at this hop might announce `owner`'s addresses. */
export function kinship(
  route: RouteChange,
  owner: number,
  hop: number,
  { model, baseline }: Knowledge,
): Evidence | undefined {
  const newcomer = route.hops[hop];
  const pair = `AS${newcomer} and AS${owner}`;
  const relationship = model?.relationship(owner, newcomer);
  // Without a table, no path is known to be usual.
  const old = route.mayBeOld ? route.before : route.displaced;
  const oldHops = old?.origin === owner ? old.hops : [];
  // The first hop carries every route of its peer, so it shows no tie to this owner.
  const carriedIt = oldHops.at(-2) === newcomer || oldHops.indexOf(newcomer) > 0;
  const shared =
    sharedCarrier(route.hops.slice(0, hop + 1), oldHops, model) ??
    sharedProvider(route.hops, oldHops, owner, newcomer, model);
  return present(
    model?.sameOrganisation(owner, newcomer) &&
      found('same-organisation', `${pair} belong to one organisation.`),
    route.hops.slice(0, hop + 1).includes(owner) &&
      found('through-owner', `The route still leads through AS${owner}.`),
    baseline.arePartners(owner, newcomer) &&
      found('earlier-partner', `${pair} have shared address space before.`),
    (relationship === CUSTOMER || relationship === PROVIDER) &&
      found('provider-customer', `${pair} are provider and customer.`),
    carriedIt && found('on-old-path', `AS${newcomer} already carried this route.`),
    (relationship ?? UNRELATED) === UNRELATED
      ? baseline.hasLink(owner, newcomer) && found('neighbours', `${pair} are neighbours.`)
      : undefined,
    isLentSpace(route, owner, model) &&
      found(
        'lent-space',
        `AS${owner} is a large provider, and such lend addresses to small networks like AS${route.origin}.`,
      ),
    shared !== undefined && found('shared-provider', `${pair} both connect through AS${shared}.`),
  ).at(0);
}

/** A customer that takes a second provider starts to announce the addresses it has from the first. */
function isLentSpace(
  { hops, origin }: RouteChange,
  owner: number,
  model: Model | undefined,
): boolean {
  if (!model || hops.length < 2 || model.customerCount(owner) <= LARGE_PROVIDER_CUSTOMERS)
    return false;
  return (
    model.customerCount(origin) === 0 &&
    model.customerCount(hops[hops.length - 2]) >= LEAST_PROVIDER_CUSTOMERS
  );
}

/** A provider on both routes: right above one of the two networks, and at most two above the other. */
function sharedCarrier(
  hops: number[],
  oldHops: number[],
  model: Model | undefined,
): number | undefined {
  const [ours, theirs] = [hops, oldHops].map((path) => {
    const above: number[] = [];
    for (let i = path.length - 2; i > 0 && above.length < 2; i--) {
      const relationship = model?.relationship(path[i], path[i + 1]);
      if (relationship === PEER || relationship === PROVIDER) break;
      above.push(path[i]);
    }
    return above;
  });
  return ours.find(
    (asn, i) =>
      theirs.slice(0, 2 - i).includes(asn) &&
      (model?.customerCount(asn) ?? Infinity) < CARRYING_PROVIDER_CUSTOMERS,
  );
}

/** A small provider that the two have in common, by the model or by the two paths. */
function sharedProvider(
  hops: number[],
  oldHops: number[],
  owner: number,
  newcomer: number,
  model: Model | undefined,
): number | undefined {
  const providersOf = (asn: number, path: number[]): number[] => {
    const at = path.indexOf(asn);
    const seen = at > 1 && model?.relationship(asn, path[at - 1]) !== PEER ? [path[at - 1]] : [];
    return [...seen, ...(model?.neighbours(asn, PROVIDER) ?? [])];
  };
  const owners = providersOf(owner, oldHops);
  return providersOf(newcomer, hops).find(
    (asn) =>
      owners.includes(asn) && (model?.customerCount(asn) ?? Infinity) < SMALL_PROVIDER_CUSTOMERS,
  );
}
