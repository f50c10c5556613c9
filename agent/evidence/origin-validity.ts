import type { Finding } from '../alarms/alarm.js';
import type { Validity } from '../rpki/rpki-set.js';
import {
  type Accusation,
  finding,
  type Knowledge,
  type Observation,
  originSignature,
  testimony,
} from './observation.js';
import { moreSpecific } from './more-specific.js';

export function isInvalid(validity: Validity): boolean {
  return validity === 'invalid-origin' || validity === 'invalid-length';
}

/** What RPKI says of a route's origin, and said of the route before it. */
export function originValidity({ validity, before, origin }: Observation): Finding | undefined {
  if (validity === 'not-found') return undefined;
  if (validity === 'valid')
    return finding('rpki-valid', -6, `A ROA authorises AS${origin} for this prefix.`);
  const wasValid = before?.validity === 'valid';
  const cause =
    validity === 'invalid-origin' ? `no ROA names AS${origin}` : 'it is longer than its ROA allows';
  const weight = validity === 'invalid-origin' ? (wasValid ? 4 : 2) : 1.5;
  return finding(
    'rpki-invalid',
    weight,
    `The route is RPKI-invalid: ${cause}.${wasValid ? ' The route before it was valid.' : ''}`,
  );
}

/** RPKI stands apart from what is learnt: a familiar origin does not excuse an invalid route. */
export function rpkiInvalid(route: Observation, { model }: Knowledge): Accusation | undefined {
  const { before, origin, hops, validity } = route;
  if (!isInvalid(validity) || (route.owner && !route.originIsUsual)) return undefined;
  if (before?.origin === origin && before.prefix.length === route.prefix.length) return undefined;
  const isSibling =
    before !== undefined &&
    before.origin !== origin &&
    model?.sameOrganisation(before.origin, origin) === true;
  return {
    kind: 'rpki-invalid',
    suspects: hops.slice(-2).reverse(),
    victim: before?.origin ?? origin,
    signature: originSignature(origin),
    findings: testimony(
      originValidity(route),
      moreSpecific(route, 0),
      isSibling &&
        finding(
          'same-organisation',
          -2,
          'Both origins belong to one organisation, so the ROA is probably out of date.',
        ),
    ),
  };
}
