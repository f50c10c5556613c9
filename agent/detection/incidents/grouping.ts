import { MINUTE } from '../../../proto/text/time.js';
import { MERGED } from '../../alarms/alarm.js';
import type { PathId } from '../../tables/path-store.js';
import type { DetectorContext } from '../detector.js';
import { WARNING_WEIGHT } from '../findings.js';
import { signaturesOf } from '../signature.js';
import type { Verdict } from '../verdict.js';
import type { Incident } from './incident.js';
import type { IncidentRegister } from './register.js';

const ENTRY_LINK_LIFE = 10 * MINUTE;

/** A leak exposes routes that look odd in many ways. While it flows, they are all that one leak. */
export class Grouping {
  private readonly entryLinks = new Map<string, { key: string; until: number }>();

  constructor(
    private readonly context: DetectorContext,
    private readonly register: IncidentRegister,
  ) {}

  noteEntryLink({ entryLink, key, weight }: Verdict): void {
    if (entryLink !== undefined && weight >= WARNING_WEIGHT)
      this.entryLinks.set(entryLink, { key, until: this.context.clock.now + ENTRY_LINK_LIFE });
  }

  /** The other incident over whose entry link this path comes. */
  parentOf(key: string, path: PathId): Incident | undefined {
    if (this.entryLinks.size === 0) return undefined;
    for (const signature of signaturesOf(this.context.rib.paths.hops(path))) {
      const link = this.entryLinks.get(signature);
      const incident =
        link && this.context.clock.now < link.until ? this.register.get(link.key) : undefined;
      if (incident?.record.alarm.allowedBy === null && !incident.permanent)
        return incident.key === key ? undefined : incident;
    }
    return undefined;
  }

  /** An incident's first routes may come before its parent is known. Returns whether it has one. */
  merge(incident: Incident, path: PathId): boolean {
    const parent = this.parentOf(incident.key, path);
    if (!parent) return false;
    for (const [signature, since] of incident.signatures) parent.note(signature, since);
    for (const prefix of incident.prefixes) this.register.include(parent, prefix);
    incident.record.clear(`${MERGED} ${parent.record.alarm.id}`);
    this.register.forget(incident);
    return true;
  }

  expire(): void {
    for (const [signature, { until }] of this.entryLinks)
      if (this.context.clock.now >= until) this.entryLinks.delete(signature);
  }
}
