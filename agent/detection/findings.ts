/**
 * Every finding, and the reason for it. Some weights are set here. Those of `speaksFor` and
 * `speaksAgainst` stand in fitted-weights.ts, and the fit keeps their signs.
 */
import type { Ground } from '../alarms/alarm.js';

/** What may be wrong with a route. One finding can count differently for each. */
export type Fault = 'origin' | 'link' | 'leak' | 'rpki' | 'neighbour' | 'declared';

export interface Curve {
  /** The values at which it bends, from the one that weighs nothing to the one that weighs most. */
  knots: number[];
  unit: string;
}

export interface FindingRule {
  /** Where it is set by hand. */
  weight?: number | Partial<Record<Fault, number>>;
  /** Where it is fitted: which way the finding may count. */
  sign?: 1 | -1;
  /** Where its weight follows a value. */
  curve?: Curve;
  /** It holds for many an attack too, so it excuses nothing in a network that the operator guards. */
  isCircumstantial?: boolean;
  /** For a claim that needs no weighing: what it rests on. */
  ground?: Ground;
  reason: string;
}

/** Weights add up. These are the sums at which an alarm is recorded, warns, and a fact is proof. */
export const RECORD_WEIGHT = 1.5;
export const WARNING_WEIGHT = 4;
export const CRITICAL_WEIGHT = 8;
/** An own, watched or neighbouring network is worth a message on less. */
export const GUARDED_WEIGHT = 3;

type Weight = FindingRule['weight'];
const set = (weight: Weight, reason: string): FindingRule => ({ weight, reason });
const claim = (ground: Ground, weight: number, reason: string): FindingRule => ({
  weight,
  ground,
  reason,
});
const speaksFor = (reason: string, curve?: Curve): FindingRule => ({ sign: 1, curve, reason });
const speaksAgainst = (reason: string, curve?: Curve): FindingRule => ({ sign: -1, curve, reason });
const along = (unit: string, ...knots: number[]): Curve => ({ knots, unit });
const circumstantial = (rule: FindingRule): FindingRule => ({ ...rule, isCircumstantial: true });

