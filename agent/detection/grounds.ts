/** What a suspicion rests on: something declared, signed or plainly seen, or else a guess. */
import type { Ground } from '../alarms/alarm.js';
import { type FindingCode, ruleOf } from './findings.js';
import type { RuleContext } from './own/breach.js';
import type { RouteChange } from './route-change.js';
import { type Evidence, found, type Suspicion } from './suspicion.js';

/** A provider lends a quarter of a block at most. */
const LENT_BITS = 2;

/** `isGuarded` is for an own or watched network, whose addresses are its own whether announced or not. */
export function groundOf(
  { fault, evidence, restsOn }: Suspicion,
  route: RouteChange,
  isGuarded: boolean,
  context: RuleContext,
): Ground {
  const has = (...codes: FindingCode[]): boolean =>
    evidence.some(({ code }) => codes.includes(code));
  if (restsOn) return 'undeclared';
  const { ground } = ruleOf(evidence[0].code);
  if (ground) return ground;
  if (has('rpki-invalid:origin', 'rpki-invalid:was-valid', 'aspa-not-provider')) return 'fact';
  if (fault === 'origin')
    return isGuarded || (contests(route, context) && !mayBeLent(route, context)) ? 'fact' : 'guess';
  // A link or a valley is inferred, and honest ones appear daily. They seldom bring a new more-specific.
  const isDeclared = context.network.entriesFor(route.prefix)?.[0].prefix.equals(route.prefix);
  const takesAll = route.isMoreSpecific && !isDeclared && fault !== 'rpki';
  return takesAll && (isGuarded || contests(route, context)) ? 'fact' : 'guess';
}

/** Whoever has addresses from one provider and takes a second announces a part of a provider's block. */
function mayBeLent({ owner, prefix }: RouteChange, { knowledge: { model } }: RuleContext): boolean {
  return (
    owner !== undefined &&
    prefix.length - owner.prefix.length >= LENT_BITS &&
    (model?.customerCount(owner.asn) ?? 0) > 0
  );
}

/** The owner's route to these addresses stands, or did until this one pushed it aside. */
function contests(route: RouteChange, { rib, routers }: RuleContext): boolean {
  const { owner, displaced, followsFailure } = route;
  if (!owner) return false;
  if (displaced?.origin === owner.asn && !followsFailure) return true;
  return routers
    .routesFor(rib.prefixes.find(owner.prefix))
    .some(
      ({ path }) =>
        path !== route.path && rib.paths.length(path) > 0 && rib.paths.origin(path) === owner.asn,
    );
}

/** Says what would settle a guess. */
export function settlementOf(
  { fault, restsOn, evidence }: Suspicion,
  { prefix }: RouteChange,
  ground: Ground,
  { network }: RuleContext,
): Evidence | undefined {
  if (restsOn) {
    const { asn, role } = restsOn;
    const key =
      role.name === 'upstream'
        ? 'upstreams'
        : role.name === 'peer' || role.name === 'member'
          ? 'peers'
          : 'customers';
    const text = `The role of AS${asn} is not declared. Settle it under [own], as with ${network.lineDeclaring(asn, key)}.`;
    return found('inferred-role', text);
  }
  if (ground !== 'guess' || evidence[0].code === 'path-poisoning') return undefined;
  const text =
    fault === 'origin' || fault === 'rpki'
      ? `The addresses may be lent or have moved. A ROA for ${prefix.toString()} would settle whose it is.`
      : 'This rests on inferred relationships. An ASPA, or a word from the networks, would settle it.';
  return found('unsettled', text);
}
