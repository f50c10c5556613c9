import { DAY, isoTime, wallClock } from '../../proto/text/time.js';
import { type Alarm, type AlarmKind, LISTED_PREFIXES } from './alarm.js';

/** Long enough to have the cause mended, and short enough not to be forgotten. */
const RULE_LIFE = 7 * DAY;
/** These concern the routes of many origins. */
const PATH_KINDS: AlarmKind[] = [
  'route-leak',
  'forged-path',
  'own-wrong-upstream',
  'own-as-leak',
  'neighbour-leak',
  'neighbour-undeclared',
  'path-poisoning',
];

/** The narrowest rule that would have kept this alarm quiet, as TOML. */
export function allowRuleFor(alarm: Alarm, now = wallClock()): string[] {
  const { example, kind, prefixes, prefixCount } = alarm;
  if (!example) return [];
  const path = example.newPath.replace(/ ?\{.*/, '').split(' ');
  const suspect = String(alarm.responsible.at(0));
  const hasOneOrigin = prefixCount === 1 || (!PATH_KINDS.includes(kind) && path.at(-1) === suspect);
  // Whether a hijacker takes whole prefixes or parts of them, it is one alarm.
  const kinds =
    /^(origin|subprefix)-hijack$/.test(kind) && prefixCount > 1
      ? ['origin-hijack', 'subprefix-hijack']
      : [kind];
  const list = (texts: string[]): string => `[${texts.map((text) => `"${text}"`).join(', ')}]`;
  return [
    '[[allow]]',
    `reason = "expected, see alarm ${alarm.id}"`,
    `kinds = ${list(kinds)}`,
    prefixCount <= LISTED_PREFIXES && `prefixes = ${list(prefixes)}`,
    hasOneOrigin && path[0] !== '' && `origins = [${String(path.at(-1))}]`,
    path.includes(suspect) && `via = [${suspect}]`,
    `until = ${isoTime(Math.floor(now + RULE_LIFE))}`,
  ].filter((line) => line !== false);
}