/** Alarms show a code up to its colon; what follows tells its grades apart. */
export const FINDINGS = {
  // What the operator declared
  'own-prefix-hijack': claim('fact', 8, 'You declared who may originate it.'),
  'own-prefix-more-specific': claim('fact', 8, 'You declared how long it may be.'),
  'own-prefix-more-specific:by-holder': claim('untidy', 4, 'It comes from its holder.'),
  'own-wrong-upstream': claim('fact', 8, 'You declared your neighbours.'),
  'own-as-leak': claim('fact', 8, 'You declared your customers.'),
  'own-as-origin': claim('fact', 8, 'You declared your prefixes.'),
  'own-default-route': claim('fact', 8, 'Only customers may be sent a default route.'),
  'own-internal-route': claim('untidy', 4, 'The receiver will most likely filter it.'),
  'own-private-as': claim('untidy', 4, 'The receiver will most likely filter it.'),
  'own-roa-invalid': claim('untidy', 4, 'Its cover, if valid, still carries the traffic.'),
  'neighbour-undeclared': claim('undeclared', 4, 'Most likely the configuration is behind.'),
  'path-poisoning': claim('guess', 1.5, "It is a stranger's way to steer its own traffic."),
  'inferred-role': set(0, 'A role that you have not declared may be wrong.'),
  unsettled: set(0, 'It says what would settle a guess.'),
  watched: set(8, 'You asked to be woken for this network.'),

  // What a neighbour may send
  'only-to-customer': claim('fact', 4, 'The route itself says that it has leaked.'),
  'large-network': claim('fact', 4, "Such a network is nobody's customer."),
  'outside-cone': claim('guess', 4, 'The model knows the link as no customer link.'),
  'neighbour-default-route': claim('stray', 4, 'It draws whatever has no other route.'),
  'neighbour-bogon': claim('unwanted', 4, 'It belongs on no public network.'),
  'huge-cover': claim('stray', 4, 'It draws whatever has no other route.'),

  // RPKI
  'aspa-invalid': claim('fact', 4, 'The networks signed their providers.'),
  'aspa-not-provider': set(2, 'The link could still be a peering.'),
  'aspa-provider': set(-6, 'A signed provider outranks an inferred one.'),
  'rpki-valid': set(-6, 'The holder signed this origin.'),
  'rpki-invalid:length': set(1.5, 'Mostly the holder forgot the ROA.'),
  'rpki-invalid:origin': set(2, 'Many ROAs are out of date.'),
  'rpki-invalid:was-valid': set(4, 'The ROA was right a moment ago.'),

  // A new origin
  'new-origin': speaksFor('Addresses rarely move to an unrelated network.'),
  'through-owner': set(-6, 'The owner still carries the traffic.'),
  'earlier-partner': speaksAgainst('The two have shared addresses before.'),
  'provider-customer': speaksAgainst('Providers lend and announce addresses.'),
  neighbours: speaksAgainst('The feed has shown the two together.'),
  'lent-space': circumstantial(speaksAgainst('Large providers lend addresses.')),
  'shared-provider': circumstantial(speaksAgainst('A small provider knows both customers.')),
  'nearby-addresses': circumstantial(speaksAgainst('Holders of one block pass its parts around.')),
  'nearby-addresses:wide': circumstantial(
    speaksAgainst('Holders of one block pass its parts around.'),
  ),
  'providers-block': circumstantial(speaksAgainst('A provider lends its addresses again.')),
  'hand-over': circumstantial(speaksAgainst('A hijack does not wait for the owner to leave.')),
  scrubber: circumstantial(set(-3, 'Its customers ask it to do this.')),
  'too-long': circumstantial(set(-3, "It is mostly somebody's internal route.")),
  'in-aggregate': circumstantial(set(-3, 'The parts of an aggregate have origins of their own.')),
  'prepend-count': circumstantial(set(-3, 'Some routers take a count where others take a path.')),

  // A new link
  'new-link': speaksFor('Networks sign with new providers every day.'),
  'at-origin': speaksFor('Forging the origin is what passes RPKI.'),
  'sells-no-transit': speaksFor("A stub has no business carrying others' routes."),
  'new-customer': speaksAgainst('A new network has only new links.'),
  'nobodys-addresses': set(-2, 'There is nobody to take them from.'),
  'no-model': set(-3, 'The feed alone knows few of the links that exist.'),
  'neighbour-roles': speaksFor(
    'A new provider resembles the old ones.',
    along('typical distances', 0.6, 0.8, 0.9, 1, 1.1),
  ),
  'customer-roles': speaksFor(
    'A new customer resembles the old ones.',
    along('typical distances', 0.6, 0.8, 0.9, 1, 1.1),
  ),
  prepended: circumstantial(
    speaksAgainst('A backup link is made unattractive.', along('more repeats', 0, 1, 3)),
  ),

  // A valley
  valley: speaksFor('Relationships are inferred, and some are wrong.'),
  'to-provider': speaksFor('Peerings are the least certain relationships.'),
  'wide-reach': set(1.5, "The core takes a customer's route to the whole Internet."),
  'unknown-sender': speaksFor('A valley over an unknown link is leaked or forged.'),
  'usual-sender': circumstantial(speaksAgainst('The sender is probably a customer.')),
  'usual-receiver': circumstantial(speaksAgainst('The receiver is probably a customer.')),

  // Several faults
  'more-specific': speaksFor('It draws all of the traffic.'),
  'more-specific:no-table': set({ link: 1 }, 'Without the table, a first sight is no change.'),
  'same-organisation': set({ origin: -6, link: -6, leak: -6, rpki: -2 }, 'It is one company.'),
  'on-old-path': speaksAgainst('It had the traffic already.'),
  'no-route-before': circumstantial(speaksAgainst('No working route was pushed aside.')),
  fallback: circumstantial(speaksAgainst('A failure uncovers backup routes.')),
  'no-route-before:no-table': circumstantial(
    set(-3, 'Without the table, a first sight is no change.'),
  ),
  'same-path': circumstantial(set(-3, 'No traffic moves, and the cover was judged by itself.')),
  'judged-before': circumstantial(set(-3, 'A change elsewhere in its path makes it no worse.')),
  'no-other-route': circumstantial(
    speaksAgainst('An attack starts while the real route still stands.'),
  ),
  unstable: circumstantial(
    speaksAgainst('Convergence passes through odd paths.', along('seconds of calm', 1800, 300, 30)),
  ),
  'less-preferred': circumstantial(speaksAgainst('A backup is longer than what it replaces.')),
  'role-difference': speaksFor(
    'Honest changes keep the roles along a path.',
    along('thresholds', 0.3, 0.7, 1.1, 1.6),
  ),
  'reserved-as': set(0, 'Anyone can write one, so the AS before it answers for it.'),
  'unknown-as': set(0, 'New networks appear daily.'),
  'second-fault': set(1, 'Honest changes are odd in one way at a time.'),

  // The incident as a whole
  'peer-agreement': set(0.5, 'The route has spread.'),
  'peer-agreement:alone': set(0, 'One neighbour proves nothing either way.'),
  'few-prefixes': speaksFor(
    'A new provider carries most of a network, and a forger takes a part.',
    along('of the prefixes', 1, 0.5, 0.2, 0.05),
  ),
  'many-victims:3': set(1, 'Honest changes concern one customer at a time.'),
  'many-victims:10': set(2, 'Honest changes concern one customer at a time.'),
  'many-victims:30': set(3, 'Honest changes concern one customer at a time.'),
} satisfies Record<string, FindingRule>;

export type FindingCode = keyof typeof FINDINGS;

/** For each fault, a finding's weight, or its weights at the knots of its curve but the first. */
export type FittedWeights = Partial<Record<Fault, Partial<Record<FindingCode, number[]>>>>;

export function ruleOf(code: FindingCode): FindingRule {
  return FINDINGS[code];
}
