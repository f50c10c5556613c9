/** What the operator has not registered. */
import { isPrivateAsn } from '../../../proto/asn.js';
import { formatSetName } from '../../../proto/irr.js';
import type { Prefix } from '../../../proto/prefix.js';
import { someOf } from '../../../proto/text/printable.js';
import type { Condition } from '../../alarms/conditions.js';
import { severityOf } from '../../alarms/severity.js';
import type { Registry } from '../../irr/registry.js';
import { listed } from '../suspicion.js';
import type { RuleContext } from './breach.js';
import { describeObject, RENEW_AFTER } from './registered.js';

/** The declared prefixes for which no public origin has an object. */
export function unregisteredOwn(
  irr: Registry,
  { network }: RuleContext,
): { prefix: Prefix; origin: number }[] {
  return network.config.prefixes.flatMap(({ prefix, origins }) => {
    const announcers = origins.filter((asn) => !isPrivateAsn(asn));
    const isLacking = announcers.every((asn) => irr.lackOf(irr.neighbour(asn), prefix, asn));
    return announcers.length > 0 && !prefix.isTooLong && isLacking
      ? { prefix, origin: announcers[0] }
      : [];
  });
}

export function customersOutsideOwnSet(irr: Registry, { network }: RuleContext): number[] {
  const subject = irr.ownSet;
  if (!subject || !irr.of(subject)) return [];
  const declared = network.config.sessions.flatMap(({ role, asn }) =>
    role === 'customer' ? (asn ?? []) : [],
  );
  return [...new Set([...network.config.customers, ...declared])].filter(
    (asn) => !isPrivateAsn(asn) && !irr.hasMember(subject, asn),
  );
}

export function* ownObjects(irr: Registry, rules: RuleContext): Generator<Condition> {
  const lacking = unregisteredOwn(irr, rules);
  if (lacking.length === 0) return;
  for (const { prefix } of lacking) irr.enquirer.lookUp(prefix, RENEW_AFTER);
  const objects = lacking.map(({ prefix, origin }) => `"${describeObject(prefix, origin)}"`);
  yield {
    kind: 'own-route-unregistered',
    severity: severityOf('untidy', 'own'),
    text: `No registry has ${someOf(objects)}. An upstream that builds its filters from them drops such a route.`,
    details: { prefixes: lacking.map(({ prefix }) => prefix.toString()) },
  };
}

export function* ownSet(irr: Registry, rules: RuleContext): Generator<Condition> {
  const [subject, lacking] = [irr.ownSet, customersOutsideOwnSet(irr, rules)];
  if (!subject || lacking.length === 0) return;
  irr.enquirer.refresh(subject, RENEW_AFTER);
  const isMissing = irr.of(subject)?.missing.length === subject.sets.length;
  yield {
    kind: 'own-as-set-incomplete',
    severity: severityOf('untidy', 'own'),
    text: `Your as-set ${subject.sets.map(formatSetName).join(' and ')} ${isMissing ? 'is missing or empty, and so ' : ''}lacks your customer ${listed(lacking.slice(0, 20))}, whose routes your upstreams may drop.`,
    details: { responsible: lacking },
  };
}
