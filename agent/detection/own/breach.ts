import type { RoutingKind } from '../../alarms/alarm.js';
import type { DetectorContext } from '../context.js';
import type { FindingCode } from '../findings.js';
import type { Route } from '../route-change.js';
import { found, type Suspicion } from '../suspicion.js';
import type { DeclaredNetwork } from './declared-network.js';

export interface RuleContext extends Pick<DetectorContext, 'rib' | 'knowledge' | 'routers'> {
  network: DeclaredNetwork;
}

/** A breach of something declared. It needs no model and no history. */
export function breach(
  kind: RoutingKind & FindingCode,
  route: Route,
  suspects: number[],
  signature: string,
  text: string,
  code: FindingCode = kind,
): Suspicion {
  return {
    fault: 'declared',
    kind,
    suspects,
    victim: route.origin,
    signature,
    evidence: [found(code, text)],
  };
}
