import { MINUTE } from '../../../proto/text/time.js';
import { MERGED } from '../../alarms/alarm.js';
import type { RouteEvent } from '../../sessions/route-event.js';
import { NO_PATH, type PathId } from '../../tables/path-store.js';
import type { DetectorContext } from '../context.js';
import { CRITICAL_WEIGHT, WARNING_WEIGHT } from '../findings.js';
import { findSignature, hashOfSignature } from '../signature.js';
import type { Verdict } from '../verdict.js';
import type { Incident } from './incident.js';
import type { IncidentRegister } from './register.js';

const ENTRY_LINK_LIFE = 10 * MINUTE;

/** Finds the incident that a route is part of although its own verdict names another. */
export class Grouping {
  /** The links over which bad routes have lately entered, by their hashes. */
  private readonly entryLinks = new Map<number, { incident: Incident; until: number }>();

  constructor(
    private readonly context: DetectorContext,
    private readonly register: IncidentRegister,
  ) {}

  noteEntryLink({ entryLink, weight }: Verdict, incident: Incident): void {
    if (entryLink !== undefined && weight >= WARNING_WEIGHT)
      this.entryLinks.set(hashOfSignature(entryLink), {
        incident,
        until: this.context.clock.now + ENTRY_LINK_LIFE,
      });
  }

  parentOf(verdict: Verdict, event: RouteEvent): Incident | undefined {
    if (standsAlone(verdict) || verdict.allowedBy !== null) return undefined;
    const parent =
      this.sameSuspectAgain(verdict, event) ??
      (verdict.fault === 'leak'
        ? this.register.get(`neighbour ${verdict.suspects[0]}`)
        : undefined) ??
      this.leakCarrying(verdict.suspects[0], event.path);
    return parent?.isStanding &&
      parent.key !== verdict.key &&
      parent.record.alarm.allowedBy === null
      ? parent
      : undefined;
  }

  /** An incident's first routes may come before its parent is known. Returns whether it has one. */
  merge(incident: Incident, path: PathId): boolean {
    const { severity, allowedBy, responsible } = incident.record.alarm;
    if (standsAlone(incident) || severity !== 'info' || allowedBy !== null) return false;
    const parent = this.leakCarrying(responsible[0], path);
    if (!parent?.isStanding || parent === incident) return false;
    for (const signature of incident.signatures.values()) parent.note(signature);
    for (const prefix of incident.prefixes) this.register.include(parent, prefix, incident.stake);
    for (const view of incident.views) parent.noteSource(view);
    incident.record.clear(`${MERGED} ${parent.record.alarm.id}`);
    this.register.forget(incident);
    return true;
  }

  expire(): void {
    for (const [hash, { until }] of this.entryLinks)
      if (this.context.clock.now >= until) this.entryLinks.delete(hash);
  }

  /** A suspect that swaps its bad route for another odd one has not stopped. */
  private sameSuspectAgain(
    { weight }: Verdict,
    { source, prefixId, path, oldPath, oldPrefixId }: RouteEvent,
  ): Incident | undefined {
    if (oldPrefixId !== prefixId || oldPath === NO_PATH) return undefined;
    return this.register
      .holding(source, prefixId, oldPath)
      .find(
        (incident) =>
          incident.weight >= weight &&
          this.context.rib.paths.includes(path, incident.record.alarm.responsible[0]),
      );
  }

  /** A leak exposes others' odd routes, which are all that one leak. What the leaker adds is not. */
  private leakCarrying(suspect: number, path: PathId): Incident | undefined {
    if (this.entryLinks.size === 0) return undefined;
    const link = this.entryLinks.get(
      findSignature(this.context.rib.paths, path, this.entryLinks) ?? NaN,
    );
    if (!link || this.context.clock.now >= link.until) return undefined;
    const {
      permanent,
      record: { alarm },
    } = link.incident;
    return permanent || alarm.allowedBy !== null || alarm.responsible[0] === suspect
      ? undefined
      : link.incident;
  }
}

/** Joining another incident must never make a route quieter than it would be alone. */
function standsAlone({ permanent, isOurs, weight }: Verdict | Incident): boolean {
  return permanent || isOurs || weight >= CRITICAL_WEIGHT - 1;
}
