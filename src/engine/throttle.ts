import { type Rule, type Share, scaleDown, WHOLE, withLimit } from "./rule.ts";

const STEP_MS = 1000;
/** A step with fewer answers than this waits for more, up to `PATIENCE_MS`. */
const ENOUGH_ANSWERS = 10;
const ENOUGH_FAILURES = 5;
const PATIENCE_MS = 8000;
/** Sharply, since every second above the origin's capacity leaves it a backlog that takes far longer to clear. */
const SHRINK_TO: Share = 5000;
/** From nothing to the whole in 40 s. */
const REGAIN_A_SECOND: Share = 250;

/** How the origin has done since an isolate last said. */
export interface Health {
  answers: number;
  slow: number;
  /** By caller. */
  failures: [identity: string, count: number][];
}

export interface Adaptive {
  /** The share of failures that is too many. */
  errors: Share | undefined;
  floor: Share;
  health?: Health | undefined;
}

/** Shrinks a limit quickly while its origin struggles, and lets it grow back steadily. It is never stored. */
export class Throttle {
  #share: Share = WHOLE;
  #since: number;
  #answers = 0;
  #slow = 0;
  readonly #failures = new Map<string, number>();

  constructor(now: number) {
    this.#since = now;
  }

  apply(rule: Rule, { errors, floor, health }: Adaptive, now: number): Rule {
    if (health) this.#hear(health);
    const elapsed = now - this.#since;
    if (elapsed < 0 || (elapsed >= STEP_MS && this.#answers >= ENOUGH_ANSWERS) || elapsed >= PATIENCE_MS) {
      const share = this.#isStruggling(errors)
        ? scaleDown(this.#share, SHRINK_TO, WHOLE)
        : this.#share + Math.floor((Math.max(0, elapsed) * REGAIN_A_SECOND) / 1000);
      this.#share = Math.min(WHOLE, Math.max(floor, share));
      [this.#since, this.#answers, this.#slow] = [now, 0, 0];
      this.#failures.clear();
    }
    // Rounded up, so that it is never below the floor.
    return withLimit(rule, rule.limit - scaleDown(rule.limit, WHOLE - Math.max(1, this.#share), WHOLE));
  }

  #hear({ answers, slow, failures }: Health): void {
    this.#answers += answers;
    this.#slow += slow;
    for (const [identity, count] of failures)
      this.#failures.set(identity, (this.#failures.get(identity) ?? 0) + count);
  }

  #isStruggling(errors: Share | undefined): boolean {
    if (this.#answers < ENOUGH_ANSWERS) return false;
    // The caller with the most failures is left out, since it may be provoking them.
    const [worst = 0, ...others] = [...this.#failures.values()].sort((a, b) => b - a);
    const failed = others.reduce((a, b) => a + b, 0);
    const failing =
      errors !== undefined && failed >= ENOUGH_FAILURES && failed * WHOLE > errors * (this.#answers - worst);
    return failing || 2 * this.#slow > this.#answers - worst - failed;
  }
}
