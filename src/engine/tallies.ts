import { type Window, windowAt } from "./calendar.ts";
import { type Period, REVISION_OVERLAP_MS, type Rule, samePeriod } from "./rule.ts";

/** What was spent in one window, and in the one before. */
export interface Tally extends Period, Window {
  used: number;
  previous: number;
  /** The last charge made under this period. */
  at: number;
}

/**
 * What the window algorithms record. After a change of period the former tally is kept up for a
 * while, so that a revision with a short window cannot wipe what one with a long window counts.
 */
export class Tallies {
  /** The one last charged comes first. */
  #tallies: Tally[];

  constructor(state?: Tally[]) {
    this.#tallies = state ?? [];
  }

  spend(rule: Rule, now: number, cost: number): number {
    const former = this.#tallies.find(
      (tally) => !samePeriod(tally, rule) && now - tally.at < REVISION_OVERLAP_MS,
    );
    const current = this.current(rule, now);
    current.at = now;
    this.#tallies = former ? [current, rolled(former, now)] : [current];
    for (const tally of this.#tallies) tally.used += cost;
    return now;
  }

  refund(_rule: Rule, _now: number, cost: number, mark: number): void {
    for (const tally of this.#tallies) {
      if (mark >= tally.start) tally.used = Math.max(0, tally.used - cost);
      else if (mark >= tally.start - tally.perMs) tally.previous = Math.max(0, tally.previous - cost);
    }
  }

  save(): Tally[] {
    return this.#tallies;
  }

  protected current(rule: Rule, now: number): Tally {
    const own = this.#tallies.find((tally) => samePeriod(tally, rule));
    if (own) return rolled(own, now);
    const { perMs, calendar } = rule;
    const tally = { perMs, calendar, ...windowAt(rule, now), used: 0, previous: 0, at: now };
    // A new period takes over what was spent, as if all of it was at the time of the last charge.
    const [last] = this.#tallies;
    if (!last) return tally;
    const spent = last.used + (last.start > tally.start ? last.previous : 0);
    if (last.at >= tally.start) tally.used = spent;
    else if (last.at >= tally.start - perMs) tally.previous = spent;
    return tally;
  }
}

function rolled(tally: Tally, now: number): Tally {
  if (now < tally.end) return tally;
  const window = windowAt(tally, now);
  return { ...tally, ...window, used: 0, previous: window.start === tally.end ? tally.used : 0 };
}
