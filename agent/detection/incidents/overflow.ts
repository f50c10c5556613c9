/**
 * A leak among strangers may bring a whole table, and judging every route of it tells nothing more.
 * Past a bound, routes that bear its mark are only counted. They are looked at when the followed ones
 * have gone, so that the alarm does not clear while any of them stands.
 */
import { LIMITS } from '../../../proto/limits.js';
import { MINUTE } from '../../../proto/text/time.js';
import type { RouteEvent } from '../../sessions/route-event.js';
import { Column } from '../../tables/column.js';
import type { PrefixId } from '../../tables/prefix-index.js';
import type { DetectorContext } from '../context.js';
import type { Assessment } from './assessment.js';
import type { Incident } from './incident.js';
import type { IncidentRegister } from './register.js';

/** A table passes within minutes. What comes later is judged again, so that nothing hides behind it. */
const FLOOD_SPAN = 10 * MINUTE;

interface Flood {
  /** Those that are only counted. They hold no reference, so an id may have been used again. */
  prefixes: Column;
  until: number;
}

export class Overflow {
  private readonly floods = new Map<Incident, Flood>();

  constructor(
    private readonly context: DetectorContext,
    private readonly register: IncidentRegister,
    private readonly assessment: Assessment,
  ) {}

  /** The incident has just taken a judged route. */
  noteJoined(incident: Incident, prefix: PrefixId): void {
    const prefixes = this.floods.get(incident)?.prefixes;
    if (prefixes) uncount(incident, prefixes, prefix);
    else if (isFull(incident))
      this.floods.set(incident, {
        prefixes: new Column(),
        until: this.context.clock.now + FLOOD_SPAN,
      });
  }

  /** The full incident whose mark this route bears, and which does not follow its prefix. */
  incidentOf({ source, prefixId, path }: RouteEvent): Incident | undefined {
    if (this.floods.size === 0) return undefined;
    const { clock, rib } = this.context;
    for (const [incident, { until }] of this.floods) {
      if (clock.now >= until || !isFull(incident) || incident.prefixes.has(prefixId)) continue;
      if (incident.marks(source, rib.paths, path)) return incident;
    }
    return undefined;
  }

  count(incident: Incident, { source, prefixId }: RouteEvent): void {
    const prefixes = this.floods.get(incident)?.prefixes;
    const { record } = incident;
    incident.lastHeardAt = this.context.clock.now;
    record.addPeer(source.session);
    if (prefixes?.get(prefixId) !== 0) return;
    prefixes.set(prefixId, 1);
    record.alarm.prefixCount++;
    record.changed = true;
    this.register.checkSoon(incident);
  }

  /** Follows the next of the counted routes that still stand. Returns whether there were any to look at. */
  refill(incident: Incident): boolean {
    const prefixes = this.floods.get(incident)?.prefixes;
    if (!prefixes) return false;
    let room = LIMITS.strangersPrefixesPerAlarm;
    for (const batch of prefixes.batches()) {
      for (const id of batch) {
        if (this.assessment.badRoutes(incident, id).length > 0) {
          this.register.include(incident, id, incident.stake);
          uncount(incident, prefixes, id);
        }
        prefixes.set(id, 0);
      }
      if ((room -= batch.length) <= 0) break;
    }
    if (prefixes.count === 0) this.floods.delete(incident);
    return true;
  }

  /** Drops what is kept for incidents that have been merged or given up. */
  expire(): void {
    for (const incident of this.floods.keys())
      if (!incident.isStanding) this.floods.delete(incident);
  }
}

function isFull({ standing, isStanding, isOurs, permanent }: Incident): boolean {
  return standing.size >= LIMITS.strangersPrefixesPerAlarm && isStanding && !isOurs && !permanent;
}

/** A prefix that is followed now has been counted a second time. */
function uncount({ record }: Incident, prefixes: Column, prefix: PrefixId): void {
  if (prefixes.get(prefix) !== 0) record.alarm.prefixCount--;
  prefixes.set(prefix, 0);
}
