import { isInvalid } from '../../rpki/rpki-set.js';
import type { Knowledge, RouteChange } from '../route-change.js';
import { originSignature } from '../signature.js';
import { type Evidence, found, present, type Suspicion } from '../suspicion.js';
import { moreSpecific } from './more-specific.js';

/** What RPKI says of a route's origin, and said of the route before it. */
export function originValidity({
  validity,
  displaced,
  origin,
  isAggregate,
}: RouteChange): Evidence | undefined {
  if (validity === 'not-found') return undefined;
  if (validity === 'valid')
    return found('rpki-valid', `A ROA authorises AS${origin} for this prefix.`);
  const wasValid = displaced?.validity === 'valid';
  const wrongOrigin = isAggregate ? 'its path ends in an AS_SET' : `no ROA names AS${origin}`;
  const cause = validity === 'invalid-origin' ? wrongOrigin : 'it is longer than its ROA allows';
  const grade = validity === 'invalid-origin' ? (wasValid ? 'was-valid' : 'origin') : 'length';
  return found(
    `rpki-invalid:${grade}`,
    `The route is RPKI-invalid: ${cause}.${wasValid ? ' The route before it was valid.' : ''}`,
  );
}

/** RPKI stands apart from what is learnt: a familiar origin does not excuse an invalid route. */
export function rpkiInvalid(route: RouteChange, { model }: Knowledge): Suspicion | undefined {
  const { displaced: before, origin, hops, validity } = route;
  if (!isInvalid(validity) || (route.owner && !route.originIsUsual)) return undefined;
  if (before?.origin === origin && before.prefix.length === route.prefix.length) return undefined;
  const isSibling =
    before !== undefined &&
    before.origin !== origin &&
    model?.sameOrganisation(before.origin, origin) === true;
  return {
    fault: 'rpki',
    kind: 'rpki-invalid',
    suspects: hops.slice(-2).reverse(),
    victim: before?.origin ?? origin,
    signature: originSignature(origin),
    evidence: present(
      originValidity(route),
      moreSpecific(route),
      isSibling &&
        found(
          'same-organisation',
          'Both origins belong to one organisation, so the ROA is probably out of date.',
        ),
    ),
  };
}
