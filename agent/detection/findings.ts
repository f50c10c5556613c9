/**
 * Every finding, its weight and the reason for it. Only the verdict reads the weights. Those of
 * `speaksFor` and `speaksAgainst` are fitted by scripts/evaluate/fit.ts, which keeps their signs.
 */
import type { Ground } from '../alarms/alarm.js';

/** What may be wrong with a route. One finding can count differently for each. */
export type Fault = 'origin' | 'link' | 'leak' | 'rpki' | 'neighbour' | 'declared';

export interface FindingRule {
  weight: number | Partial<Record<Fault, number>>;
  /** Set by the fit: which way the finding may count. */
  sign?: 1 | -1;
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
const speaksFor = (weight: Weight, reason: string): FindingRule => ({ weight, sign: 1, reason });
const speaksAgainst = (weight: Weight, reason: string): FindingRule => ({
  weight,
  sign: -1,
  reason,
});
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
  'new-origin': speaksFor({ origin: 4.5 }, 'Addresses rarely move to an unrelated network.'),
  'through-owner': set(-6, 'The owner still carries the traffic.'),
  'earlier-partner': speaksAgainst({ origin: -5 }, 'The two have shared addresses before.'),
  'provider-customer': speaksAgainst({ origin: -5 }, 'Providers lend and announce addresses.'),
  neighbours: speaksAgainst({ origin: -3 }, 'The feed has shown the two together.'),
  'lent-space': circumstantial(speaksAgainst({ origin: -3 }, 'Large providers lend addresses.')),
  'shared-provider': circumstantial(
    speaksAgainst({ origin: -2.5 }, 'A small provider knows both customers.'),
  ),
  'nearby-addresses': circumstantial(
    speaksAgainst({ origin: -4.5 }, 'Holders of one block pass its parts around.'),
  ),
  'nearby-addresses:wide': circumstantial(
    speaksAgainst({ origin: -3.5 }, 'Holders of one block pass its parts around.'),
  ),
  'providers-block': circumstantial(
    speaksAgainst({ origin: -2 }, 'A provider lends its addresses again.'),
  ),
  'hand-over': circumstantial(
    speaksAgainst({ origin: -4.5 }, 'A hijack does not wait for the owner to leave.'),
  ),
  scrubber: circumstantial(set(-3, 'Its customers ask it to do this.')),
  'too-long': circumstantial(set(-3, "It is mostly an upstream's internal route.")),
  'in-aggregate': circumstantial(set(-3, 'The parts of an aggregate have origins of their own.')),
  'origin-roles': circumstantial(
    speaksAgainst({ origin: -2.5 }, 'Addresses move between similar small networks.'),
  ),

  // A new link
  'new-link': speaksFor({ link: 1 }, 'Networks sign with new providers every day.'),
  'at-origin': speaksFor({ link: 0.5 }, 'Forging the origin is what passes RPKI.'),
  'sells-no-transit': speaksFor({ link: 0.5 }, "A stub has no business carrying others' routes."),
  'likely-provider': speaksAgainst({ link: -0.5 }, 'Providers are larger than their customers.'),
  'common-neighbour': speaksAgainst({ link: -1.5 }, 'Networks connect within their region.'),
  'new-customer': speaksAgainst({ link: -3.5 }, 'A new network has only new links.'),
  'large-victim': speaksFor({ link: 2 }, 'Large networks have settled providers.'),
  'nobodys-addresses': set(-2, 'There is nobody to take them from.'),
  'no-model': set(-2, 'The feed alone knows few of the links that exist.'),
  'neighbour-roles:close': speaksAgainst({ link: -1 }, 'A new provider resembles the old ones.'),
  'neighbour-roles:far': speaksFor({ link: 1.5 }, 'A new provider resembles the old ones.'),

  // A valley
  valley: speaksFor({ leak: 2.5 }, 'Relationships are inferred, and some are wrong.'),
  'to-provider': speaksFor({ leak: 0.5 }, 'Peerings are the least certain relationships.'),
  'from-provider': speaksFor({ leak: 0 }, 'Peerings are the least certain relationships.'),
  'transit-leaker': speaksAgainst({ leak: -2.5 }, 'Transit networks swap routes by agreement.'),
  'wide-reach': speaksFor({ leak: 0 }, 'A large receiver spreads the leak.'),
  'wide-reach:core': set(1.5, "The core takes a customer's route to the whole Internet."),
  'unknown-sender': speaksFor({ leak: 0.5 }, 'The path is leaked or forged.'),

  // Several faults
  'more-specific': speaksFor({ origin: 0, link: 2, leak: 0 }, 'It draws all of the traffic.'),

  'same-organisation': set({ origin: -6, link: -6, leak: -6, rpki: -2 }, 'It is one company.'),
  'on-old-path': speaksAgainst({ origin: -3, link: -2, leak: -3.5 }, 'It had the traffic already.'),
  'no-route-before': circumstantial(
    speaksAgainst({ origin: 0, link: -2, leak: -4 }, 'No working route was pushed aside.'),
  ),
  fallback: circumstantial(
    speaksAgainst({ link: -3, leak: -4 }, 'A failure uncovers backup routes.'),
  ),
  'no-route-before:no-table': circumstantial(
    set(-3, 'Without the table, a first sight is no change.'),
  ),
  'same-path': circumstantial(set(-3, 'No traffic moves, and the cover was judged by itself.')),
  'no-other-route': circumstantial(
    speaksAgainst({ link: -4, leak: -4 }, 'An attack starts while the real route still stands.'),
  ),
  unstable: circumstantial(
    speaksAgainst({ link: -2.5, leak: -4.5 }, 'Convergence passes through odd paths.'),
  ),
  'less-preferred': circumstantial(
    speaksAgainst({ link: -1.5, leak: -0.5 }, 'A backup is longer than what it replaces.'),
  ),
  'role-difference': set(0, 'One inserted AS makes an attack, so a low score is no excuse.'),
  'role-difference:high': speaksFor(
    { origin: 0, link: 0.5, leak: 0 },
    'Honest changes keep the roles along a path.',
  ),
  'reserved-as': set(0, 'Anyone can write one, so the AS before it answers for it.'),
  'unknown-as': set(0, 'New networks appear daily.'),
  'second-fault': set(1, 'Honest changes are odd in one way at a time.'),

  // The incident as a whole
  'peer-agreement': set(0.5, 'The route has spread.'),
  'peer-agreement:alone': set(0, 'One neighbour proves nothing either way.'),
  'many-victims:3': set(1, 'Honest changes concern one customer at a time.'),
  'many-victims:10': set(2, 'Honest changes concern one customer at a time.'),
  'many-victims:30': set(3, 'Honest changes concern one customer at a time.'),
} satisfies Record<string, FindingRule>;

export type FindingCode = keyof typeof FINDINGS;
export type FindingTable = Record<FindingCode, FindingRule>;
