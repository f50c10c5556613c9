import { MINUTE } from '../../proto/text/time.js';
import type { HealthKind } from '../alarms/alarm.js';
import type { Condition } from '../alarms/conditions.js';
import { keyOf } from '../config/bgp-config.js';
import { isCalled } from '../sessions/routers.js';
import type { Needs } from './parts.js';

const GRACE = 2 * MINUTE;

/** BGP sessions that are missing or empty. `missed` are the routers whose BMP is missed already. */
export function* bgpHealth(
  { bgp, pipeline: { routers, clock }, health }: Needs<'bgp' | 'pipeline' | 'health'>,
  missed: string[],
): Generator<Condition<HealthKind>> {
  for (const { config, isUp, hasBeenUp, since, reason } of bgp?.sessions.values() ?? []) {
    const key = keyOf(config);
    const router = routers.all.findLast(({ aliases }) => aliases.includes(config.router));
    const name = router?.name ?? config.router;
    const [kind, subject] = router?.connected
      ? (['feed-blind', `BGP ${key}`] as const)
      : (['router-gone', config.router] as const);
    const wasTold = health.isOpen(kind, subject);
    if (clock.now < since + GRACE && !wasTold) continue;
    const common = { kind, subject, severity: 'warning', details: { router: name } } as const;
    if (isUp) {
      const views = [...(router?.views() ?? [])].filter(({ session }) =>
        session.peer.key.startsWith(`bgp ${key} `),
      );
      if (views.every(({ carried }) => carried === 0))
        yield {
          ...common,
          text: `${name} sends no routes on the BGP session from ${key}. Check its export policy.`,
        };
    } else if (
      kind === 'feed-blind' ||
      !missed.some((other) => other === name || isCalled(other, config.router))
    ) {
      const isLast = !routers.all.some(({ connected }) => connected);
      const text = `The BGP session from ${key} on ${name} is down: ${reason}.`;
      const wasCritical = health.open.some(
        (alarm) => alarm.router === name && alarm.presentSeverity === 'critical',
      );
      // One that has never been up is only being set up.
      yield {
        ...common,
        severity: isLast && (hasBeenUp || wasCritical) ? 'critical' : 'warning',
        text,
      };
    }
  }
}
