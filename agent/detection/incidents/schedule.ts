import type { Incident } from './incident.js';

/** When each incident next needs a look, by the second, so that a tick costs only what is due. */
export class Schedule {
  private readonly bySecond = new Map<number, Incident[]>();
  private soon: Incident[] = [];
  private lastSecond = 0;

  /** An earlier time that is set already stays. */
  add(incident: Incident, time: number): void {
    const second = Math.ceil(time);
    if (second >= incident.checkAt) return;
    incident.checkAt = second;
    const list = second <= this.lastSecond ? this.soon : this.bySecond.get(second);
    if (list) list.push(incident);
    else this.bySecond.set(second, [incident]);
  }

  takeDue(now: number): Incident[] {
    const due = this.soon;
    const last = Math.floor(now);
    this.soon = [];
    const take = (second: number): void => {
      const list = this.bySecond.get(second);
      if (!list) return;
      for (const incident of list) due.push(incident);
      this.bySecond.delete(second);
    };
    if (last - this.lastSecond <= this.bySecond.size)
      for (let second = this.lastSecond + 1; second <= last; second++) take(second);
    else for (const second of this.bySecond.keys()) if (second <= last) take(second);
    this.lastSecond = last;
    // An incident that was brought forward has left an entry behind.
    return due.filter((incident) => {
      const isDue = incident.checkAt <= last && incident.state !== 'forgotten';
      if (isDue) incident.checkAt = Infinity;
      return isDue;
    });
  }
}
