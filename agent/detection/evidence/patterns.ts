import { isReservedAsn } from '../../../proto/asn.js';
import { UNRELATED } from '../../../proto/bundle/topology.js';
import type { Pattern } from '../../alarms/alarm.js';
import type { Model } from '../../scoring/model.js';
import type { Route } from '../route-change.js';
import { isValley } from './valley.js';

/** Which of the paper's four patterns a change matches. They explain an alarm; none raises one. */
export function patternsOf(
  route: Route,
  before: Route | undefined,
  model: Model | undefined,
): Pattern[] {
  const routes = before ? [before, route] : [route];
  const states = routes.map(({ validity }) => validity);
  const isOneOrganisation =
    before !== undefined &&
    (before.origin === route.origin ||
      model?.sameOrganisation(before.origin, route.origin) === true);
  const anyHop = (test: (hops: number[], i: number) => boolean): boolean =>
    routes.some(({ hops }) => hops.some((_, i) => test(hops, i)));
  const matches: Record<Pattern, boolean> = {
    P1: !isOneOrganisation && states.includes('valid') && states.includes('invalid-origin'),
    P2:
      model !== undefined &&
      anyHop((hops, i) => i > 1 && isValley(hops[i - 2], hops[i - 1], hops[i], model)),
    P3: anyHop(
      (hops, i) =>
        (isReservedAsn(hops[i]) && !model?.knows(hops[i])) ||
        (i > 0 && model?.relationship(hops[i - 1], hops[i]) === UNRELATED),
    ),
    P4:
      isOneOrganisation &&
      states.includes('valid') &&
      (states.includes('invalid-origin') || states.includes('invalid-length')),
  };
  return (['P1', 'P2', 'P3', 'P4'] as const).filter((pattern) => matches[pattern]);
}
