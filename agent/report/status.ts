/** What a running agent reports of itself: the JSON of `status`, and the source of the page and metrics. */
import type { View } from '../../proto/feed/peer.js';
import type { Alarm, Scope, Severity } from '../alarms/alarm.js';
import type { ActiveCheck } from '../queries/checks.js';
import type { Role, RoleName } from '../sessions/role.js';
import type { OpenCounts } from '../store/alarm-store.js';

export interface ViewStatus {
  view: View;
  /** `ignored` views are counted but not stored; `standby` ones repeat pre-policy. */
  state: 'watched' | 'loading' | 'standby' | 'ignored';
  routes: number;
  announcements: number;
  withdrawals: number;
  lastUpdateAt: string | null;
}

export interface PeerStatus {
  address: string;
  asn: number;
  vrf: string | null;
  role: RoleName;
  roleSource: Role['source'];
  roles: Record<'ipv4' | 'ipv6', RoleName>;
  state: 'up' | 'down';
  since: string;
  downReason: string | null;
  views: ViewStatus[];
}

export interface RouterStatus {
  name: string;
  description: string;
  state: 'connected' | 'gone';
  since: string;
  lastMessageAt: string;
  messages: number;
  errors: number;
  lastError: string | null;
  otherFamilyUpdates: number;
  peers: PeerStatus[];
}

export interface Status {
  schema: 1;
  version: string;
  pid: number;
  startedAt: string;
  mode: string;
  listening: string[];
  routes: number;
  prefixes: number;
  paths: number;
  routeChanges: number;
  withdrawals: number;
  usualPrefixes: number;
  residentBytes: number;
  refusedConnections: number;
  droppedConnections: number;
  model: {
    sequence: number;
    createdAt: string;
    replaceBy: string;
    source: string;
    ases: number;
    threshold: number;
  } | null;
  rpki: { source: string; vrps: number; aspas: number; problem: string | null } | null;
  outside: {
    source: string;
    state: 'watching' | 'blind';
    problem: string | null;
    peers: number;
    messages: number;
    errors: number;
    connections: number;
    lastMessageAt: string | null;
  } | null;
  irr: {
    server: string;
    /** The ASes and as-sets that are asked about, and how many of them are known. */
    subjects: number;
    answered: number;
    oldestAnswerAt: string | null;
    missingSets: string[];
    /** Those whose last answer had shrunk to little, and is not believed yet. */
    doubted: string[];
    problem: string | null;
  } | null;
  bgp: {
    listening: string[];
    refusedConnections: number;
    sessions: {
      router: string;
      address: string;
      exportsTo: number[];
      state: 'up' | 'down';
      since: string;
      reason: string | null;
    }[];
  } | null;
  routers: RouterStatus[];
  outputs: {
    name: string;
    pending: number;
    delivered: number;
    failures: number;
    heldBack: number;
    refused: number;
    error: string | null;
    /** Why the last message that was set aside was refused. */
    lastRefusal: string | null;
  }[];
  snmpEngineId: string;
  openAlarms: OpenCounts;
  openAlarmsByScope: Record<Scope, Record<Severity, number>>;
  /** Since the agent started. */
  raisedAlarms: Record<Severity, number>;
  health: Pick<Alarm, 'id' | 'kind' | 'severity' | 'summary'>[];
  advice: string[];
  checks: ActiveCheck[];
}

/** Whether any routes reach the agent: from a router or, where none has ever connected, from outside. */
export function hasSource({ routers, outside }: Status): boolean {
  return routers.length > 0
    ? routers.some(({ state }) => state === 'connected')
    : outside?.state === 'watching';
}
