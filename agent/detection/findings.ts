/** Every finding, its weight and the reason for it. Only the verdict reads the weights. */

/** What may be wrong with a route. One finding can count differently for each. */
export type Fault = 'origin' | 'link' | 'leak' | 'rpki' | 'declared';

/** A finding that comes in degrees weighs its measure, within these bounds. */
export type Weight = number | [least: number, most: number];

export interface FindingRule {
  weight: Weight | Partial<Record<Fault, Weight>>;
  reason: string;
}

/** Weights add up. These are the sums at which an alarm is recorded, warns, and wakes someone. */
export const RECORD_WEIGHT = 1.5;
export const WARNING_WEIGHT = 4;
export const CRITICAL_WEIGHT = 8;
/** A watched network is worth a page on evidence that would elsewhere need corroboration. */
export const WATCHED_WEIGHT = 3;
/** What a second, independent fault in the same route adds to the first. */
export const SECOND_FAULT_WEIGHT = 1;

const rule = (weight: FindingRule['weight'], reason: string): FindingRule => ({ weight, reason });

/** Alarms show a code up to its colon; what follows tells its grades apart. */
export const FINDINGS = {
  'own-prefix-hijack': rule(8, 'You declared who may originate it.'),
  'own-prefix-more-specific': rule(8, 'You declared how long it may be.'),
  'own-wrong-upstream': rule(8, 'You declared your neighbours.'),
  'own-as-leak': rule(8, 'You declared your customers.'),
  'own-as-origin': rule(8, 'You declared your prefixes.'),
  watched: rule(8, 'You asked to be woken for this network.'),
  'new-origin': rule(4, 'Addresses rarely move to an unrelated network.'),
  'new-link': rule(1, 'Networks sign with new providers every day.'),
  'at-origin': rule(0.5, 'Forging the origin is what passes RPKI.'),
  'unlikely-provider': rule(1, 'Providers are larger than their customers.'),
  'likely-provider': rule(-1.5, 'Providers are larger than their customers.'),
  valley: rule(1.5, 'Relationships are inferred, and some are wrong.'),
  'valley:between-peers': rule(0.5, 'Peerings are the least certain relationships.'),
  'small-leaker': rule(1, 'Nobody buys transit from a smaller network.'),
  'wide-reach': rule(1.5, 'A large receiver spreads the leak.'),
  'aspa-invalid': rule(4, 'The networks signed their providers.'),
  'aspa-not-provider': rule(2, 'The link could still be a peering.'),
  'aspa-provider': rule(-4, 'A signed provider outranks an inferred one.'),
  'rpki-valid': rule(-6, 'The holder signed this origin.'),
  'rpki-invalid:length': rule(1.5, 'Mostly the holder forgot the ROA.'),
  'rpki-invalid:origin': rule(2, 'Many ROAs are out of date.'),
  'rpki-invalid:was-valid': rule(4, 'The ROA was right a moment ago.'),
  'more-specific': rule({ origin: 0.5, link: 2, leak: 1 }, 'It draws all of the traffic.'),
  'more-specific:delegated': rule(0, 'The owner itself passes it on.'),
  'reserved-as': rule(0.5, 'The number does not belong on the Internet.'),
  'unknown-as': rule(0, 'New networks appear daily.'),
  'role-difference': rule(
    { origin: [-1.5, 0.5], link: [-1, 1], leak: [0, 0.5] },
    'Honest changes keep the roles along a path, but one inserted AS makes a leak.',
  ),
  'origin-roles': rule([-2.5, 0], 'Addresses move honestly between similar networks.'),
  'same-organisation': rule({ origin: -5, link: -4, leak: -4, rpki: -2 }, 'It is one company.'),
  'through-owner': rule(-5, 'The owner still carries the traffic.'),
  'earlier-partner': rule(-4, 'The two have shared addresses before.'),
  'provider-customer': rule(-3.5, 'Providers lend and announce addresses.'),
  neighbours: rule(-3, 'The feed has shown the two together.'),
  'on-old-path': rule({ origin: -3, link: -2, leak: -1.5 }, 'It had the traffic already.'),
  'lent-space': rule(-2, 'Large providers lend addresses.'),
  'shared-provider': rule(-2, 'A small provider knows both customers.'),
  'shared-provider:weak': rule(-0.5, 'Very many networks share a large provider.'),
  peers: rule(-1, 'Peers know each other, no more.'),
  recovery: rule(-3, 'The end of one incident is not the start of another.'),
  fallback: rule(-2, 'A failure uncovers backup routes.'),
  'no-route-before': rule(-1, 'No working route was pushed aside.'),
  'peer-agreement': rule(0.5, 'The route has spread.'),
  'peer-agreement:alone': rule(0, 'One neighbour proves nothing either way.'),
  'many-victims:3': rule(1, 'Honest changes concern one customer at a time.'),
  'many-victims:10': rule(2, 'Honest changes concern one customer at a time.'),
  'many-victims:30': rule(3, 'Honest changes concern one customer at a time.'),
} satisfies Record<string, FindingRule>;

export type FindingCode = keyof typeof FINDINGS;
