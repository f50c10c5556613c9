/** The operator's routes that its own ROAs rule out. */
import { isPrivateAsn } from '../../../proto/asn.js';
import { Prefix } from '../../../proto/prefix.js';
import type { Vrp } from '../../../proto/rtr.js';
import type { OwnPrefix } from '../../config/network-config.js';
import { isInvalid, type RpkiSet } from '../../rpki/rpki-set.js';
import type { RouteChange } from '../route-change.js';
import { originSignature } from '../signature.js';
import type { Suspicion } from '../suspicion.js';
import { breach, type RuleContext } from './breach.js';

/** Says which ROA makes a route invalid, and what to change in it. */
export function describeFix(prefix: Prefix, origin: number, rpki: RpkiSet): string {
  const vrps = rpki.covering(prefix);
  const route = `${prefix.toString()} from AS${origin} is RPKI-invalid`;
  const another = `one for ${prefix.toString()} and AS${origin}`;
  const describe = (vrp: Vrp): string =>
    `the ROA for ${vrp.prefix.toString()} (AS${vrp.asn}, maxLength ${vrp.maxLength})`;
  const own = vrps.find(({ asn }) => asn === origin);
  if (own)
    return `${route}. Raise the maxLength of ${describe(own)} to ${prefix.length}, or add ${another}.`;
  const other = vrps.find(({ asn }) => asn !== 0);
  if (!other)
    return `${route}: an AS 0 ROA says that nobody may announce ${vrps[0].prefix.toString()}. Add ${another}, which outranks it, or stop announcing it.`;
  // The ROA of a cover is in use for that cover, and may well be another holder's.
  return other.prefix.equals(prefix)
    ? `${route}. Correct ${describe(other)}, or add ${another}.`
    : `${route}, as it lies under ${describe(other)}. Add ${another}, or ask the holder to.`;
}

/** A declared prefix is invalid when none of its public origins may announce it. */
export function isDeclaredInvalid({ prefix, origins }: OwnPrefix, rpki: RpkiSet): boolean {
  const announcers = origins.filter((asn) => !isPrivateAsn(asn));
  return (
    !prefix.isTooLong &&
    announcers.length > 0 &&
    announcers.every((asn) => isInvalid(rpki.validate(prefix, asn)))
  );
}

/** An announcement that the operator means to make, and that its ROAs do not allow. */
export function checkAnnouncedRoa(
  route: RouteChange,
  entries: OwnPrefix[],
  { knowledge: { rpki } }: RuleContext,
): Suspicion | undefined {
  const { prefix, origin, validity } = route;
  if (!rpki || !isInvalid(validity) || prefix.isTooLong || isPrivateAsn(origin)) return undefined;
  if (!route.isAggregate && !isInvalid(rpki.validate(prefix, origin))) return undefined;
  // That has an alarm of its own, whether or not the prefix is announced.
  if (entries.some((entry) => entry.prefix.equals(prefix) && isDeclaredInvalid(entry, rpki)))
    return undefined;
  return breach(
    'own-roa-invalid',
    route,
    [origin],
    originSignature(origin),
    route.isAggregate
      ? `${prefix.toString()} from AS${origin} is RPKI-invalid, because its path ends in an AS_SET, which no ROA matches. Aggregate without as-set (RFC 9774).`
      : describeFix(prefix, origin, rpki),
  );
}
