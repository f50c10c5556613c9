/** What route objects and as-sets say of a neighbour's route. No object outranks a ROA or `[own]`. */
import { isPrivateAsn } from '../../../proto/asn.js';
import { formatSetName } from '../../../proto/irr.js';
import type { Prefix } from '../../../proto/prefix.js';
import { HOUR, MINUTE } from '../../../proto/text/time.js';
import type { Lack, Subject } from '../../irr/registry.js';
import { isInvalid } from '../../rpki/rpki-set.js';
import type { ReadRoute } from '../../sessions/fate.js';
import { sendsOnlyItsCone } from '../../sessions/role.js';
import { BLACKHOLE_TAG } from '../../tables/path-store.js';
import type { Knowledge, RouteChange } from '../route-change.js';
import type { RuleContext } from './breach.js';

/** An answer that is younger than this is not asked for again before an alarm. */
export const JUST_ASKED = MINUTE;
/** While an alarm stands, the registry's whole answer is renewed after this. */
export const RENEW_AFTER = HOUR;

export interface Unregistered {
  subject: Subject;
  origin: number;
  lack: Lack;
}

/** An object for a cover does not speak for a part of it that somebody else announces. */
export function isAuthorised(
  { way, prefix, origin, owner, validity }: RouteChange,
  { irr }: Knowledge,
): boolean {
  if (!irr || !sendsOnlyItsCone(way.role) || isInvalid(validity)) return false;
  return irr.authorises(way.asn, prefix, origin, owner?.prefix.length ?? 0);
}

/** The neighbour has said that it carries each of these networks, which settles a guess against it. */
export function isWithinSet({ way, hops }: RouteChange, { irr }: Knowledge): boolean {
  if (!irr || !sendsOnlyItsCone(way.role)) return false;
  const subject = irr.neighbour(way.asn);
  return subject.sets.length > 0 && hops.every((asn) => irr.hasMember(subject, asn));
}

export function findUnregistered(
  { way, path }: ReadRoute,
  prefix: Prefix,
  context: RuleContext,
): Unregistered | undefined {
  const { rib, knowledge, network } = context;
  if (!knowledge.irr || !sendsOnlyItsCone(way.role) || way.isInside || prefix.isTooShort)
    return undefined;
  if (prefix.isTooLong && rib.paths.hasTag(path, BLACKHOLE_TAG)) return undefined;
  const last = rib.paths.origin(path);
  // Private ASes are removed on the way out, so the object names the last public one.
  const origin = isPrivateAsn(last)
    ? rib.paths
        .sequence(path)
        .slice(way.start)
        .findLast((asn) => !isPrivateAsn(asn))
    : last;
  if (origin === undefined || network.entriesFor(prefix)) return undefined;
  const subject = knowledge.irr.neighbour(way.asn);
  const lack = knowledge.irr.lackOf(subject, prefix, origin);
  // A peer whose as-set is not declared can be held only to its own routes.
  const isUnknown =
    lack === 'membership' && subject.sets.length === 0 && !answersToUs(way.role.name, context);
  return lack && !isUnknown ? { subject, origin, lack } : undefined;
}

/** The operator passes its routes on, and so answers for them. */
export function answersToUs(role: string, { network }: RuleContext): boolean {
  return role === 'customer' || (role === 'member' && network.config.isRouteServer);
}

export function describeObject(prefix: Prefix, origin: number): string {
  return `${prefix.family === 4 ? 'route' : 'route6'}: ${prefix.toString()}, origin: AS${origin}`;
}

export function describeLack({ subject, origin, lack }: Unregistered, prefix: Prefix): string {
  if (lack === 'object') return `the object "${describeObject(prefix, origin)}" is missing`;
  const sets = subject.sets.map(formatSetName).join(' or ');
  return `AS${origin}, the origin of ${prefix.toString()}, is not in ${sets || `a known as-set of AS${subject.asn}`}`;
}
